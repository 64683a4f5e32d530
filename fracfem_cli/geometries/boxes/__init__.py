"""Unions of axis-parallel boxes in two and three dimensions, with tensor meshes."""
