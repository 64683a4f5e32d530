"""Right-hand sides and potentials: their integrals, and the errors of a solution."""
