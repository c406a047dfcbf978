"""Time series: read, add noise, differentiate."""
