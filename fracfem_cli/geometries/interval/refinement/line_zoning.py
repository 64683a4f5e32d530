"""The zoning of an interval, from the panels on which quadrature finds the data smooth."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from fracfem_cli.estimation.extrapolation import NestedSolutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.geometries.interval.fields.breakpoints import find_breakpoints
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, Partition, usable_bits
from fracfem_cli.geometries.interval.meshes.zones import Density, Zone, zones_between
from fracfem_cli.numerics.arithmetic import DOUBLE, Array

from .cusps import cusp_of, density_for
from .levels import difference_in, line_of, waves_on
from .sampled_details import SampledDetails
from .zoning import Cusp, Unseen, Zoning

_PER_PANEL = 4  # elements on each panel of smooth data
_FIRST_DEPTHS = np.array([0, 1e-8, 1e-5, 1e-2])  # of panels toward a singular point, in its zone
_SHALLOW = 0.05  # a well is resolved if V rises by this share of the strength at h, over 2h


class LineZoning(Zoning):
    """None of its meshes is much coarser than `start`."""

    def __init__(self, goal: Goal, interval: Ends, start: LineGrid | None = None) -> None:
        self._goal = goal
        self._start = start
        self._interval = interval
        self._cusps: dict[Zone, Cusp | None] | None = None
        self._marks = find_breakpoints(cast(list[LineField], goal.fields), interval, goal.s)
        self.zones = [zones_between(self._marks.breakpoints)]
        self.sides = [set(interval)]
        self.singular = [self._marks.singular]
        self.shortest = _shortest_element(goal, float(interval[1] - interval[0]))
        self.has_inner_breakpoints = len(self._marks.breakpoints) > 2

    def lines(self, level: Level) -> list[LineGrid]:
        return [line_of(level)]

    def mesh(self, lines: Sequence[Partition]) -> Partition:
        return lines[0]

    def difference(self, first: Level, second: Level) -> Array:
        return difference_in(self.zones[0], first, second)

    def least_densities(self, axis: int, zone: Zone) -> list[Density]:
        distances = self._panel_ends(zone)
        if zone.origin in self._marks.singular:
            depths = _FIRST_DEPTHS * zone.reach
            distances = np.union1d(depths, distances[distances > depths[1]])
        densities = [Density(distances, _PER_PANEL)]
        if self._start:
            densities.append(Density(zone.nodes_in(self._start)[1], 1))
        return densities

    def waves(self, nested: NestedSolutions) -> Array:
        return waves_on(self._goal, nested)

    def unseen(self, level: Level) -> Unseen:
        if self._cusps is None and self._goal.task == SOLUTION:
            f = level.result.equation.f
            at_poles = [zone for zone in self.zones[0] if zone.origin in self._marks.singular]
            self._cusps = {
                zone: cusp_of(f, self._goal.symbol, zone, self._interval) for zone in at_poles
            }
        details = SampledDetails(self._goal, level)
        wells = _hidden_wells(self._goal, level)
        if details.has_noisy_potential:
            wells = wells[:0]
        return _UnseenOnALine(wells, self._cusps or {}, details)

    def is_followed_by(self, grid: LineGrid) -> bool:
        """Whether no element holds several panels of smooth data, except beside a breakpoint."""
        for zone in self.zones[0]:
            _, nodes = zone.nodes_in(grid)
            panels_per_element = np.diff(np.searchsorted(self._panel_ends(zone), nodes))
            if (panels_per_element[2:] > 2).any():
                return False
        return True

    def _panel_ends(self, zone: Zone) -> Array:
        _, distances = zone.nodes_in(self._marks.panels.grid(DOUBLE))
        return distances


class _UnseenOnALine(Unseen):
    """Only details of samples, and what a narrow well or a pole makes of u, escape the panels."""

    def __init__(
        self, wells: Array, cusps: dict[Zone, Cusp | None], details: SampledDetails
    ) -> None:
        self.errors = details.errors
        self._details = details
        self._wells = wells
        self._cusps = cusps

    def cusp(self, axis: int, zone: Zone) -> Cusp | None:
        return self._cusps.get(zone)

    def densities(self, axis: int, zone: Zone, targets: Array) -> list[Density]:
        cusp = self._cusps.get(zone)
        for_the_cusp = [] if cusp is None else density_for(cusp, zone, float(targets[0]))
        return for_the_cusp + self._details.densities(zone, targets)

    def wells(self, axis: int) -> Array:
        return self._wells


def _shortest_element(goal: Goal, length: float) -> float:
    """Both h^(1-2s) and its share of the interval have to stay in the range of float64."""
    smallest = 2 ** -usable_bits(goal.symbol, spare=20)
    return smallest * max(1, length)


def _hidden_wells(goal: Goal, level: Level) -> Array:
    """The pairs at a minimum of V that may hold a lower eigenvalue than the mesh can show."""
    if goal.pointwise or goal.potential is None:
        return np.empty(0, dtype=int)
    h = line_of(level).h
    V = level.space.potential(goal.potential).diagonal / level.space.mass.diagonal
    around = np.pad(V, 2, constant_values=np.inf)
    is_minimum = (around[1:-3] >= V) & (around[3:-1] >= V)
    rise = np.minimum(around[:-4], around[4:]) - V  # over two elements, on the gentler side
    is_steep = rise > _SHALLOW * goal.symbol.strength(np.maximum(h[:-1], h[1:]))
    may_be_deep = V - rise < level.values[-1]
    nodes = 1 + np.flatnonzero(is_minimum & is_steep & may_be_deep)
    return np.unique(np.clip(nodes[:, None] // 2 + [-1, 0, 1], 0, len(h) // 2 - 1))
