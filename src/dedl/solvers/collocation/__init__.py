"""Our method: true states as unknowns, the scheme's defect in the loss."""
