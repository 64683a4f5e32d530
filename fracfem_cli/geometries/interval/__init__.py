"""An interval with piecewise linear elements: the paper's setting."""
