"""The workflow's config, its grid of experiments, and one entry point a rule."""
