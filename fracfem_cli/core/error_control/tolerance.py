"""The mesh that meets a tolerance."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import AccuracyError, InputError
from ..meshes.partition import Partition
from ..numbers.arithmetic import DOUBLE, Array
from ..solvers.solver_choice import Method
from .adaptivity import Adaptivity, Budget, History
from .estimates import Estimate, against, unsettled
from .goals import Goal, Level

_WORTHWHILE = 2**14  # elements, for a tolerance that is out of reach


class Search(NamedTuple):
    level: Level | None  # None if no answer settled
    estimate: Estimate
    history: History
    obstacle: str  # empty if the tolerance is met


def within(tolerance: float, goal: Goal, start: Partition, method: Method, most: int) -> Search:
    """In float64, with at most this many elements."""

    def allowed(level: Level) -> Array:
        return tolerance * np.abs(level.values[: goal.count])

    try:
        geometry = start.geometry(DOUBLE)
    except AccuracyError:
        raise AccuracyError(
            "tol chooses the mesh in double precision, which cannot hold the shortest element of "
            "this starting mesh. Start from a milder one, as with --alpha 1."
        ) from None
    adaptivity = Adaptivity(goal, start.interval, method)
    budget = Budget(max(most, start.N), min(_WORTHWHILE, most // 2))
    best, history, obstacle = adaptivity.run(geometry, allowed, budget)
    if best is None:
        return Search(None, unsettled(goal, obstacle), history, obstacle)
    if len(history) == 1 and not obstacle:  # the start itself may be good enough
        with suppress(InputError, AccuracyError):
            given = goal.on(start, method)
            own = against(goal, given, best, adaptivity.zones)
            if (own.errors + own.limit_errors <= allowed(given)).all():
                return Search(given, own, [(start.N, goal.relative(own.errors, given))], "")
    return Search(best.level, against(goal, best.level, best, adaptivity.zones), history, obstacle)
