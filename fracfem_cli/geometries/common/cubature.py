"""Adaptive integrals over elements, with bounded work.

A cell is cut until a Gauss and a Lobatto rule agree on it, and only along the axes on which its
samples are rough. So a jump across one axis is followed to rounding. Any other is followed
as far as the work allows, and what is left of its error is reported.

Both rules can miss a thin ridge. `ridges.py` finds most of a formula's. For the others, an integral
that has followed something along a curve is audited: its resolved cells are sampled anew, at other
points. If that shows more than was reported, it starts again from finer cells, with as much work.
"""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.threads import slices

from .cell_rule import CellIntegrals, CellRule, Integrand
from .elements import Elements
from .fields import PointField

TOLERANCE = 2e-11  # relative; a fifth of what docs/rectangles-and-cubes.md promises for loads

# Gauss points along an axis, and the most first cells for which they are used (empirical). Many
# cells are small ones, on which fewer points do.
_GAUSS_ORDERS = ((6, 3e4), (4, 4e5))
_LOWEST_GAUSS_ORDER = 3
_SAMPLES_PER_CHUNK = 2**18
_PROBED_CELLS = 499  # at most about so many give the integrand's typical size

# What a cell's error may be (both empirical). Of the error that its element may have, any one cell
# may take this share, however small it is. Otherwise no cell on a jump would ever pass.
_SHARE_OF_ELEMENT = 1e-2
_DATA_ERROR_MARGIN = 4  # the two rules may differ by so many times the integrand's rounding error

# The bounds on the work (all empirical).
_EXTRA_SAMPLES = 1e7  # of an elementary formula, beyond those of the first cells
_LOOSE_SAVING = 4  # an integral with a looser tolerance gets this many times fewer
_ROUNDS_AHEAD = 12  # a round spends at most one such part of the work that is left
# When the work is spent, a few cells go on being cut for a while, to close in on a pole.
_OVERTIME_CELLS_PER_ROUND = 100
_OVERTIME_CELLS = 300 * _OVERTIME_CELLS_PER_ROUND

# The audit (all empirical).
_AUDIT_SHARE = 1 / 5  # of the extra samples
_FINE = 1 / 64  # of the volume of the audit's cells. It leaves out finer ones
_FINE_SIDE = 1 / 32  # of its element: the longest side of a fine cell
_MANY_FINE_CELLS = 2000  # more than a point needs. So many lie along a curve


class Integrals:
    """Sums over cells, for each element."""

    def __init__(self, elements: Elements, degree: int) -> None:
        self.elements = elements
        count = elements.count
        products = (degree + 1,) * elements.dimension
        self.values = np.zeros((*products, count))  # [product along x, along y, …, element]
        self.sizes = np.zeros(count)  # ∫ |integrand|
        self.errors = np.zeros(count)  # of the cells that meet the tolerance
        self.unresolved = np.zeros(count)  # the errors of the other cells
        self.cells: list[Cells] = []  # all the final ones, in groups
        self.resolved_cells: list[Cells] = []

    def add_resolved(self, part: CellIntegrals) -> None:
        self._add(part, self.errors)
        self.resolved_cells.append(part.cells)

    def add_unresolved(self, part: CellIntegrals) -> None:
        self._add(part, self.unresolved)

    def _add(self, part: CellIntegrals, errors: Array) -> None:
        self.cells.append(part.cells)
        elements = self.elements.numbers(part.cells)
        for product in np.ndindex(self.values.shape[:-1]):
            np.add.at(self.values[product], elements, part.values[product])
        np.add.at(self.sizes, elements, part.sizes)
        np.add.at(errors, elements, part.errors)


