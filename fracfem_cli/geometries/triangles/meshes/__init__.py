"""Triangulations: the coarse one of a shape, its boundary layers, and given ones."""
