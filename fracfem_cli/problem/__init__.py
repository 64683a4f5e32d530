"""A problem as its user states it, free of any mesh and precision."""
