"""Closed forms on (-1, 1), as functions of the distances 1 + x and 1 - x from its ends."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special


def step_response(s: float, c: float, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The solution for f = (x > c).

    Boggio's Green function G has ∂_y[(y - x) G] = 2s G - 2κ (1 - x²)^s (1 - y²)^(s-1), with
    κ = 1/(4^s Γ(s)²). So its integral from c to 1 needs no quadrature.
    """
    gap = np.where(left < right, left - (1 + c), (1 - c) - right)  # x - c
    ratio = left * right * (1 - c**2) / np.maximum(gap**2, 1e-60)
    if s == 0.5:
        integral = 2 * np.arcsinh(np.sqrt(ratio))
    else:
        integral = ratio**s / s * special.hyp2f1(0.5, s, s + 1, -ratio)
    near = np.sign(gap) * np.abs(gap) ** (2 * s) * integral
    beyond = 4**s * special.beta(s, s) * special.betainc(s, s, (1 - c) / 2)
    return (near + (left * right) ** s * beyond) / (2 * s * 4**s * math.gamma(s) ** 2)


def polynomial_response(
    s: float, coefficients: Sequence[float], left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """The solution for f = Σ c_n x^n.

    By Dyda, (-Δ)^s takes (1 - x²)^s P_n to Γ(2s + n + 1)/n! · P_n, for Jacobi's P_n^(s,s).
    """
    points, weights = special.roots_jacobi(len(coefficients), s, s)
    loads, x = Polynomial(coefficients)(points), (left - right) / 2
    u = np.zeros_like(x)
    for n in range(len(coefficients)):
        mode = special.eval_jacobi(n, s, s, points)
        share = (weights * mode) @ loads / (weights @ mode**2)
        u += share * math.factorial(n) / math.gamma(2 * s + n + 1) * special.eval_jacobi(n, s, s, x)
    return (left * right) ** s * u


def screened_step_response(k: float, c: float, length: float, x: np.ndarray) -> np.ndarray:
    """The solution of -u'' + k²u = (x > c) on (0, length)."""
    before = np.sinh(k * x) * (math.cosh(k * (length - c)) - 1) / math.sinh(k * length)
    return (before - np.where(x > c, np.cosh(k * (x - c)) - 1, 0)) / k**2
