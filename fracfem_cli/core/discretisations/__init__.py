"""One module for each geometry: what the solvers need to know of it."""
