"""All that knows the paper's tables, claims and report."""
