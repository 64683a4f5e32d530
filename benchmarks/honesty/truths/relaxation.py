"""Solutions of ∂_t^γ u + (-Δ)^s u = 0, in which each mode decays by Mittag-Leffler's function."""

import math

import numpy as np
from scipy import interpolate

from ..problems import Function

UNCERTAINTY = 1e-8

# Laplace's transform is inverted along a hyperbola, whose arms lie at ±114°.
_ANGLE = 0.42
_STEP = 0.07
_PARAMETERS = 1j * np.arange(-5, 5, _STEP) - _ANGLE
_CONTOUR = 1 + np.sin(_PARAMETERS)
_WEIGHTS = np.exp(_CONTOUR) * np.cos(_PARAMETERS) * _STEP / (2 * math.pi)

# Fourier's integral runs along k = exp(p + iπ/12), as that of heat does.
_TURN = math.pi / 12
_LOG_STEP = 0.06
_WAVE_NUMBERS = np.exp(np.arange(-80, 76, _LOG_STEP) + 1j * _TURN)
_LOG_DISTANCES = np.arange(-70, 40, 0.1)


def decayed(gamma: float, z: np.ndarray) -> np.ndarray:
    """E_γ(-z), for |arg z| up to 42°."""
    powers = _CONTOUR**gamma
    return np.asarray(powers / (powers + np.asarray(z)[..., None])) @ (_WEIGHTS / _CONTOUR)


def relaxed_sign(s: float, gamma: float) -> Function:
    """u at t = 1 from sign(x), on the whole line. At other times x scales like t^(γ/2s)."""
    waves = np.exp(1j * np.outer(np.exp(_LOG_DISTANCES), _WAVE_NUMBERS))
    along_the_ray = (waves @ decayed(gamma, _WAVE_NUMBERS ** (2 * s))).imag * _LOG_STEP
    spline = interpolate.make_interp_spline(
        _LOG_DISTANCES, (along_the_ray + _TURN) * 2 / math.pi, k=5
    )
    ends = np.exp(_LOG_DISTANCES[[0, -1]])
    return lambda x: np.sign(x) * spline(np.log(np.abs(x).clip(*ends)))
