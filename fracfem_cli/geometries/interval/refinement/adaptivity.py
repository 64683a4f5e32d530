"""Solve, estimate, and build a better mesh, until a target is met or is seen to be out of reach."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError, NewtonError, cause_of
from fracfem_cli.estimation.extrapolation import nested_solutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.fem.methods import Method
from fracfem_cli.geometries.interval.fields.breakpoints import find_breakpoints
from fracfem_cli.geometries.interval.meshes.partition import RANGE_BITS, Ends, LineGrid
from fracfem_cli.geometries.interval.meshes.zones import (
    Density,
    Zone,
    assembled,
    divided,
    zones_between,
)
from fracfem_cli.numerics.arithmetic import DOUBLE, Array

from .indicators import Indicators

_RESERVE = 1.17  # on N, so that the last step seldom has to be repeated
_GROWTH = 6  # of N in one step, about: what a coarser mesh predicts is not to be trusted further
_MOST_STEPS, _PATIENCE = 40, 4  # in all, and in a row without progress
_RETRIES, _RETRY_GROWTH = 3, 2.5
_FLOORS = 10  # no target lies below this many times the rounding error
_PER_PANEL = 4  # elements on each panel of smooth data
_FIRST_DEPTHS = np.array([0, 1e-8, 1e-5, 1e-2])  # of panels toward a singular point, in its zone
_LEAST_POWER = 2e-3
_WAVE_ELEMENTS = 2**16  # beyond this, the indefinite solver takes minutes
WAVES = "the negative potential makes waves that are too short to follow, or a resonance"
ROUNDING = "rounding hides so small an error"

History = list[tuple[int, Array]]  # N and the relative errors of each settled step


class Budget(NamedTuple):
    most: int  # elements
    worthwhile: int  # up to this many are spent even on a target that is out of reach


class Adapted(NamedTuple):
    best: Indicators | None  # the last settled step, if there was one that can still be believed
    history: History
    stop_reason: str  # why the target was not met; empty if it was


class Adaptivity:
    def __init__(self, goal: Goal, interval: Ends, method: Method) -> None:
        self._goal, self._method = goal, method
        self._marks = find_breakpoints(goal.fields, interval, goal.s)
        self.zones = zones_between(self._marks.breakpoints)
        self._length = float(interval[1] - interval[0])
        # Both h^(1-2s) and its share of the interval have to stay in the range of float64.
        smallest = 2 ** (-(RANGE_BITS - 20) / max(1, float(2 * goal.s - 1)))
        self._least = smallest * max(1, self._length)

    def follows_the_data(self, grid: LineGrid) -> bool:
        """Whether no element holds several panels of smooth data, except beside an anchor."""
        panels = self._marks.panels.grid(DOUBLE)
        for zone in self.zones:
            counts = np.diff(np.searchsorted(zone.nodes_in(panels)[1], zone.nodes_in(grid)[1]))
            if (counts[2:] > 2).any():
                return False
        return True

    def _for_the_data(self, zone: Zone) -> Density:
        distances = zone.nodes_in(self._marks.panels.grid(DOUBLE))[1]
        if zone.origin in self._marks.singular:
            depths = _FIRST_DEPTHS * zone.reach
            distances = np.union1d(depths, distances[distances > depths[1]])
        return Density(distances, _PER_PANEL)

    def run(
        self, start: LineGrid | int, target: Callable[[Level], Array], budget: Budget
    ) -> Adapted:
        """No mesh is coarser than `start`, which may be just a number of elements. `target`
        gives the absolute errors that an answer may have."""
        goal, s = self._goal, float(self._goal.s)
        count = max(8 * (goal.count + 1), start if isinstance(start, int) else 0)
        kept = [[self._for_the_data(zone)] for zone in self.zones]
        if isinstance(start, LineGrid):
            for zone, own in zip(self.zones, kept, strict=True):
                own.append(Density(zone.nodes_in(start)[1], 1))
        wanted = [
            Density(np.array([0, zone.reach]), count * zone.reach / self._length)
            for zone in self.zones
        ]
        # u ~ distance^s at an end point, and distance^2s at a jump.
        usual = np.full(len(self.zones), min(s, 0.5) if goal.pointwise else 0.4)
        usual[[0, -1]] = min(s / 2, 0.5) if goal.pointwise else 1 / (5 - 2 * s)
        powers = usual = np.maximum(usual, _LEAST_POWER)
        history: History = []
        retries = _RETRIES
        best, lowest, idle, diverging = None, math.inf, 0, 0
        for _ in range(_MOST_STEPS):
            densities = [[*old, new] for old, new in zip(kept, wanted, strict=True)]
            distances = [
                np.maximum(nodes, self._least * np.arange(len(nodes)))
                for nodes in divided(self.zones, densities, powers)
            ]
            if sum(len(own) - 1 for own in distances) > budget.most:
                return Adapted(best, history, too_many(0, budget.most))
            try:
                step = self._solve(distances)
            except (InputError, AccuracyError, np.linalg.LinAlgError) as error:
                # A coarse mesh may have no solution where a finer one has.
                if isinstance(error, NewtonError) and (retries := retries - 1) >= 0:
                    wanted = [Density(nodes, _RETRY_GROWTH) for nodes in distances]
                    continue
                best = None if isinstance(error, NewtonError) else best
                return Adapted(best, history, f"on a finer mesh, {cause_of(error)}")
            level, N = step.level, len(step.level.grid.h)
            asked = self._with_the_next(target(level), level)
            targets = np.maximum(asked, _FLOORS * level.rounding_errors) + 1e-300
            sizes = np.abs(level.values[: goal.count]) + 1e-300
            if step.settled:
                best = step
                history.append((N, goal.relative(step.errors, level)))
                if (step.errors <= targets).all():
                    met = (step.errors <= asked)[: goal.count].all()
                    return Adapted(best, history, "" if met else ROUNDING)
            elif step.waves.any():
                best, lowest, targets = None, math.inf, np.maximum(targets, step.likely)
                if 2 * step.waves.sum() > min(budget.most, _WAVE_ELEMENTS):
                    return Adapted(best, history, WAVES)
            elif step.diverges:
                best = None
            progress = float(np.log(step.likely / sizes.max() + 1e-300)[: goal.count].max())
            idle = 0 if progress < lowest - 0.2 else idle + 1
            lowest, diverging = min(lowest, progress), (diverging + 1) * step.diverges
            if max(idle, diverging) >= _PATIENCE:
                break
            # The way to the target is cut into equal steps.
            contraction = np.maximum(step.likely * _RESERVE**goal.rate / targets, 1e-300)
            if (step.errors > targets).any() and contraction.max() < 2:
                contraction *= np.where(step.errors > targets, np.maximum(1, 1.5 / contraction), 1)
            steps = max(1, math.ceil(math.log(contraction.max()) / math.log(_GROWTH**goal.rate)))
            final = np.maximum(step.likely, 1e-290) / contraction
            needed = 2 * step.demand(final).sum()
            hopeless = needed > 1.3 * budget.most or 0.8 * budget.most < N
            if hopeless and step.settled and budget.worthwhile <= 2 * N:
                rounded = (asked < _FLOORS * level.rounding_errors)[: goal.count].any()
                cause = ROUNDING if rounded else too_many(needed, budget.most)
                return Adapted(best, history, cause)
            counts = step.demand(final * contraction.max() ** (1 - 1 / steps))
            if (
                contraction.max() < 3
            ):  # so near the target, coarsening would only move the error about
                counts = np.maximum(counts, 1)
            room = budget.worthwhile if hopeless and step.settled else 0.95 * budget.most
            counts *= min(1, room / (2 * counts.sum()))
            wanted = [Density(own[::2], 2 * counts[nodes[1::2] // 2]) for nodes, own in step.nodes]
            order = 2 if goal.pointwise else goal.rate + 1
            seen = np.array([tip.exponent / order for tip in step.tips])
            powers = np.clip(seen, np.maximum(powers / 3, _LEAST_POWER), usual)
        return Adapted(best, history, "finer meshes bring no progress")

    def _solve(self, distances: list[Array]) -> Indicators:
        goal = self._goal
        if not all((np.diff(own) > 0).all() for own in distances):
            raise AccuracyError("float64 cannot tell the nodes apart")
        level = goal.on(assembled(self.zones, distances), self._method)
        if not np.abs(level.values).max() < 1e150:
            raise AccuracyError("the answer grows without bound")
        return Indicators(goal, nested_solutions(goal, level, self.zones), self.zones)

    def _with_the_next(self, targets: Array, level: Level) -> Array:
        """The next eigenvalue has to be so accurate that it cannot be one of those asked for."""
        targets = targets[: self._goal.count]
        if len(level.values) == len(targets):
            return targets
        return np.append(targets, max(targets[-1], (level.values[-1] - level.values[-2]) / 4))


def too_many(needed: float, most: int) -> str:
    count = "more" if needed < 1.3 * most else f"about {float(needed):.0e}"
    return f"it would take {count} elements, and the limit here is {most:,}"
