"""Estimates of the discretisation error, and meshes that meet a tolerance."""
