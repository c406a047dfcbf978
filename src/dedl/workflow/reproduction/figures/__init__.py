"""The report's figures. Each is a function of the results, and of the cells that it shows."""
