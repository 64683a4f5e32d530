"""Quadrature for any mesh that is a product of axes. It is no geometry itself."""
