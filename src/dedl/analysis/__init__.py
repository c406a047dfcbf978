"""Errors, ensembles and verdicts."""
