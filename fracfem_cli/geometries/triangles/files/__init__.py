"""Meshes of triangles from the files and arrays of a user, and back into a file."""
