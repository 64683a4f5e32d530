"""Data outside the interval, and the loads that they add."""
