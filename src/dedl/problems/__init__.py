"""A model, its experiments, measurements and noise: one likelihood."""
