"""Estimation by collocation, which follows dense data where no solution from a start can."""
