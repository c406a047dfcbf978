"""A fit as a file that other software can solve."""
