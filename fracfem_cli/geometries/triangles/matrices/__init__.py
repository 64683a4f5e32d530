"""The stiffness matrix on triangles: its entries, its compression and its preconditioner."""
