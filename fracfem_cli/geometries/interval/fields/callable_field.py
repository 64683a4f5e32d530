"""A Python callable as a field."""

import math
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from flint import arb

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.exact_numbers import binary_value
from fracfem_cli.formulas.trees import POSITIONS
from fracfem_cli.geometries.interval.meshes.points import Points, holding_bits
from fracfem_cli.numerics.arithmetic import Array, Number, ball, each, finite, to_mpf, working
from fracfem_cli.problem.user_function import UserFunction

from .line_field import LineField


class CallableField(LineField):
    """A callable on an interval."""

    serves_balls = False
    rounds_argument = may_change = True

    def __init__(self, function: UserFunction, s: Fraction | None) -> None:
        self._function, self.name, self._s = function, function.name, s or Fraction(0)

    def _variables(self, points: Points, x: Array) -> dict[str, Any]:
        distances = {"from_left": points.from_left, "from_right": points.from_right}
        flat = {name: array.ravel() for name, array in distances.items()}
        return flat | {"x": x.ravel(), "s": float(self._s)}

    def _floats(self, points: Points, nudges: int = 0) -> Array:
        """With `nudges`, x is moved by that many floats toward the middle of the interval."""
        a, b = points.grid.x[[0, -1]]
        x = np.clip(points.x, np.nextafter(a, b), np.nextafter(b, a))
        inward = np.where(x < (a + b) / 2, b, a)
        for _ in range(nudges):
            x = np.nextafter(x, inward)
        values = self._function(self._variables(points, x)).reshape(points.shape)
        # Inside an element, it is the rounding of x that has hit a singular point.
        hit = ~np.isfinite(values) & (points.xi > 0)
        if hit.any():
            beside = np.nextafter(np.nextafter(x, inward), inward)
            values[hit] = self._function(self._variables(points.select(hit), beside[hit]))
        return self._finite(values, points)

    def _finite(self, values: Array, points: Points) -> Array:
        if (good := finite(values)).all():
            return values.reshape(points.shape)
        index = int(np.argmin(good))
        point = {"s": float(self._s)}
        point |= {name: float(getattr(points, name).flat[index]) for name in POSITIONS}
        raise self._function.without_value(point, points.place(index))

    def _ball(self, value: Any) -> Number:
        if isinstance(value, float) and math.isfinite(value) and not (value * 2**20).is_integer():
            raise InputError(
                f"{self.name} returned a float, which has 16 digits",
                "In multiple precision, use mpmath's functions or a formula.",
            )
        try:
            return ball(binary_value(value)).mid()
        except InputError:
            return arb.nan()

    def __call__(self, points: Points) -> Array:
        if points.grid.arithmetic.double:
            return self._floats(points)
        bits = 2 * holding_bits(points.grid) + points.depth
        with working(bits), mpmath.workprec(bits):
            exact, s = points.select(np.ones(points.shape, dtype=bool)).exact(), ball(self._s)
            rows = zip(*(each(to_mpf, array) for array in exact.values()), strict=True)
            named = (dict(zip(exact, row, strict=True), s=to_mpf(s)) for row in rows)
            values = np.array([self._ball(self._function.at_point(point)) for point in named])
        return self._finite(values, points)

    def argument_rounding(self, points: Points) -> Array:
        """The change from one float to the next. Closer to an end point than any float, a value
        that grows from the second float to the first is taken to go on growing as a power."""
        if not points.grid.arithmetic.double:
            return points.grid.arithmetic.zeros(points.shape)
        here, beside = self._floats(points), self._floats(points, nudges=1)
        distance = np.minimum(points.from_left, points.from_right)
        halvings = np.log2(np.maximum(np.spacing(np.abs(points.x)) / distance, 2))
        grows = (np.abs(here) > np.abs(beside)) & (here * np.sign(beside) > 0) & (halvings > 1)
        with np.errstate(all="ignore"):
            beyond = np.minimum(np.abs(here) * ((here / beside) ** halvings - 1), 1e300)
        return np.where(grows, beyond, np.abs(here - beside))
