"""u_t + (-Δ)^s u = f(u) on the line, by Fourier splitting on a long periodic one."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, interpolate

from ..problems import Function

Flow = Callable[[np.ndarray, float], np.ndarray]  # u after a time under u' = f(u) alone


def fisher_flow(u: np.ndarray, t: float) -> np.ndarray:
    """For f = u(1 - u)."""
    return u * math.exp(t) / (1 + u * math.expm1(t))


def allen_cahn_flow(u: np.ndarray, t: float) -> np.ndarray:
    """For f = u - u³."""
    return u * math.exp(t) / np.sqrt(1 + u * u * math.expm1(2 * t))


class Resolution(NamedTuple):
    reach: float  # half the period
    spacing: float
    step: float


def _strang(u: np.ndarray, symbol: np.ndarray, flow: Flow, span: float, steps: int) -> np.ndarray:
    step = span / steps
    damping = np.exp(-step * symbol)
    for number in range(steps):
        u = fft.irfft(damping * fft.rfft(flow(u, step if number else step / 2)), len(u))
    return flow(u, step / 2)


def split(
    s: float, flow: Flow, initial: Function, times: Sequence[float], resolution: Resolution
) -> list[Function]:
    """Return u at each time, extrapolated from two sizes of step. It is 0 beyond the period."""
    reach, spacing, step = resolution
    size = fft.next_fast_len(math.ceil(2 * reach / spacing), real=True)
    x = np.linspace(-reach, reach, size, endpoint=False)
    symbol = (np.pi / reach * np.arange(size // 2 + 1)) ** (2 * s)
    coarse = fine = initial(x)
    states = []
    for span in np.diff([0, *times]):
        if span:
            steps = math.ceil(span / step)
            coarse = _strang(coarse, symbol, flow, span, steps)
            fine = _strang(fine, symbol, flow, span, 2 * steps)
        states.append(_interpolant(x, (4 * fine - coarse) / 3))
    return states


def _interpolant(x: np.ndarray, values: np.ndarray) -> Function:
    spline = interpolate.make_interp_spline(x, values, k=7)
    return lambda points: np.nan_to_num(spline(points, extrapolate=False))


def split_with_uncertainty(
    s: float, flow: Flow, initial: Function, times: Sequence[float], resolution: Resolution
) -> list[tuple[Function, float]]:
    """Return u at each time, and its distance from a run that is worse in every respect."""
    reach, spacing, step = resolution
    worse = Resolution(0.7 * reach, 1.25 * spacing, 1.5 * step)
    best, other = (split(s, flow, initial, times, each) for each in (resolution, worse))
    x = np.arange(-reach, reach, 2.3 * spacing)
    return [(u, np.abs(u(x) - v(x)).max()) for u, v in zip(best, other, strict=True)]
