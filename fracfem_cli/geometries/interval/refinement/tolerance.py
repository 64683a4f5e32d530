"""The mesh that meets a tolerance."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.fem.methods import Method
from fracfem_cli.geometries.interval.meshes.partition import Partition
from fracfem_cli.numerics.arithmetic import DOUBLE, Array

from .adaptivity import Adaptivity, Budget, History
from .estimates import Estimate, against, unsettled

_WORTHWHILE = 2**14  # elements, for a tolerance that is out of reach


class Search(NamedTuple):
    level: Level | None  # None if no answer settled
    estimate: Estimate
    history: History
    stop_reason: str  # empty if the tolerance is met


def within(tolerance: float, goal: Goal, start: Partition, method: Method, most: int) -> Search:
    """In float64, with at most this many elements."""

    def allowed(level: Level) -> Array:
        return tolerance * np.abs(level.values[: goal.count])

    try:
        grid = start.grid(DOUBLE)
    except AccuracyError:
        raise AccuracyError(
            "tol chooses the mesh in double precision, which cannot hold the shortest element of "
            "this starting mesh",
            "Start from a milder one, as with --alpha 1.",
        ) from None
    adaptivity = Adaptivity(goal, start.interval, method)
    budget = Budget(max(most, start.N), min(_WORTHWHILE, most // 2))
    best, history, stop_reason = adaptivity.run(grid, allowed, budget)
    if best is None:
        return Search(None, unsettled(goal, stop_reason), history, stop_reason)
    if len(history) == 1 and not stop_reason:  # the start itself may be good enough
        with suppress(InputError, AccuracyError):
            given = goal.on(start, method)
            own = against(goal, given, best, adaptivity.zones)
            if (own.errors + own.limit_errors <= allowed(given)).all():
                return Search(given, own, [(start.N, goal.relative(own.errors, given))], "")
    return Search(
        best.level, against(goal, best.level, best, adaptivity.zones), history, stop_reason
    )
