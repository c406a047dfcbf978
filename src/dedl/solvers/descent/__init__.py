"""The likelihood of a problem on the compiled solver, and descents to its local optima."""
