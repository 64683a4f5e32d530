"""Eigenvalues of the continuous problems: on (-1, 1), on the line, and on the square at s = 1."""

import green
import numpy as np
from scipy import optimize, special


def free(s):
    """Return the lowest three eigenvalues on (-1, 1), by Jacobi-Galerkin with 400 modes."""
    return green.eigenvalues(s, np.zeros_like, 3, modes=400)


def oscillator():
    """Return λ₁ of (-Δ)^½ + x² on the line, which is minus the first zero of Ai′."""
    return -special.ai_zeros(1)[1][0]


def square_with_a_wall():
    """Return λ₁ of -Δ + 1e6 (x > 0.2). The variables separate, and y adds π²/4."""

    def mismatch(value):  # of u'/u at the wall, between a sine and a hyperbolic sine
        k = np.sqrt(value)
        decay = np.sqrt(1e6 - value)
        return k / np.tan(1.2 * k) + decay / np.tanh(0.8 * decay)

    return optimize.brentq(mismatch, 1, (np.pi / 1.2) ** 2 - 1e-9) + np.pi**2 / 4


def square_with_ripples():
    """Return λ₁ of -Δ + 300 cos(150 x). The variables separate, and y adds π²/4."""
    return green.eigenvalues(1, lambda x: 300 * np.cos(150 * x), 1)[0] + np.pi**2 / 4


def main():
    for s in (0.25, 0.5):
        print(f"(-1, 1), s = {s}:", *(f"{value:.11f}" for value in free(s)))
    print(f"the line, s = 0.5, V = x^2: {oscillator():.11f}")
    print(f"square, s = 1, V = 1e6*(x > 0.2): {square_with_a_wall():.6f}")
    print(f"square, s = 1, V = 300*cos(150*x): {square_with_ripples():.6f}")
