"""Settings and configs."""
