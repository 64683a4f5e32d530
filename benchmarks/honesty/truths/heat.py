"""The solution of u_t + (-Δ)^s u = 0 on all space from exp(-r²), by its Fourier integral."""

import math
from functools import cache

import numpy as np
from scipy import interpolate, special

from ..problems import Function

UNCERTAINTY = 1e-8

# The path k = exp(p + iπ/12) turns the waves of the integrand into decay, and the trapezoidal
# rule in p then converges geometrically.
_STEP = 0.06
_WAVE_NUMBERS = np.exp(np.arange(-28, 2.8, _STEP) + 1j * math.pi / 12)
_ARCS = np.arange(0.01, 17, 0.02)  # asinh(r), out to where u is below UNCERTAINTY for s ≥ 0.1


@cache
def _waves(dimension: int) -> np.ndarray:
    """Outgoing radial waves, [r, k], whose real parts are those of the inverse transform."""
    k, r = _WAVE_NUMBERS, np.sinh(_ARCS)[:, None]
    waves = np.exp(1j * k * r)
    if dimension == 1:
        return waves / math.sqrt(math.pi)
    if dimension == 2:
        return waves * special.hankel1e(0, k * r) * k / 2
    return waves * k / (2j * math.sqrt(math.pi) * r)


def heated_gaussian(
    dimension: int, s: float, t: float, decay: Function = lambda z: np.exp(-z)
) -> Function:
    """Return u at time t, as a function of r. A wave keeps the share `decay` of t k^2s."""
    k = _WAVE_NUMBERS
    values = (_waves(dimension) @ (np.exp(-(k**2) / 4) * decay(t * k ** (2 * s)) * k * _STEP)).real
    spline = interpolate.make_interp_spline(
        np.r_[-_ARCS[::-1], _ARCS], np.r_[values[::-1], values], k=5
    )
    return lambda r: spline(np.minimum(np.arcsinh(r), _ARCS[-1]))


def tail_constant(dimension: int, s: float) -> float:
    """Far out, |u| is this times t/r^(d+2s)."""
    return 4**s * math.gamma(s + dimension / 2) * abs(special.rgamma(-s))
