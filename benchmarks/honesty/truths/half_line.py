"""κ (-Δ)^s u - ν Δu + u = 1 for x > 0, with u = 0 beyond, by Wiener and Hopf's factorisation.

Let σ be the symbol, and 1 + σ(ξ) = ψ(iξ) ψ(-iξ), where ψ has no zero in the right half plane.
Then u has the Laplace transform 1/(p ψ(p)). It is inverted along the ray arg p = 3π/4.
"""

import math

import numpy as np
from scipy import interpolate

from ..problems import Function

UNCERTAINTY = 1e-8

_STEP = 0.1  # of the trapezoidal rules, in the logarithms of |p| and ξ
_LOGARITHMS = np.arange(-110, 150, _STEP)
_LOG_DISTANCES = np.arange(-120, 85, 0.05)  # in widths of the layer
_RAY = np.exp(0.75j * math.pi)


def layer_width(s: float, kappa: float, nu: float) -> float:
    return max(kappa ** (1 / (2 * s)), math.sqrt(nu))


def boundary_layer(s: float, kappa: float, nu: float) -> Function:
    """Return u as a function of x."""
    width = layer_width(s, kappa, nu)

    def symbol(xi: np.ndarray) -> np.ndarray:
        return kappa * (xi / width) ** (2 * s) + nu * (xi / width) ** 2

    xi = np.exp(_LOGARITHMS)
    p = _RAY * xi
    ratios = -p[:, None] / xi
    log_of_mirrored = _STEP / math.pi * (1 / (ratios + 1 / ratios)) @ np.log1p(symbol(xi))
    reciprocal = np.exp(log_of_mirrored) / (1 + symbol(-1j * p))  # 1/ψ(p)
    waves = np.exp(np.outer(np.exp(_LOG_DISTANCES), p))
    values = 1 + _STEP / math.pi * (waves @ (reciprocal - 1)).imag
    spline = interpolate.make_interp_spline(_LOG_DISTANCES, values, k=5)
    nearest, furthest = np.exp(_LOG_DISTANCES[[0, -1]])
    return lambda x: np.where(x > 0, spline(np.log(np.clip(x / width, nearest, furthest))), 0)
