"""The geometry's part in error control."""

from abc import ABC
from typing import Any

from fracfem_cli.estimation.estimates import ErrorControl, Estimate, unsettled
from fracfem_cli.estimation.goals import Goal, Level


class TriangleControl(ErrorControl, ABC):
    def _missing(self, *arguments: Any) -> Any:
        raise NotImplementedError

    difference = within = _missing  # type: ignore

    def estimate(self, goal: Goal, level: Level) -> Estimate:
        return unsettled(goal.count, None)
