"""Error estimates on boxes, and the meshes that meet a tolerance."""
