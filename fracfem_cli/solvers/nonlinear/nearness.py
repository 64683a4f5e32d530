"""How near a solution is to the first guess."""

import numpy as np

from fracfem_cli.numerics.arithmetic import Array, largest

from .system import NonlinearSystem

# All these are empirical. A guess that is five times too wide or too high is only rough.
_CLOSE = 0.3  # of the range
_LEAST_COSINE = 0.5
_SIZE_RATIO = 6
_MORE_HUMPS = 1.3  # times the variation of the guess; a second hump doubles it
_FRONTS_APART = 0.8  # of the range; a jump in the right place is half of it away


def is_close(equations: NonlinearSystem, w: Array, guess: Array) -> bool:
    """Tell whether w is so near that no other solution can be meant."""
    return bool(largest(w - guess) <= _CLOSE * np.ptp(equations.values(guess)))


def is_far(equations: NonlinearSystem, w: Array, guess: Array) -> bool:
    """Tell whether w has another sign, shape, place or size than the guess."""
    if is_close(equations, w, guess):
        return False
    u = equations.values(w)
    g = equations.values(guess)
    if equations.is_front(w):
        return bool(largest(u - g) > _FRONTS_APART * max(np.ptp(u), np.ptp(g)))
    if max(largest(u), largest(g)) > _SIZE_RATIO * min(largest(u), largest(g)):
        return True
    overlap = equations.space.mass.diagonal @ (w * guess)
    return bool(overlap < _LEAST_COSINE * equations.norm(w) * equations.norm(guess))


def has_more_humps(equations: NonlinearSystem, w: Array, guess: Array) -> bool:
    """A row of solitons may be nearer to a wide guess than the single one that was meant."""
    return _variation(equations, w) > _MORE_HUMPS * _variation(equations, guess)


def _variation(equations: NonlinearSystem, w: Array) -> float:
    """The largest total variation along a line, over the range."""
    u = equations.values(w)
    return float(equations.space.variation(u) / (np.ptp(u) or 1))