def integrate(
    elements: Elements,
    integrand: Integrand,
    fields: Sequence[PointField],
    degree: int,
    tolerance: float = TOLERANCE,
    data_error: float = 0,
    *,
    order: int | None = None,
) -> Integrals:
    """Integrate the integrand times the products of `degree` hats on each axis, over each element.

    `fields` are those that the integrand is made of, and `data_error` is its absolute rounding
    error. What misses the relative `tolerance` is reported as `unresolved`, and never refused.
    The `order` of Gauss's rule is by default the one that costs least.
    """
    cells = elements.first_cells(fields)
    order = order or _gauss_order(cells.size)
    rule = CellRule(elements, integrand, degree, order)
    criterion = _Criterion(elements, tolerance, _typical_size(rule, cells), data_error)
    extra_cells = _extra_samples(fields, tolerance) / rule.samples_per_cell
    total = _adapted(Integrals(elements, degree), rule, criterion, cells, extra_cells)
    if not (isinstance(integrand, PointField) and integrand.may_hide_features):
        return total

    audit_volume = elements.volumes(cells).sum() / (_AUDIT_SHARE * extra_cells)
    if not _follows_a_curve(total, cells, _FINE * audit_volume):
        return total
    audit_rule = CellRule(elements, integrand, 0, order + 1)
    missed = _audit(total, audit_rule, criterion, audit_volume)
    if _calls_for_a_restart(missed, total, tolerance):
        cells = _divided(cells, elements, _AUDIT_SHARE * audit_volume)
        total = _adapted(Integrals(elements, degree), rule, criterion, cells, extra_cells)
        missed = _audit(total, audit_rule, criterion, audit_volume)
    total.unresolved += missed
    return total


