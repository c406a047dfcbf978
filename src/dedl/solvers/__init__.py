"""Numerical schemes, integration and collocation."""
