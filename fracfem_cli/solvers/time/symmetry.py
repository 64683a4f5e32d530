"""Keeps u even or odd for as long as the equations are.

A factor does so by itself, up to rounding. An iteration leaves errors of any shape. Those of the
other parity may grow far faster than u does, or decay far more slowly.
"""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.fem.operators import Jacobian, potential_in
from fracfem_cli.numerics.arithmetic import Array, largest

_ROUNDING = 1e-13  # of the terms of an equation: a smaller lack of symmetry is only rounding


class Symmetry:
    """The `mirrors` of a space, each with a sign, that all equations so far have had."""

    def __init__(self, mirrors: Sequence[Array]) -> None:
        self._signed = [(mirror, sign) for mirror in mirrors for sign in (1, -1)]
        self._orbits: tuple[Array, Array, Array] | None = None

    def restored(self, w: Array, V: Jacobian, loads: Array) -> Array:
        """Give an approximate solution of (S + V) w = loads the symmetry of the exact one."""
        while len(self._signed) > 1:  # the identity always stays
            symmetric = self._averaged(w) if self._orbits else 0 * w
            of_S = loads - V @ symmetric
            rounding = _ROUNDING * (np.abs(loads) + np.abs(potential_in(V).diagonal) * largest(w))
            if self._orbits and (np.abs(of_S - self._averaged(of_S)) <= rounding).all():
                return symmetric
            if not self._keep_those_of(of_S, rounding):
                return symmetric
        return w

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