def _adapted(
    total: Integrals, rule: CellRule, criterion: "_Criterion", cells: Cells, extra_cells: float
) -> Integrals:
    """Add the integrals over these cells to the `total`. Cut them as far as the budget allows."""
    elements = total.elements
    cells_left = _cell_budget(cells.size, extra_cells)
    waiting: list[CellIntegrals] = []  # cells that miss the tolerance and have not been cut
    while cells.size:
        for chunk in slices(cells.size, _SAMPLES_PER_CHUNK // rule.samples_per_cell):
            part = rule.apply(cells.select(chunk))
            resolved = criterion.is_met(part, elements.volumes(part.cells))
            total.add_resolved(part.select(resolved))
            waiting.append(part.select(~resolved))
        cells_left -= cells.size

        unmet = CellIntegrals.joined(waiting)
        criterion.update_sizes(total, unmet)
        cut_now, never_cut = _triage(unmet, elements, cells_left)
        total.add_unresolved(unmet.select(never_cut))
        waiting = [unmet.select(~cut_now & ~never_cut)]
        cells = unmet.cells.select(cut_now).halved(unmet.axes_to_cut[:, cut_now])
    total.add_unresolved(waiting[0])
    return total


def _follows_a_curve(total: Integrals, first_cells: Cells, fine_volume: float) -> bool:
    """Whether cutting has made many cells below that volume, and short along every axis."""

    def fine(cells: Cells) -> int:
        is_cut = cells.width.max(axis=0) <= _FINE_SIDE
        return int(np.count_nonzero(is_cut & (total.elements.volumes(cells) < fine_volume)))

    return sum(map(fine, total.cells)) - fine(first_cells) > _MANY_FINE_CELLS


def _audit(total: Integrals, rule: CellRule, criterion: "_Criterion", volume: float) -> Array:
    """Sample the resolved cells in parts of that volume. Return each element's errors."""
    elements = total.elements
    cells = Cells.joined(total.resolved_cells)
    cells = _divided(cells.select(elements.volumes(cells) >= _FINE * volume), elements, volume)
    missed = np.zeros(elements.count)
    for chunk in slices(cells.size, _SAMPLES_PER_CHUNK // rule.samples_per_cell):
        part = rule.apply(cells.select(chunk))
        unmet = part.select(~criterion.is_met(part, elements.volumes(part.cells)))
        np.add.at(missed, elements.numbers(unmet.cells), unmet.errors)
    return missed


def _calls_for_a_restart(missed: Array, total: Integrals, tolerance: float) -> bool:
    return bool(missed.sum() > total.unresolved.sum() + tolerance * total.sizes.sum())


def _divided(cells: Cells, elements: Elements, volume: float) -> Cells:
    """Divide the larger cells into parts of about that volume."""
    parts = np.rint((elements.volumes(cells) / volume) ** (1 / elements.dimension)).clip(1)
    return cells.divided(np.tile(parts.astype(int), (elements.dimension, 1)))


class _Criterion:
    """It decides whether a cell's error is small enough.

    The tolerance is relative to the sum of three sizes: the cell's own, that of a typical cell of
    its volume, and a share of its element's. The integrand's rounding is allowed on top.
    """

    def __init__(
        self, elements: Elements, tolerance: float, typical_size: float, data_error: float
    ) -> None:
        self._elements = elements
        self._tolerance = tolerance
        self._typical_size = typical_size
        self._data_error = data_error
        self._element_sizes = np.zeros(elements.count)  # ∫ |integrand|, as of the last round

    def is_met(self, part: CellIntegrals, volumes: Array) -> Array:
        element_sizes = self._element_sizes[self._elements.numbers(part.cells)]
        sizes = part.sizes + self._typical_size * volumes + _SHARE_OF_ELEMENT * element_sizes
        rounding_error = _DATA_ERROR_MARGIN * self._data_error * volumes
        return part.errors <= self._tolerance * sizes + rounding_error

    def update_sizes(self, total: Integrals, unmet: CellIntegrals) -> None:
        """Take the elements' sizes from the finished cells and from those that are left."""
        elements = self._elements.numbers(unmet.cells)
        self._element_sizes = total.sizes + np.bincount(elements, unmet.sizes, len(total.sizes))


def _gauss_order(cell_count: int) -> int:
    for order, most_cells in _GAUSS_ORDERS:
        if cell_count <= most_cells:
            return order
    return _LOWEST_GAUSS_ORDER


def _typical_size(rule: CellRule, cells: Cells) -> float:
    """Return the median of |mean of the integrand| over a selection of the cells."""
    stride = _made_odd(1 + cells.size // _PROBED_CELLS)
    probe = rule.apply(cells.select(slice(None, None, stride)))
    return float(np.median(np.abs(probe.means)))


def _made_odd(stride: int) -> int:
    """Round up to an odd stride. Rows often hold 2^k cells, and an even one skips whole columns."""
    return stride + 1 if stride % 2 == 0 else stride


def _extra_samples(fields: Sequence[PointField], tolerance: float) -> float:
    cost = max(field.cost for field in fields)
    if tolerance > TOLERANCE:
        cost *= _LOOSE_SAVING
    return _EXTRA_SAMPLES / cost


def _cell_budget(first_cells: int, extra_cells: float) -> float:
    """Return how many cells an integral may sample: at least twice its first ones."""
    return first_cells + max(extra_cells, first_cells)


def _triage(unmet: CellIntegrals, elements: Elements, cells_left: float) -> tuple[Array, Array]:
    """Mark the cells to cut in this round, and those whose turn will never come.

    The budget allows for `cells_left` more cells, a number that is negative in overtime.
    """
    cells = unmet.cells
    element_volumes = elements.volumes(cells) / cells.width.prod(axis=0)
    can_be_cut = unmet.axes_to_cut.any(axis=0)
    urgency = np.where(can_be_cut, unmet.errors / np.sqrt(element_volumes), 0)
    order = np.argsort(-urgency, kind="stable")
    # The children that come from cutting each cell and all the more urgent ones.
    children = np.empty(cells.size)
    children[order] = np.cumsum(2 ** unmet.axes_to_cut[:, order].sum(axis=0))

    this_round = cells_left / _ROUNDS_AHEAD
    if cells_left > -_OVERTIME_CELLS:
        this_round = max(this_round, _OVERTIME_CELLS_PER_ROUND)
    cut_now = (children <= this_round) & (urgency > 0)
    never_cut = children > cells_left + _OVERTIME_CELLS + _OVERTIME_CELLS_PER_ROUND
    return cut_now, never_cut
