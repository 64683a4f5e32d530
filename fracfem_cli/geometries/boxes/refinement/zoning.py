"""What a goal's data ask of each axis of a tensor mesh."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import cast

import numpy as np

from fracfem_cli.estimation.extrapolation import NestedSolutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.geometries.boxes.domain import Boxes
from fracfem_cli.geometries.boxes.grids import BoxGrid, TensorMesh, shortest_element
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, Partition
from fracfem_cli.geometries.interval.meshes.zones import Density, Zone, zones_between
from fracfem_cli.geometries.interval.refinement.zoning import Unseen, Zoning
from fracfem_cli.numerics.arithmetic import DOUBLE, EPS, Array

from . import details, wells
from .details import Cells, Details
from .levels import difference, grid_of, waves_on
from .surveys import Survey, identified

# These two are by dimension, for one axis. More breakpoints are left to the densities.
_MOST_BREAKPOINTS = {2: 40, 3: 6}
_MOST_FIRST_ELEMENTS = {2: 96, 3: 36}  # that details may ask of a first mesh
_NOTABLE = 0.02  # the share of u by which a detail has to bend it, for a first mesh to resolve it
# In time, a detail may show before it is smoothed. It is weighed as it would be for this s.
_ORDER_IN_TIME = Fraction(1, 10)
_QUIET_SHARE = 0.25  # of a zone, from its side on, in which details ask for no element
_SAME_BREAKPOINT = 64 * EPS  # of the axis's largest coordinate, between two fields


class BoxZoning(Zoning):
    """A first mesh is no coarser than `start`.

    In time there is no telling what a field does to u. Every mesh then resolves its details.
    """

    def __init__(self, goal: Goal, domain: Boxes, start: TensorMesh | None = None) -> None:
        self._goal = goal
        self._domain = domain
        self._start = start
        self._in_time = goal.task == EVOLUTION
        in_time = Symbol(_ORDER_IN_TIME, goal.symbol.diffusion)
        self._symbol = in_time if self._in_time else goal.symbol
        V = cast(PointField | None, goal.potential)
        varying = [field for field in dict.fromkeys(goal.fields) if field.constant is None]
        surveys = [Survey(cast(PointField, field), V, domain, self._symbol) for field in varying]
        self._scales = {survey.field: details.scales_of(survey) for survey in surveys}
        self._wells = (
            wells.wells_of(self._scales[V][0].samples, self._symbol) if V in self._scales else []
        )
        self._loads = {
            field: list(details.of_a_load(scales, self._symbol))
            for field, scales in self._scales.items()
            if field is not V
        }
        self._effects = {field: self._largest_effect(field) for field in self._loads}
        self._first = self._first_cells()

        self.has_features = bool(start) or any(cells.counts.any() for cells in self._first)
        self.has_rough_curves = any(
            rough.any() for survey in surveys for rough in survey.unresolved
        )
        self.is_plain = not varying
        self.sides = [set(cuts) for cuts in domain.cuts]
        self.singular = [_breakpoints(surveys, domain, axis) for axis in range(domain.dimension)]
        self.zones = [
            zones_between(sorted(sides | singular))
            for sides, singular in zip(self.sides, self.singular, strict=True)
        ]
        self.shortest = shortest_element(domain)

    def lines(self, level: Level) -> list[LineGrid]:
        return [line.grid(DOUBLE) for line in grid_of(level).mesh.lines]

    def mesh(self, lines: Sequence[Partition]) -> TensorMesh:
        return TensorMesh.from_lines(self._domain, lines)

    def difference(self, first: Level, second: Level) -> Array:
        return difference(first, second)

    def waves(self, nested: NestedSolutions) -> Array:
        return waves_on(self._goal, nested)

    # Before there is an answer

    def least_densities(self, axis: int, zone: Zone) -> list[Density]:
        return _densities(self._first, axis, zone) if self._in_time else []

    def first_densities(self, axis: int, zone: Zone) -> list[Density]:
        densities = _densities(self._first, axis, zone)
        if self._start:
            densities.append(Density(zone.nodes_in(self._start.lines[axis].grid(DOUBLE))[1], 1))
        return densities

    def seems_quiet(self, axis: int, zone: Zone) -> bool:
        if zone.origin in self.singular[axis] or not any(c.counts.any() for c in self._first):
            return False
        near = _QUIET_SHARE * zone.reach
        return not any(
            np.asarray(counts)[distances[:-1] < near].sum() >= 1
            for distances, counts in _densities(self._first, axis, zone)
        )

    def is_followed_by(self, grid: BoxGrid) -> bool:
        """Whether the grid has the elements that the data need on every mesh."""
        needed = self._first if self._in_time else []
        return all((cells.counts_in(grid) >= cells.counts).all() for cells in needed)

    def _largest_effect(self, field: PointField) -> float:
        return (
            max(scale.samples.largest_effect(self._symbol) for scale in self._scales[field])
            + 1e-300
        )

    def _first_cells(self) -> list[Cells]:
        """Resolve the wells, and as many of the notable details as a small mesh can."""
        found = [
            part._replace(peaks=part.peaks / self._effects[field])
            for field, parts in self._loads.items()
            for part in parts
        ]
        if (V := self._goal.potential) in self._scales:
            scales = self._scales[V]
            floor = max(np.nanmin(scales[0].samples.values), 0)
            found += details.of_a_potential(scales, self._symbol, floor, None)
        least = _NOTABLE
        while True:
            cells = [part.cells(part.peaks[:, 0] > least) for part in found]
            if _most_elements(cells) <= _MOST_FIRST_ELEMENTS[self._domain.dimension]:
                return cells + wells.first_cells(self._wells, self._goal.count)
            least *= 1.5

    # With an answer

    def unseen(self, level: Level) -> Unseen:
        goal = self._goal
        if self._in_time or self.is_plain:
            return Unseen()
        grid = grid_of(level)
        found = self._of_the_potential(level)
        if goal.pointwise:
            return _UnseenOnBoxes(found + self._of_the_loads(level), grid, None)
        return _UnseenOnBoxes(found, grid, wells.Rivals(self._wells, goal, level, grid))

    def _of_the_loads(self, level: Level) -> list[Details]:
        """The largest effect of any load is taken to be max |u|. A first guess has none."""
        equation = level.result.equation
        loads = [field for field in self._loads if field is not equation.initial]
        effects = [self._effects[field] for field in loads]
        factor = level.values[0] / max(effects, default=1)
        if not equation.reaction:  # the load is f itself, and so its effect is known as it is
            factor = 1
        return [
            part._replace(peaks=part.peaks * factor)
            for field in loads
            for part in self._loads[field]
        ]

    def _of_the_potential(self, level: Level) -> list[Details]:
        goal = self._goal
        scales = self._scales.get(cast(PointField, goal.potential), [])
        floor = 0 if goal.pointwise else level.values[-1]
        found = details.of_a_potential(scales, self._symbol, floor, (grid_of(level), level))
        if not goal.pointwise:
            return [part._replace(peaks=0 * part.peaks) for part in found]
        # The share of its energy that u saves is the share by which it grows.
        energy = abs(level.result.loads.values @ level.functions[level.space.grid.inner, 0])
        factor = level.values[0] / (energy + 1e-300)
        return [part._replace(parts=part.parts * factor) for part in found]


class _UnseenOnBoxes(Unseen):
    def __init__(self, found: list[Details], grid: BoxGrid, rivals: wells.Rivals | None) -> None:
        self._details = found
        self._rivals = rivals
        self._planned: tuple[bytes, list[Cells]] = (b"", [])
        self.errors = np.maximum(details.unseen_errors(found, grid), rivals.errors if rivals else 0)

    def densities(self, axis: int, zone: Zone, targets: Array) -> list[Density]:
        if self._planned[0] != targets.tobytes():
            for_wells = self._rivals.cells(targets) if self._rivals else []
            self._planned = (
                targets.tobytes(),
                details.cells_for(self._details, targets) + for_wells,
            )
        return _densities(self._planned[1], axis, zone)


def _densities(all_cells: Iterable[Cells], axis: int, zone: Zone) -> list[Density]:
    wanted = [cells for cells in all_cells if cells.axis == axis and cells.counts.any()]
    return [zone.density_of(cells.edges, cells.counts) for cells in wanted]


def _most_elements(all_cells: Sequence[Cells]) -> float:
    """The most elements that these cells take on any axis."""
    totals = [0.0]
    for axis in {cells.axis for cells in all_cells}:
        wanted = [cells for cells in all_cells if cells.axis == axis]
        x = np.unique(np.concatenate([cells.edges for cells in wanted]))
        up_to = [
            np.interp(x, cells.edges, np.append(0, np.cumsum(cells.counts))) for cells in wanted
        ]
        totals.append(np.diff(up_to).max(axis=0).sum())
    return max(totals)


def _breakpoints(surveys: Sequence[Survey], domain: Boxes, axis: int) -> set[Fraction]:
    cuts = domain.cuts[axis]
    within = _SAME_BREAKPOINT * float(max(map(abs, cuts)))
    found: set[Fraction] = set()
    for survey in surveys:
        known = [*cuts, *found]
        own = {identified(c, known, within) for c in survey.breakpoints[axis]}
        if len((found | own) - set(cuts)) <= _MOST_BREAKPOINTS[domain.dimension]:
            found |= {c for c in own if cuts[0] <= c <= cuts[-1]}
    return found
