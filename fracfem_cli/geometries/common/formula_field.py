"""A formula in x, y and z as a field: evaluated in float64, and checked against balls."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from types import SimpleNamespace
from typing import Protocol

import numpy as np
from flint import arb

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.evaluation import fault, in_balls, in_floats, plain_floats, with_ties
from fracfem_cli.formulas.hidden_features import feature_cuts, first_survey
from fracfem_cli.formulas.operations import OPERATIONS
from fracfem_cli.formulas.survey import Survey
from fracfem_cli.formulas.switches import pivoting_parts, switching_parts
from fracfem_cli.formulas.trees import Tree
from fracfem_cli.limits import FUNCTION_EXPONENT
from fracfem_cli.numerics.arithmetic import EPS, Array, ball, each, finite, working
from fracfem_cli.problem.files.coverage import boxes_of

from .fields import PointField, Switch

_PROBES = 97  # points at which float64 is compared with balls
_BITS = 256  # of the balls
_MOST_REPAIRS = 50_000  # values that float64 leaves undefined, and that slow balls have to supply
_SPECIAL_FUNCTION_COST = 8  # of a Bessel or hypergeometric function, in elementary formulas
# An error up to this share of the value is relative rounding, which every integral allows for.
_RELATIVE_ROUNDING = 1e3 * EPS
_DATA_ERROR_MARGIN = 4  # the probes may have missed the largest error (empirical)
# Balls take each coordinate moved by this share of itself, which is less than its rounding. The
# shares differ, so that a point also leaves a line such as x = y.
_NUDGES = (EPS / 3, EPS / 5, EPS / 7)
_SIZE_OF_ZERO = 1e-9  # this share of the axis is added to a coordinate's size, so that 0 moves too


class Region(Protocol):
    """What a formula needs to know of its domain."""

    @property
    def coordinates(self) -> tuple[str, ...]: ...

    def scattered(self, count: int) -> list[Array]: ...


@dataclass(frozen=True)
class _Switch:
    tree: Tree

    def __call__(self, coordinates: Sequence[Array]) -> Array:
        positions = dict(zip(trees.COORDINATES, coordinates, strict=False))
        with np.errstate(all="ignore"):
            return np.broadcast_to(
                plain_floats(self.tree, positions), np.broadcast(*coordinates).shape
            )


class FormulaField(PointField):
    def __init__(self, tree: Tree, name: str, domain: Region, s: Fraction | None) -> None:
        self.name = name
        self._boxes = np.array(boxes_of(domain), dtype=float)
        self._tree_as_written = tree
        self._domain = domain
        self._s = s
        with blaming(name):
            self._tree = trees.simplify(tree, s)
        self._repair_count = 0
        self.cost = _cost(self._tree)
        self.switches = [_Switch(part) for part in switching_parts(self._tree)]

        probes = domain.scattered(_PROBES)
        values = self.at(probes)
        precise_values = self._precise(probes)
        if np.abs(precise_values).mean() > 10**FUNCTION_EXPONENT:
            raise InputError(f"the size of {name} lies beyond the limit of 1e±{FUNCTION_EXPONENT}")
        self.data_error = _data_error(values, precise_values)

    def at(self, coordinates: Sequence[Array]) -> Array:
        positions = dict(zip(self._domain.coordinates, coordinates, strict=True))
        with np.errstate(all="ignore"):
            values = plain_floats(self._tree, positions)
        shape = np.broadcast_shapes(*(x.shape for x in coordinates))
        if np.isfinite(values).all():
            return np.broadcast_to(values, shape)
        values = values + np.zeros(shape)  # a copy in the full shape
        failed = ~np.isfinite(values)
        values[failed] = self._repaired([np.broadcast_to(x, shape)[failed] for x in coordinates])
        return values

    def cuts(self, axis: int) -> Array:
        return self._cuts[axis]

    @cached_property
    def _cuts(self) -> list[Array]:
        return feature_cuts(self._tree, self._boxes, self.name, self.cost)

    @cached_property
    def _survey(self) -> Survey:
        return first_survey(self._tree, self._boxes)

    @property
    def may_hide_features(self) -> bool:
        return bool(self._survey.hidden.any())

    @cached_property
    def pivots(self) -> Sequence[Switch]:
        if not (self.may_hide_features or self._survey.is_sharp):
            return ()
        return [_Switch(part) for part in pivoting_parts(self._tree)]

    def rounding_errors(self, coordinates: Sequence[Array]) -> Array:
        positions = dict(zip(self._domain.coordinates, coordinates, strict=True))
        with np.errstate(all="ignore"):
            _, errors = in_floats(self._tree, SimpleNamespace(**positions))
        return np.broadcast_to(errors, np.broadcast(*coordinates).shape)

    def _repaired(self, coordinates: Sequence[Array]) -> Array:
        """Supply the values that float64 has left undefined, unless they become too many."""
        # A formula that has no value there is refused for that reason, and at once.
        self._precise([x[:1] for x in coordinates])
        self._repair_count += len(coordinates[0])
        if self._repair_count > _MOST_REPAIRS:
            raise InputError(f"{self.name} is beyond float64 at too many points", "Simplify it.")
        return self._precise(coordinates)

    def _precise(self, coordinates: Sequence[Array]) -> Array:
        """Evaluate the formula in balls, just beside these points. Refuse it if it has no value.

        Cubature needs a finite sample even on an integrable pole, and so this cannot be
        `formulas.evaluation._mended`, which takes only limits and leaves a pole undefined.
        """
        count = len(coordinates[0])
        with working(_BITS):
            positions = self._nudged(coordinates)
            balls = np.broadcast_to(in_balls(self._tree, positions), count)
            if not finite(balls).all():
                balls = np.broadcast_to(with_ties(self._tree, positions), count)
            values = balls.astype(float)
            defined = finite(balls) & np.isfinite(values)
            if not defined.all():
                raise self._undefined_at(int(np.argmin(defined)), coordinates, positions)
        return values

    def _nudged(self, coordinates: Sequence[Array]) -> dict[str, Array]:
        """Move each point by less than its rounding, in case it has hit a pole or a 0/0."""
        positions = {}
        for axis, name in enumerate(self._domain.coordinates):
            x = coordinates[axis]
            size = each(arb, np.abs(x)) + _SIZE_OF_ZERO * float(np.ptp(self._boxes[:, axis]))
            positions[name] = each(arb, x) + size * _NUDGES[axis]
        return positions

    def _undefined_at(
        self, j: int, coordinates: Sequence[Array], positions: dict[str, Array]
    ) -> InputError:
        """Make the error for point j. It names the part of the formula that has no value."""
        variables = {name: x[j : j + 1] for name, x in positions.items()}
        variables["s"] = np.array(ball(0 if self._s is None else self._s), dtype=object)
        cause = fault(self._tree_as_written, variables)
        place = ", ".join(f"{x[j]:.6g}" for x in coordinates)
        return cause.error(f"{self.name} is not finite and real at ({place})")


def _cost(tree: Tree) -> int:
    """Estimate the cost of a value, relative to an elementary formula's."""
    operations = [part[0] for part in trees.subtrees(tree) if isinstance(part, tuple)]
    special_functions = [name for name in operations if OPERATIONS[name].may_lose_digits]
    return 1 + _SPECIAL_FUNCTION_COST * len(special_functions)


def _data_error(values: Array, precise_values: Array) -> float:
    """Estimate the absolute error of float64 beyond relative rounding, as from cancellation."""
    excess = np.abs(values - precise_values) - _RELATIVE_ROUNDING * np.abs(precise_values)
    return _DATA_ERROR_MARGIN * float(np.maximum(excess, 0).max())
