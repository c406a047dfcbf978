"""Estimate the parameters and initial states of given equations."""
