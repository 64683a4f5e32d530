"""Points on each axis whose products show all of a field, and its lines and poles among them.

The points start out even, with those at which quadrature cuts for narrow features. Wherever the
samples are rough, and that may matter to u, points are added. A curve along which the field jumps
takes all the points that there are, and stays rough.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise

import numpy as np

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.boxes.data_fields import BoxSamples
from fracfem_cli.geometries.boxes.domain import Boxes
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.numerics.arithmetic import Array

from .samples import Samples, across, sampled
from .singularities import lines_of, poles_of

# These are by dimension. The first points are denser than those of `hidden_features.py`, and so
# see what that leaves without a cut. A callable has no cuts, and gets more.
_FIRST_POINTS = {2: 72, 3: 36}
_FIRST_OF_A_CALLABLE = {2: 256, 3: 56}
_MOST_SAMPLES = {2: 2**19, 3: 2**20}

_ROUNDS = (2, 40)  # of adding points, before the first and the second search for singularities
_NO_ROUND_SHARE = 0.47  # of a gap, at which a point is added: no ripple keeps in step with those
_ROUGH = 0.2  # the share of the bends around it, above which a detail makes a sample rough
_NEGLIGIBLE = 1e-4  # of u
_STRONG = 0.05  # a potential that bends u by this share of itself may hold a state there
_STRAGGLING = 1.5  # times the usual distance of the samples along a curve
_SAME_POINT = 1e-9  # of the distance to the neighbouring samples
_TOO_NEAR = 0.2  # to a singularity, as a share of the next sample's distance


class Survey:
    """`potential` is the goal's, which may be the field itself. `symbol` weighs details."""

    def __init__(
        self, field: PointField, potential: PointField | None, domain: Boxes, symbol: Symbol
    ) -> None:
        self.field = field
        self._potential = potential
        self._domain = domain
        self._symbol = symbol
        self._axes = range(domain.dimension)
        self.breakpoints: list[set[Fraction]] = [set() for _ in self._axes]
        self._x = [self._first_points(axis) for axis in self._axes]
        self._values = sampled(field, domain, np.ix_(*self._x))
        if isinstance(field, BoxSamples):  # which has no more to show, and knows its lines
            self.breakpoints = [field.jumps(axis) | field.corners(axis) for axis in self._axes]
            self.unresolved = [np.zeros(len(x), dtype=bool) for x in self._x]
            return
        for rounds in _ROUNDS:
            if self._add_points(rounds) or rounds == _ROUNDS[0]:
                self._find_singularities()
        # For each axis, the samples beside which the points ran out.
        self.unresolved = list(map(_finest_of, self._urgencies(), self._x))

    @property
    def samples(self) -> Samples:
        edges = [
            np.array([float(cuts[0]), *(x[:-1] + x[1:]) / 2, float(cuts[-1])])
            for x, cuts in zip(self._x, self._domain.cuts, strict=True)
        ]
        V = self._potential
        if V is self.field:
            potential = self._values
        elif V is None or V.constant is not None:
            potential = np.array(0.0 if V is None else V.constant)
        else:
            potential = sampled(V, self._domain, np.ix_(*self._x))
        return Samples(list(self._x), edges, self._values, potential)

    def _first_points(self, axis: int) -> Array:
        cuts = np.array(self._domain.cuts[axis], dtype=float)
        total = (_FIRST_OF_A_CALLABLE if self.field.may_change else _FIRST_POINTS)[len(self._axes)]
        parts = [self.field.cuts(axis)]
        for low, high in pairwise(cuts):
            count = max(2, math.ceil(total * (high - low) / (cuts[-1] - cuts[0])))
            jitter = np.arange(count) * math.sqrt(2) % 1
            parts.append(low + (high - low) * (np.arange(count) + 0.4 + 0.2 * jitter) / count)
        if isinstance(self.field, BoxSamples):
            parts = [self.field.survey_points(axis, np.concatenate(parts[1:]))]
        x = np.setdiff1d(np.concatenate(parts), cuts)
        gaps = np.diff(x, prepend=-np.inf, append=np.inf)
        return x[gaps[:-1] > _SAME_POINT * np.minimum(np.roll(gaps, 1)[:-1], gaps[1:])]

    # Adding points

    def _effects(self, samples: Samples, axis: int) -> tuple[Array, Array]:
        """The share of u that each rough sample may change, and a mask of the strong cells."""
        whole, details = samples.bends(axis)
        around = np.maximum(whole, np.maximum(np.roll(whole, 1, axis), np.roll(whole, -1, axis)))
        rough = details * (details > np.maximum(_ROUGH * around, self.field.data_error))
        stiffness = samples.stiffness(axis, self._symbol)
        if self.field is not self._potential:
            largest = samples.largest_effect(self._symbol) + 1e-300
            return rough / (stiffness + samples.damping()) / largest, np.array(False)
        resistance = stiffness + samples.damping(max(np.nanmin(samples.values), 0))
        strong = (whole > _STRONG * resistance) & (details <= _ROUGH * around)
        return rough / (resistance + rough), strong.any(axis=across(axis, whole.ndim))

    def _urgencies(self) -> list[Array]:
        """For each axis, how much each of its points needs nearer neighbours; 0 if it does not."""
        samples = self.samples
        urgencies = []
        for axis in self._axes:
            effects, strong = self._effects(samples, axis)
            urgency = effects.max(axis=across(axis, effects.ndim))
            urgency[(urgency < _NEGLIGIBLE) | self._beside_breakpoints(axis)] = 0
            urgency = np.maximum(urgency, _STRONG * strong)
            has_room = np.diff(samples.edges[axis]) > _SAME_POINT * np.abs(self._x[axis])
            urgencies.append(urgency * has_room)
        return urgencies

    def _beside_breakpoints(self, axis: int) -> Array:
        """Mark the samples that a known singularity makes rough. A mesh is graded toward it."""
        after = self._x[axis].searchsorted([float(c) for c in self.breakpoints[axis]])
        return np.isin(np.arange(len(self._x[axis])), after[:, None] + np.arange(-3, 3))

    def _add_points(self, rounds: int) -> bool:
        """Return whether any were added."""
        size = self._values.size
        for _ in range(rounds):
            by_gap = [np.maximum(urgency[:-1], urgency[1:]) for urgency in self._urgencies()]
            chosen = self._affordable(by_gap)
            for axis, gaps in enumerate(chosen):
                self._insert(axis, np.flatnonzero(gaps))
            if not any(map(np.any, chosen)) or sum(map(np.sum, chosen)) < sum(
                map(np.count_nonzero, by_gap)
            ):
                break
        return self._values.size > size

    def _affordable(self, urgencies: list[Array]) -> list[Array]:
        """Mark the most urgent gaps of each axis, as far as the samples last."""
        for least in np.unique(np.concatenate([[0], *urgencies])):
            chosen = [urgency > least for urgency in urgencies]
            size = math.prod(len(gaps) + 1 + int(gaps.sum()) for gaps in chosen)
            if size <= _MOST_SAMPLES[len(chosen)]:
                break
        return chosen

    def _insert(self, axis: int, gaps: Array) -> None:
        if not len(gaps):
            return
        x = self._x[axis]
        new = list(self._x)
        new[axis] = x[gaps] + _NO_ROUND_SHARE * np.diff(x)[gaps]
        values = sampled(self.field, self._domain, np.ix_(*new))
        order = np.argsort(np.append(x, new[axis]))
        self._x[axis] = np.append(x, new[axis])[order]
        self._values = np.concatenate([self._values, values], axis).take(order, axis)

    # Singularities

    def _find_singularities(self) -> None:
        samples = self.samples
        for axis in self._axes:
            effects, _ = self._effects(samples, axis)
            suspects = _largest_of_each_row(effects, axis)
            self._note(axis, lines_of(self.field, self._domain, samples, axis, suspects))
        for pole in poles_of(self.field, self._domain, samples):
            for axis, c in enumerate(pole):
                self._note(axis, [c])

    def _note(self, axis: int, found: Iterable[Fraction]) -> None:
        """Add breakpoints. A sample that chance has put next to one is too large for its cell."""
        for c in sorted(found):
            known = [*self._domain.cuts[axis], *self.breakpoints[axis]]
            distances = np.abs(self._x[axis] - float(c))
            nearest = np.sort(distances)[:4]
            self.breakpoints[axis].add(identified(c, known, _SAME_POINT * nearest[-1]))
            kept = np.flatnonzero(distances >= _TOO_NEAR * nearest[2])
            self._x[axis] = self._x[axis][kept]
            self._values = self._values.take(kept, axis)


def _finest_of(urgency: Array, x: Array) -> Array:
    """Mark the urgent samples, but for the stragglers at the ends of a curve."""
    urgent = urgency > 0
    widths = np.gradient(x)
    return urgent & (widths <= _STRAGGLING * np.median(widths[urgent])) if urgent.any() else urgent


def identified(c: Fraction, known: Iterable[Fraction], within: float) -> Fraction:
    """Return the known point that this one is but for rounding, or else this one."""
    return next((point for point in known if abs(point - c) <= within), c)


def _largest_of_each_row(effects: Array, axis: int) -> Array:
    """Index the largest effect at each point of an axis, if it matters, as [axis, suspect]."""
    rows = np.moveaxis(effects, axis, 0)
    flat = rows.reshape(len(rows), -1)
    chosen = np.flatnonzero(flat.max(axis=1) > _NEGLIGIBLE)
    others = np.unravel_index(flat[chosen].argmax(axis=1), rows.shape[1:])
    return np.insert(np.array(others), axis, chosen, axis=0)
