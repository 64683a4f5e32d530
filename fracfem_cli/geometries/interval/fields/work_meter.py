"""Count the work of evaluating a formula, and refuse a formula that takes too much.

Work is measured in the microseconds of `Operation.cost`. It is counted and not timed, so that
every machine refuses the same formulas. The model of the costs is empirical.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction

from fracfem_cli.errors import AccuracyError
from fracfem_cli.formulas.operations import OPERATIONS
from fracfem_cli.formulas.trees import Call
from fracfem_cli.limits import MAX_PARAMETER

_PLACING_COST = 5  # the cost of forming one point's position in balls
_FLOAT_COST = 0.02  # the cost of one value in float64, relative to one ball
_FLAT_BITS = 256  # up to this precision, the cost of a ball is taken to be constant
_DOUBLING_PARAMETER = 50  # a parameter of this size doubles the cost of a special function


class WorkMeter:
    """The work that one formula may still do. Outside `limited_to` there is no limit."""

    def __init__(self, name: str, calls: Sequence[Call]) -> None:
        """`calls` are the operations of the formula that messages call `name`."""
        self._name = name
        self._cost = sum(map(_cost_of, calls))
        # The cost of functions grows much faster with the precision than that of sums and products.
        functions = [call for call in calls if OPERATIONS[call[0]].cost > 1]
        self._growing_cost = sum(map(_cost_of, functions)) + self._cost / 20
        self._allowance = math.inf

    @contextmanager
    def limited_to(self, allowance: float) -> Iterator[None]:
        self._allowance = allowance
        try:
            yield
        finally:
            self._allowance = math.inf

    def charge_floats(self, count: int) -> None:
        """Count the work for this many values in float64, before it is done."""
        self._spend(count * self._cost * _FLOAT_COST)

    def charge_balls(self, count: int, bits: int) -> None:
        """Count the work for this many values in balls, before it is done."""
        growth = max(0, bits / _FLAT_BITS - 1) ** 1.5 * self._growing_cost
        self._spend(count * (_PLACING_COST + self._cost + growth))

    def _spend(self, work: float) -> None:
        self._allowance -= work
        if self._allowance < 0:
            raise AccuracyError(
                f"{self._name} takes too much work to integrate: it oscillates or jumps too often "
                "for this mesh, or its terms cancel and each value needs many digits",
                "Use a larger N, or simplify it.",
            )


def _cost_of(call: Call) -> float:
    """Return the cost of one operation on balls, without that of its arguments."""
    name, *arguments = call
    operation = OPERATIONS[name]
    if not operation.may_lose_digits:
        return operation.cost * max(1, len(arguments) - 1)
    # A special function is summed as a series, and large parameters make that long.
    parameters = [abs(p) for p in arguments[:-1] if isinstance(p, Fraction)]
    largest = min(int(max(parameters, default=0)), MAX_PARAMETER)
    return operation.cost * (1 + largest / _DOUBLING_PARAMETER)
