"""Discs, ellipses, polygons and given meshes, with linear elements on triangles."""
