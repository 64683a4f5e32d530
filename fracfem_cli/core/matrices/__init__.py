"""The stiffness matrix: Theorem 1, its entries in float64, dense and hierarchical storage."""
