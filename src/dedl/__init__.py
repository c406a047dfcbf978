"""Dynamics-encoded deep learning: fit ODEs to noisy time series."""
