"""The times at which the heat kernel reaches only a few elements, so that D is banded.

Where it cannot cross an element, D is exactly a τ² + b τ³. An orthogonal map of the terms leaves
Σ √w D ⊗ √w D as it is, and can gather all such entries into two terms. The others then live only at
the short elements. So a strong grading adds many terms, but in the plane only small ones.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import spread

from .heat_kernel import REACH, HeatKernel
from .terms import BandedTerms, Factors

_POWERS = np.array([2, 3])  # of τ in D, where the kernel cannot cross an element
_GROUP = 6  # times, whose terms share their strips. More would widen the narrower bands too much
_THREADED = 2**13  # entries of a matrix, beyond which threads pay


class _Axis:
    """Turns the times of one axis into factors, group by group from the shortest on."""

    def __init__(self, h: Array) -> None:
        self._h = h
        self._kernel = HeatKernel(h)
        self._carried = np.empty((0, len(h) - 1, len(h) - 1))

    def defects(self, times: Array) -> Array:
        """Return D as [time, row, column]."""
        D = np.empty((len(times), *self._carried.shape[1:]))

        def build(k: int) -> None:
            D[k] = self._kernel.defect(times[k])

        if len(self._h) ** 2 > _THREADED:
            spread(build, range(len(times)))
        else:
            for k in range(len(times)):
                build(k)
        return D

    def mass(self) -> Array:
        return mass(self._h).dense()

    def rotated(self, matrices: Array, rotation: Array, tau: float) -> Factors | None:
        """Mix these terms with those carried so far. Carry two on, and return the others."""
        kept = _within_reach(self._h, tau)
        nodes = np.flatnonzero(kept)
        terms = (self._carried, matrices)
        on_kept = np.concatenate([some[:, nodes[:, None], nodes] for some in terms])
        of_carried, of_new = np.hsplit(rotation[: len(_POWERS)], [len(self._carried)])
        self._carried = np.tensordot(of_carried, self._carried, 1)
        self._carried += np.tensordot(of_new, matrices, 1)
        if len(rotation) <= len(_POWERS) or not kept.any():
            return None
        return Factors(np.tensordot(rotation[len(_POWERS) :], on_kept, 1), kept)

    def with_carried(self, matrices: Array) -> Factors:
        return Factors(np.concatenate([self._carried, matrices]))


def short_time_terms(
    lengths: Sequence[Array], times: Array, weights: Array
) -> Iterator[tuple[tuple[int, ...], BandedTerms]]:
    """Yield the terms with D on several axes, each with the axes that have no M. The times rise.

    In 3D, D⊗D⊗M - D⊗D⊗D is one product D⊗D⊗G, which leaves two pairs of axes.
    """
    distinct = {h.tobytes(): h for h in lengths}  # equal axes share their matrices
    by_key = {key: _Axis(h) for key, h in distinct.items()}
    axes = [by_key[h.tobytes()] for h in lengths]
    *leading, last = axes
    sign = np.sign(weights[0])  # of all weights
    roots = np.sqrt(np.abs(weights))
    # The first group is the one that may be short, since its terms cost least.
    groups = [slice(max(0, stop - _GROUP), stop) for stop in range(len(times), 0, -_GROUP)][::-1]
    for group, rotation in zip(groups, _rotations(times, roots, groups), strict=True):
        defects = {axis: axis.defects(times[group]) for axis in by_key.values()}
        if len(leading) > 1:
            factors = {axis: Factors(defects[axis]) for axis in set(leading)}
            G = Factors(weights[group, None, None] * (last.mass() - defects[last]))
            yield (0, 1, 2), BandedTerms([*(factors[axis] for axis in leading), G])
        paired: dict[_Axis, Factors | None] = {}
        for axis, D in defects.items():
            D *= roots[group, None, None]
            if group is groups[-1]:
                paired[axis] = axis.with_carried(D)
            else:
                paired[axis] = axis.rotated(D, rotation, times[group][-1])
        for number, axis in enumerate(leading):
            if (first := paired[axis]) and (second := paired[last]):
                yield (number, len(leading)), BandedTerms([first, second], sign)


def _rotations(times: Array, roots: Array, groups: Sequence[slice]) -> Iterator[Array]:
    """Yield for each group the orthogonal matrix whose later rows annihilate √w τ² and √w τ³.

    It acts on the terms that are carried over from the group before, and then on the group's own.
    """
    carried = np.empty((0, len(_POWERS)))  # the multiples of a and of b in each carried term
    unit = times[0]  # in which τ is measured, to keep its powers in range
    for group in groups:
        previous_unit = unit
        unit = times[group][-1]
        own = roots[group, None] * (times[group, None] / unit) ** _POWERS
        Q, R = linalg.qr(np.vstack([carried * (previous_unit / unit) ** _POWERS, own]))
        carried = R[: len(_POWERS)]
        yield Q.T


def _within_reach(h: Array, tau: float) -> Array:
    """Mark the inner nodes whose hats touch an element that the kernel can cross."""
    crossed = h < REACH * tau
    return np.convolve(crossed, np.ones(4))[2:-2] > 0
