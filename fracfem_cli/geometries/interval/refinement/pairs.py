"""The local errors of an answer along one axis of its mesh. An interval has just one axis.

Elements are taken in pairs. The surplus of a pair is the value at its middle node less the
interpolant of the outer two. The first pair of a zone, its tip, stands for all smaller scales.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.estimation import richardson
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.geometries.interval.matrices.entries import hat_energy
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.tensors import outer

from .zoning import Cusp

_LEAST_EXPONENT = 2e-3  # a tip whose indicator falls more slowly than h^this does not converge
_CLEAR_TIP = 30  # rounding errors: a smaller indicator shows no exponent
# The first element's error is about 1 - 1.4 γ of a tip's bound if u ~ distance^γ, or at least 0.3.
_TIP_SLOPE = 1.4
_LEAST_TIP_SHARE = 0.3
_NOISE = 16 * EPS  # of a value
# Below this share of the largest indicator, a tip may hold only what is echoed from elsewhere.
_FAINT = 0.03


class Pairs:
    """The measures of the error along an axis, as arrays of [pair, quantity].

    They are the largest across the other axes, or for energies the sum. `lengths` are those of
    the elements of each axis.
    """

    def __init__(self, goal: Goal, level: Level, lengths: Sequence[Array], axis: int) -> None:
        self.h = lengths[axis]
        self.order = level.order
        self.rounding_errors = level.rounding_errors
        shape = [len(h) + 1 for h in lengths]
        self.u = np.moveaxis(level.functions.reshape(*shape, -1), axis, 0)
        self._across = tuple(range(1, len(lengths)))
        self.sparing = len(lengths) > 1
        # These are for every inner node. The middles of the pairs are the first, third and so on.
        u = self.u
        left, right = (np.expand_dims(h, (*self._across, -1)) for h in (self.h[:-1], self.h[1:]))
        surplus = np.abs(u[1:-1] - (u[:-2] * right + u[2:] * left) / (left + right))
        surplus = np.maximum(surplus - _NOISE * np.abs(u[1:-1]), 0)
        # What the nodes' hats add to the energy, and so take from an eigenvalue.
        hats = [np.convolve(h, [0.5, 0.5]) for k, h in enumerate(lengths) if k != axis]
        weights = outer([*hats, np.ones(1)])
        by_order = {}
        for coefficient, s in goal.symbol.terms:
            energies = (surplus * np.sqrt(float(coefficient) * hat_energy(left, right, s))) ** 2
            by_order[float(s)] = (energies * weights).sum(axis=self._across)
        energies = np.sum(list(by_order.values()), axis=0)
        local = surplus * _local_share(left, right, self.order, self.sparing)
        largest = local.max(axis=self._across)

        self.indicators = (surplus.max(axis=self._across) if goal.pointwise else energies)[::2]
        self.energies = self._of_pairs(energies)
        # The sum of those, for the order of each term of the symbol.
        self.totals = {s: self._of_pairs(part).sum(axis=0) for s, part in by_order.items()}
        self.local = largest[::2]
        if self.sparing:
            self.local = np.maximum(self.local, _between_pairs(largest))
        # The same at the middle nodes of all axes, where their errors add up.
        middles = (slice(None, None, 2), *[slice(1, -1, 2)] * len(self._across))
        self.at_middles = np.moveaxis(local[middles], 0, axis)

    def _of_pairs(self, energies: Array) -> Array:
        return (energies[::2] + _between_pairs(energies)) / 2 if self.sparing else energies[::2]

    def change_at(self, node: int, coarser: "Pairs") -> Array:
        """The largest change at an even node, from the level that has every other node."""
        shared = (slice(None, None, 2),) * len(self._across)
        change = np.abs(self.u[node][shared] - coarser.u[node // 2])
        return change.reshape(-1, change.shape[-1]).max(axis=0)


def _between_pairs(measures: Array) -> Array:
    """For each pair, the mean of a measure at its two outer nodes, given it at all inner nodes.

    On a mesh that barely resolves a peak, the middle nodes may all lie where u does not bend.
    """
    padded = np.pad(measures, [(1, 2), (0, 0)])
    return (padded[:-3:2] + padded[2:-1:2]) / 2


def _local_share(left: Array, right: Array, s: float, sparing: bool) -> Array | float:
    """The error in a pair's elements, over its surplus.

    On an interval that is a bound on the interpolation error in the longer one. A product of axes
    cannot afford bounds. Its elements follow u, and so both have a quarter of the surplus, of
    which Galerkin's method leaves two thirds for s = 0 and all for s = 1.
    """
    if sparing:
        return min(1, (2 + s**2) / 3) / 4
    return (np.maximum(left, right) / (left + right)) ** 2


def peak_of(axes: Sequence[Pairs]) -> Array:
    """The largest interpolation error of each quantity."""
    together = sum(pairs.at_middles for pairs in axes)
    parts = [np.reshape(together, (-1, axes[0].local.shape[1])), *(pairs.local for pairs in axes)]
    return np.concatenate(parts).max(axis=0)


def overlap_of(axes: Sequence[Pairs]) -> Array:
    """How many axes have their largest local errors at one place: from 1 to their number."""
    shares = sum(pairs.at_middles / (pairs.local.max(axis=0) + 1e-300) for pairs in axes)
    return np.reshape(shares, (-1, axes[0].local.shape[1])).max(axis=0, initial=1)


def least_eigenvalue_errors(axes: Sequence[Pairs]) -> Array:
    """What the surpluses imply for this mesh, if finer ones gain at the best rate.

    As s falls, the coarser mesh's hats can make up for more of a surplus: for s = 0, for 3/4.
    Each term of the symbol has its own rate, so a faint viscosity may outlast the rest.
    """
    errors = [
        min(1, 4 ** (s - 1)) * richardson.remainder(energy, 2 ** (2 * s - 4))
        for pairs in axes
        for s, energy in pairs.totals.items()
    ]
    return np.sum(errors, axis=0)


class Tip(NamedTuple):
    pair: int
    exponent: float  # γ in indicator ~ h^γ, the least of all quantities
    errors: Array  # what is left below the scale of its elements

    @property
    def diverges(self) -> bool:
        return self.exponent < _LEAST_EXPONENT


def tip_of(goal: Goal, fine: Pairs, middle: Pairs, zone_nodes: Array, singular: bool) -> Tip:
    """Extrapolate a zone's first indicator to all smaller scales, from the two finer levels.

    `singular` says whether the data are so at the zone's origin.
    """
    origin = int(zone_nodes[0])
    shift = 1 if zone_nodes[1] < origin else 0  # from a node to its element inside the zone
    element = origin - shift
    middle_element = origin // 2 - shift
    indicator = fine.indicators[element // 2] + 1e-300
    indicator_before = middle.indicators[middle_element // 2] + 1e-300
    span = np.log(middle.h[middle_element] / fine.h[element])
    clear = indicator > _CLEAR_TIP * (fine.rounding_errors + middle.rounding_errors) + 1e-299
    falls = np.log(indicator_before) - np.log(indicator)
    if not goal.pointwise:  # functions of close eigenvalues are another mixture on each mesh
        falls = np.full(len(falls), np.log(indicator_before.sum()) - np.log(indicator.sum()))
    exponents = np.where(clear, falls / span, np.inf)
    if not singular:  # then u ~ distance^s at worst, whatever an echo shows
        faint = indicator < _FAINT * fine.indicators.max(axis=0)
        worst = float(goal.symbol.lowest_order) if goal.pointwise else 1
        exponents = np.maximum(exponents, np.where(faint, worst, -np.inf))
    usable = np.maximum(exponents, _LEAST_EXPONENT)
    contraction = np.exp(-usable * span)
    errors = richardson.remainder(indicator, contraction)
    if goal.pointwise:
        # If u ~ distance^γ, the first element spans a rise of about indicator/γ. No more of the
        # change at the breakpoint can be due to this tip; the rest is made elsewhere.
        at_the_cusp = np.minimum(_cusp_error(fine, middle, origin, contraction), indicator / usable)
        share = np.maximum(1 - _TIP_SLOPE * usable, _LEAST_TIP_SHARE) if fine.sparing else 1
        errors = np.maximum(share * (indicator + errors), at_the_cusp)
    return Tip(element // 2, float(exponents.min()), errors)


def with_cusp(tip: Tip, cusp: Cusp | None, h: float) -> Tip:
    """Count what a known cusp has left inside the tip's first element, of length h."""
    if cusp is None:
        return tip
    if cusp.floor:  # it is bounded, whatever its exponent
        left = cusp.height * max(h**cusp.exponent, cusp.floor**cusp.exponent) * (h > cusp.floor)
        return tip._replace(errors=np.maximum(tip.errors, left))
    left = cusp.height * h ** max(cusp.exponent, 0)
    exponent = cusp.exponent if cusp.exponent < _LEAST_EXPONENT else tip.exponent
    return Tip(tip.pair, exponent, np.maximum(tip.errors, left))


def _cusp_error(fine: Pairs, middle: Pairs, node: int, contraction: Array) -> Array:
    """The error at a breakpoint itself. At a cusp, that value is the slowest to converge."""
    return richardson.remainder(fine.change_at(node, middle), contraction)
