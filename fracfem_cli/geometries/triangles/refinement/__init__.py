"""Error estimates on triangles, and the meshes that meet a tolerance."""
