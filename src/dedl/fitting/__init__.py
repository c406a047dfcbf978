"""What every method returns, and forecasts from it."""
