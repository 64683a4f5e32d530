"""The stiffness matrix, from Theorem 1 to its fast forms, and what inverts it."""
