"""Where a problem meets a geometry: its coefficients become fields that can be integrated."""
