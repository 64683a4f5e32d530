"""Eigenpairs of the operator, and the extreme eigenvalues of the matrix."""
