"""The library: it checks its arguments, calls the driver, and returns NumPy or mpmath numbers."""
