"""Ho and Arnold's Algorithms 1 to 3, as printed."""
