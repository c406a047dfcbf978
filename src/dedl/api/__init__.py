"""The Python interface, which `dedl` exports and the command line calls."""
