"""Solvers for any space: linear and nonlinear equations, eigenpairs, and steps in time."""
