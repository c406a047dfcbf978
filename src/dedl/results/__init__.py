"""A finished fit: its summary, plot, storage and exports."""
