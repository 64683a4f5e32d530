"""A rough guess is brought near a ground state or a stable one, where Newton's method can start.

Each step is (S + V + σM) w' = loads + N(w) + σMw, which lowers the energy. A soliton is a saddle,
whose height is unstable. So each of its iterates is scaled to the largest energy among its
multiples, as in Petviashvili's method. A drift is taken implicitly.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.operators import Unsymmetric
from fracfem_cli.numerics.arithmetic import Array, largest, negative_part

from .system import Linearisation, NonlinearSystem

_MOST_STEPS = 60
_NEAR = 3e-3  # a step that changes w by this share ends the iteration
_TOLERANCE = 1e-5  # of a solve
_FACTORS = 2.0 ** np.arange(-5, 6)  # among which the energy's maximum is sought
_RUNAWAY = 1e6  # times the first step's size
_RESERVE = 1.2  # on σ, so that its matrix serves many steps


def relaxed(equations: NonlinearSystem, w: Array) -> Array | None:
    """Return a better start than w, or None if the iteration runs away."""
    with suppress(AccuracyError), np.errstate(all="ignore"):
        return _iterated(equations, w)
    return None


def _iterated(equations: NonlinearSystem, w: Array) -> Array | None:
    sigma = _needed_shift(equations, w, saddle=False)
    linear = _shifted(equations, w, sigma)
    # A jump in the guess would have so much energy that no multiple is at the maximum.
    w = linear.response(equations.loads + equations.term(w) + linear.J @ w, _TOLERANCE)
    saddle = not equations.is_front(w) and _peak_factor(equations, linear, w) is not None
    limit = np.inf
    for _ in range(_MOST_STEPS):
        if saddle:
            w = w * (_peak_factor(equations, linear, w) or 1)
        needed = _needed_shift(equations, w, saddle)
        if equations.has_drift or not needed <= sigma <= 2 * _RESERVE * needed:
            sigma = _RESERVE * needed
            linear = _shifted(equations, w, sigma)
        loads = equations.loads + equations.term(w) + linear.J @ w
        if not (np.isfinite(loads).all() and largest(w) <= limit):
            return None
        before = w
        w = linear.response(loads, _TOLERANCE)
        limit = min(limit, _RUNAWAY * largest(w))
        if largest(w - before) <= _NEAR * largest(w):
            break
    return w


def _shifted(equations: NonlinearSystem, w: Array, sigma: float) -> Linearisation:
    """S + V + σM, and the drift at w if there is one."""
    shift = equations.space.mass * sigma
    J = equations.jacobian(w) if equations.has_drift else None
    with_drift = replace(J, potential=shift) if isinstance(J, Unsymmetric) else shift
    return Linearisation(equations, with_drift)


def _needed_shift(equations: NonlinearSystem, w: Array, saddle: bool) -> float:
    """σ has to outweigh what absorbs. Without the scaling, it also has to curb what grows.

    A negative potential makes u grow too. Steps that do not outweigh it would turn the sign of u.
    """
    mass = equations.space.mass.diagonal
    rates = equations.absorption(w).diagonal / mass
    if saddle:
        return float(max(rates.max(), 0))
    depth = 0 if equations.V is None else largest(negative_part(equations.V.diagonal) / mass)
    return float(largest(rates) + depth)


def _peak_factor(equations: NonlinearSystem, linear: Linearisation, w: Array) -> float | None:
    """The factor at which the energy of w's multiples has its first maximum, if there is one."""
    quadratic = w @ linear.system.operator.on_values(w)
    if equations.V is not None:
        quadratic += w @ (equations.V @ w)

    def slope(factor: float) -> float:
        return factor * quadratic - w @ (equations.loads + equations.term(factor * w))

    from scipy.optimize import brentq  # slow to import

    samples = ((factor, slope(factor)) for factor in _FACTORS)
    for (low, rise), (high, fall) in pairwise(samples):
        if rise > 0 >= fall > -np.inf:
            return float(brentq(slope, low, high, rtol=_TOLERANCE))
    return None
