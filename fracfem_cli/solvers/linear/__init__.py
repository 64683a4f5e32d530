"""Linear systems in float64."""
