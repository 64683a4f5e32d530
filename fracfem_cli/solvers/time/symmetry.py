"""Keeps u even or odd for as long as the equations are.

A factor does so by itself, up to rounding. An iteration leaves errors of any shape. Those of the
other parity may grow far faster than u does, or decay far more slowly.
"""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.fem.operators import Jacobian, potential_in
from fracfem_cli.numerics.arithmetic import Array, largest

_ROUNDING = 1e-13  # of the terms of an equation: a smaller lack of symmetry is only rounding
# Beside a zero of u, rounding is a larger share of u there. But no more than this (empirical):
# far from the rest of u, a tiny seed is no rounding error.
_LOCAL_ROUNDING = 1e-8


class Symmetry:
    """The `mirrors` of a space, each with a sign, that all equations so far have had."""

    def __init__(self, mirrors: Sequence[Array]) -> None:
        self._signed = [(mirror, sign) for mirror in mirrors for sign in (1, -1)]
        self._orbits: tuple[Array, Array, Array] | None = None

    @property
    def is_left(self) -> bool:
        """Whether there is any but the identity, which always stays."""
        return len(self._signed) > 1

    def restrict_to(self, term: Array, sizes: Array) -> None:
        """Drop the symmetries that one term of the loads lacks, beyond rounding of these `sizes`.

        In the whole loads of a short step, u itself would hide a small source. That still adds up.
        """
        rounding = _ROUNDING * sizes
        if not self._has_all(term, rounding):
            self._keep_those_of(term, rounding)

    def restored(self, w: Array, V: Jacobian, loads: Array) -> Array:
        """Give an approximate solution of (S + V) w = loads the symmetry of the exact one."""
        while self.is_left:
            symmetric = self._averaged(w) if self._orbits else 0 * w
            of_S = loads - V @ symmetric
            rounding = _rounding(w, V, loads)
            if self._has_all(of_S, rounding):
                return symmetric
            if not self._keep_those_of(of_S, rounding):
                return symmetric
        return w

    def _has_all(self, loads: Array, rounding: Array) -> bool:
        return bool(self._orbits and (np.abs(loads - self._averaged(loads)) <= rounding).all())

    def _keep_those_of(self, loads: Array, rounding: Array) -> bool:
        """Drop the symmetries that these loads lack. Tell whether the average has changed."""
        kept = [
            (mirror, sign)
            for mirror, sign in self._signed
            if (np.abs(loads - sign * loads[mirror]) <= rounding).all()
        ]
        if self._orbits and len(kept) == len(self._signed):
            return False
        self._signed = kept
        # Each node is known by the first of its images. Its sign is 0 if it has both.
        first = np.min([mirror for mirror, _ in kept], axis=0)
        signs = np.sign(np.sum([sign * (mirror == first) for mirror, sign in kept], axis=0))
        self._orbits = (first, signs, signs / np.bincount(first)[first])
        return True

    def _averaged(self, vector: Array) -> Array:
        assert self._orbits
        first, signs, weights = self._orbits
        return signs * np.bincount(first, weights * vector)[first]


def _rounding(w: Array, V: Jacobian, loads: Array) -> Array:
    """Bound what rounding errors contribute to each of the equations (S + V) w = loads."""
    potential = potential_in(V)
    anywhere = _ROUNDING * (np.abs(loads) + np.abs(potential.diagonal) * largest(w))
    nearby = _LOCAL_ROUNDING * (np.abs(loads) + np.abs(potential @ np.abs(w)))
    return np.minimum(anywhere, nearby)
