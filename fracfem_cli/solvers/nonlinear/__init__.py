"""Nonlinear equations: which solution is found, and where a soliton or a layer is put."""
