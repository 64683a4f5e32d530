"""Meshes, matrices, solvers, spectra and norms. No I/O. Private."""
