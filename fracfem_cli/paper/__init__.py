"""The paper's own: Table 1, its remarks, its claims, and the report that judges them."""
