"""Loads, potentials and error norms, by adaptive quadrature in either arithmetic."""
