"""Figures, tables and LaTeX. The only package that imports matplotlib."""
