"""Equations, parsed once and evaluated on NumPy or torch."""
