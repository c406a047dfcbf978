"""Short formulas for unknown functions: one grammar, one search, and rivals by evidence."""
