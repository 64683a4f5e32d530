"""A formula in x, y and z as a field on boxes: evaluated in float64, and checked against balls."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.evaluation import fault, in_balls, plain_floats, with_ties
from fracfem_cli.formulas.hidden_features import feature_cuts
from fracfem_cli.formulas.operations import OPERATIONS
from fracfem_cli.formulas.trees import Tree
from fracfem_cli.limits import FUNCTION_EXPONENT
from fracfem_cli.numerics.arithmetic import EPS, Array, ball, each, finite, working

from .cubature import BoxField
from .domain import Boxes

_PROBES = 97
_MOST_REPAIRS = 50_000  # values that float64 leaves undefined, and that balls supply
_BITS = 256
_SPECIAL = 8  # the cost of a Bessel or hypergeometric function


class BoxFormula(BoxField):
    def __init__(self, tree: Tree, name: str, domain: Boxes, s: Fraction | None) -> None:
        self._written, self.name, self._domain, self._s = tree, name, domain, s
        with blaming(name):
            self._tree = trees.simplify(tree, s)
        calls = (part[0] for part in trees.subtrees(self._tree) if isinstance(part, tuple))
        self._repairs, self.cost = 0, 1 + _SPECIAL * sum(OPERATIONS[c].doubtful for c in calls)
        probes = domain.scattered(_PROBES)
        values, truth = self.at(probes), self._precise(probes)
        if np.abs(truth).mean() > 10**FUNCTION_EXPONENT:
            raise InputError(f"the size of {name} lies beyond the limit of 1e±{FUNCTION_EXPONENT}")
        # What grows with the value is relative rounding, which every integral allows for.
        self.data_error = 4 * float(
            np.maximum(np.abs(values - truth) - 1e3 * EPS * np.abs(truth), 0).max()
        )

    def at(self, coordinates: Sequence[Array]) -> Array:
        with np.errstate(all="ignore"):
            values = plain_floats(
                self._tree, dict(zip(self._domain.coordinates, coordinates, strict=True))
            )
        shape = np.broadcast_shapes(*(x.shape for x in coordinates))
        if np.isfinite(values).all():
            return np.broadcast_to(values, shape)
        values = values + np.zeros(shape)
        failed = ~np.isfinite(values)
        places = [np.broadcast_to(x, shape)[failed] for x in coordinates]
        self._precise([x[:1] for x in places])  # a hopeless formula shows at once
        self._repairs += len(places[0])
        if self._repairs > _MOST_REPAIRS:
            raise InputError(
                f"{self.name} is beyond float64 at too many points",
                "Simplify it.",
            )
        values[failed] = self._precise(places)
        return values

    def _precise(self, coordinates: Sequence[Array]) -> Array:
        """A point is moved by less than its rounding, in case it has hit a pole or a 0/0."""
        with working(_BITS):
            positions = {
                name: each(arb, x)
                + (each(arb, np.abs(x)) + 1e-9 * float(cuts[-1] - cuts[0])) * (EPS / k)
                for name, x, cuts, k in zip(
                    self._domain.coordinates,
                    coordinates,
                    self._domain.cuts,
                    (3, 5, 7),
                    strict=False,
                )
            }
            balls = np.broadcast_to(in_balls(self._tree, positions), len(coordinates[0]))
            if not finite(balls).all():
                balls = np.broadcast_to(with_ties(self._tree, positions), len(balls))
            values = balls.astype(float)
            good = finite(balls) & np.isfinite(values)
            if good.all():
                return values
            j = int(np.argmin(good))
            one = {name: x[j : j + 1] for name, x in positions.items()}
            cause = fault(self._written, one | {"s": np.array(ball(self._s or 0), dtype=object)})
        place = ", ".join(f"{x[j]:.6g}" for x in coordinates)
        raise cause.error(f"{self.name} is not finite and real at ({place})")

    @cached_property
    def _cuts(self) -> list[Array]:
        return feature_cuts(
            self._tree, np.array(self._domain.boxes, dtype=float), self.name, self.cost
        )

    def cuts(self, axis: int) -> Array:
        return self._cuts[axis]
