"""Linear systems, multigrid, eigenpairs and condition numbers."""
