"""Eigenvalues of the continuous problems: on (-1, 1), and on the line."""

import green
import numpy as np
from scipy import special


def free(s):
    """Return the lowest three eigenvalues on (-1, 1), by Jacobi-Galerkin with 400 modes."""
    return green.eigenvalues(s, np.zeros_like, 3, modes=400)


def oscillator():
    """Return λ₁ of (-Δ)^½ + x² on the line, which is minus the first zero of Ai′."""
    return -special.ai_zeros(1)[1][0]


def main():
    for s in (0.25, 0.5):
        print(f"(-1, 1), s = {s}:", *(f"{value:.11f}" for value in free(s)))
    print(f"the line, s = 0.5, V = x^2: {oscillator():.11f}")
