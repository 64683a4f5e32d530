"""A Python callable as a field."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from flint import arb

from ..core.meshes.points import Points, holding_bits
from ..core.numbers.arithmetic import Array, Number, ball, each, finite, to_mpf, working
from ..core.problems.fields import Field
from ..errors import InputError
from ..formulas.exact_numbers import binary_value
from ..formulas.trees import POSITIONS
from .given import parameters

# Values from an array that are compared with calls for one point: in all at first, so that they
# cover the interval as densely as quadrature does, and later in each array.
_FIRST_CHECKS, _SPOT_CHECKS = 4096, 16
_AGREEMENT = 1e-6  # far above rounding, even in float32


class Function(Field):
    """A callable of x, or of any of x, s, from_left and from_right by those names.

    What it returns for one point defines it. An array is the fast way to the same values, and
    is believed only if it gives one value for each point, and some of them prove the same.
    """

    serves_balls = False
    blurred = may_change = True

    def __init__(self, function: Callable[..., Any], name: str, s: Fraction | None) -> None:
        self.function, self._name, self._s = function, name, s or Fraction(0)
        declared = parameters(function)
        known = POSITIONS if s is None else ("s", *POSITIONS)
        names = [name for name in declared if name in known]
        by_name = declared[:1] == names[:1] and set(names) - {"x"} and declared != ["s"]
        self._names = names if by_name else None
        self._checks, self._largest = _FIRST_CHECKS, 0.0

    def _call(self, position: Any, s: Any) -> Any:
        if self._names is None:
            return self.function(position[0])
        variables = dict(zip(POSITIONS, position, strict=True), s=s)
        return self.function(**{name: variables[name] for name in self._names})

    def _one(self, position: Any, s: Any) -> Any:
        """The value at one point, which is given as a number, or failing that as an array."""
        try:
            try:
                value = self._call(position, s)
            except (TypeError, IndexError, AttributeError, ValueError, ZeroDivisionError) as error:
                try:
                    value = self._call(np.array(position)[:, None], s)
                except Exception:
                    raise error from None
        except (ZeroDivisionError, OverflowError, ValueError):
            return math.nan
        if isinstance(value, float | int):
            return value
        if np.size(value) != 1 or value is None:
            found = "None" if value is None else f"{np.size(value)} values"
            raise InputError(f"{self._name} returned {found} for one point")
        return np.asarray(value).item()

    def _each(self, positions: Array) -> Array:
        return self._numbers([self._one(row, float(self._s)) for row in positions.T.tolist()])

    def _numbers(self, values: Any) -> Array:
        """Floats, with NaN for what is not real."""
        try:
            values = np.ma.filled(values, np.nan) if np.ma.is_masked(values) else np.asarray(values)
            values = values.astype(complex if values.dtype.kind in "cO" else float)
        except (TypeError, ValueError):
            raise InputError(f"{self._name} returned something that is not a number") from None
        return np.where(values.imag == 0, values.real, np.nan)

    def _all(self, positions: Array) -> Array:
        """The values for an array of [variable, point]."""
        count = positions.shape[1]
        try:
            result = self._call(positions.copy(), float(self._s))
            if np.size(result) != count or count <= _SPOT_CHECKS:
                return self._each(positions)
        except (TypeError, ValueError, IndexError):
            return self._each(positions)
        values = self._numbers(result).ravel()
        chosen = np.linspace(0, count - 1, min(count, max(self._checks, _SPOT_CHECKS)), dtype=int)
        self._checks -= len(chosen)
        alone, together = self._each(positions[:, chosen]), values[chosen]
        self._largest = np.abs(alone[np.isfinite(alone)]).max(initial=self._largest)
        if (np.abs(alone - together) > _AGREEMENT * self._largest).any():
            raise InputError(
                f"{self._name} gives other values for an array than for its points one at a time. "
                "Each value must depend on its own point alone: use abs(x) and not a norm, give "
                "sums an axis, and give np.vectorize otypes=[float]."
            )
        return values

    def _floats(self, points: Points, nudges: int = 0) -> Array:
        """With `nudges`, x is moved by that many floats toward the middle of the interval."""
        a, b = points.geometry.x[[0, -1]]
        x = np.clip(points.x, np.nextafter(a, b), np.nextafter(b, a)).ravel()
        inward = np.where(x < (a + b) / 2, b, a)
        for _ in range(nudges):
            x = np.nextafter(x, inward)
        positions = np.array([x, points.from_left.ravel(), points.from_right.ravel()])
        with np.errstate(all="ignore"):
            values = self._all(positions)
            # Inside an element, it is the rounding of x that has hit a singular point.
            hit = ~np.isfinite(values) & np.broadcast_to(points.xi > 0, points.shape).ravel()
            if hit.any():
                positions[0] = np.nextafter(np.nextafter(x, inward), inward)
                values[hit] = self._all(positions[:, hit])
        return self._finite(values, points)

    def _finite(self, values: Array, points: Points) -> Array:
        if not (good := finite(values)).all():
            place = points.place(int(np.argmin(good)))
            raise InputError(f"{self._name} is not finite and real at {place}")
        return values.reshape(points.shape)

    def _ball(self, value: Any) -> Number:
        if isinstance(value, float) and math.isfinite(value) and not (value * 2**20).is_integer():
            raise InputError(
                f"{self._name} returned a float, which has 16 digits. In multiple precision, "
                "use mpmath's functions or a formula."
            )
        try:
            return ball(binary_value(value)).mid()
        except InputError:
            return arb.nan()

    def __call__(self, points: Points) -> Array:
        if points.geometry.arithmetic.double:
            return self._floats(points)
        bits = 2 * holding_bits(points.geometry) + points.depth
        with working(bits), mpmath.workprec(bits):
            exact, s = points.select(np.ones(points.shape, dtype=bool)).exact(), ball(self._s)
            rows = zip(*(each(to_mpf, array) for array in exact.values()), strict=True)
            values = np.array([self._ball(self._one(row, to_mpf(s))) for row in rows])
        return self._finite(values, points)

    def blur(self, points: Points) -> Array:
        """The change from one float to the next. Closer to an end point than any float, a value
        that grows from the second float to the first is taken to go on growing as a power."""
        if not points.geometry.arithmetic.double:
            return points.geometry.arithmetic.zeros(points.shape)
        here, beside = self._floats(points), self._floats(points, nudges=1)
        distance = np.minimum(points.from_left, points.from_right)
        halvings = np.log2(np.maximum(np.spacing(np.abs(points.x)) / distance, 2))
        grows = (np.abs(here) > np.abs(beside)) & (here * np.sign(beside) > 0) & (halvings > 1)
        with np.errstate(all="ignore"):
            beyond = np.minimum(np.abs(here) * ((here / beside) ** halvings - 1), 1e300)
        return np.where(grows, beyond, np.abs(here - beside))
