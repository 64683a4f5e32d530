"""True solutions and eigenvalues, by methods that share no code with fracfem."""
