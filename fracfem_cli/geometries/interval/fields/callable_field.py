"""A Python callable as a field.

Unlike a formula, it can only be sampled, and in float64 it gets an x that is rounded. So this field
also reports how much that rounding changes the values, which quadrature counts as an error.
"""

import math
from fractions import Fraction

import mpmath
import numpy as np
from flint import arb

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.exact_numbers import binary_value
from fracfem_cli.formulas.trees import LINE_POSITIONS
from fracfem_cli.geometries.interval.meshes.points import Points, holding_bits
from fracfem_cli.numerics.arithmetic import Array, Number, ball, each, finite, to_mpf, working
from fracfem_cli.problem.user_function import UserFunction

from .line_field import LineField

_EXACT_FLOAT_BITS = 20  # a float with no more binary places, such as 0.5, is taken to be exact
_LARGEST_CHANGE = 1e300  # keeps an extrapolated change finite


class CallableField(LineField):
    """A callable on an interval."""

    takes_balls = False
    rounds_argument = True
    may_change = True

    def __init__(self, function: UserFunction, s: Fraction | None) -> None:
        self.name = function.name
        self._function = function
        self._s = Fraction(0) if s is None else s

    def __call__(self, points: Points) -> Array:
        if points.grid.arithmetic.double:
            return self._in_floats(points)
        return self._in_balls(points)

    def _in_floats(self, points: Points, nudged: bool = False) -> Array:
        """Call it with all points at once. If `nudged`, each x is one float nearer the middle."""
        a, b = points.grid.x[[0, -1]]
        x = _strictly_between(points.x, a, b)
        inward = np.where(x < (a + b) / 2, b, a)
        if nudged:
            x = np.nextafter(x, inward)
        values = self._function(self._variables(points, x)).reshape(points.shape)
        hit = _hit_by_rounding(values, points)
        if hit.any():
            beside = np.nextafter(np.nextafter(x, inward), inward)
            values[hit] = self._function(self._variables(points.select(hit), beside[hit]))
        return self._finite(values, points)

    def _variables(self, points: Points, x: Array) -> dict[str, Array | float]:
        return {
            "from_left": points.from_left.ravel(),
            "from_right": points.from_right.ravel(),
            "x": x.ravel(),
            "s": float(self._s),
        }

    def _in_balls(self, points: Points) -> Array:
        """Call it with one point at a time, in mpmath's numbers.

        They have twice the bits that x needs, since nothing shows what the callable loses.
        """
        bits = 2 * holding_bits(points.grid) + points.depth
        with working(bits), mpmath.workprec(bits):
            positions = points.flattened().exact()
            columns = {name: each(to_mpf, balls) for name, balls in positions.items()}
            s = to_mpf(ball(self._s))
            values = []
            for i in range(points.count):
                point = {name: column[i] for name, column in columns.items()}
                values.append(self._as_ball(self._function.at_point(point | {"s": s})))
        return self._finite(np.array(values), points)

    def _as_ball(self, value: object) -> Number:
        """Convert what the callable returned. Anything but a real number becomes NaN."""
        if _is_rounded_float(value):
            raise InputError(
                f"{self.name} returned a float, which has 16 digits",
                "In multiple precision, use mpmath's functions or a formula.",
            )
        try:
            return ball(binary_value(value)).mid()
        except InputError:
            return arb.nan()

    def _finite(self, values: Array, points: Points) -> Array:
        """Return the values in the shape of the points, or refuse the first that is not finite."""
        is_finite = finite(values)
        if is_finite.all():
            return values.reshape(points.shape)
        index = int(np.argmin(is_finite))
        point = {"s": float(self._s)}
        for name in LINE_POSITIONS:
            point[name] = float(getattr(points, name).flat[index])
        raise self._function.no_value_error(point, points.place(index))

    def argument_rounding(self, points: Points) -> Array:
        """Return the change of each value from one float x to the next."""
        if not points.grid.arithmetic.double:
            return points.grid.arithmetic.zeros(points.shape)
        here = self._in_floats(points)
        beside = self._in_floats(points, nudged=True)
        grows, growth = _growth_toward_ends(points, here, beside)
        return np.where(grows, growth, np.abs(here - beside))


def _strictly_between(x: Array, a: float, b: float) -> Array:
    """Move an x that has rounded to an end point, where a pole may be, to the next float inside."""
    return np.clip(x, np.nextafter(a, b), np.nextafter(b, a))


def _hit_by_rounding(values: Array, points: Points) -> Array:
    """Return a mask of the points inside elements whose x has rounded onto a singular point."""
    return ~np.isfinite(values) & (points.xi > 0)


def _is_rounded_float(value: object) -> bool:
    if not isinstance(value, float) or not math.isfinite(value):
        return False
    return not (value * 2**_EXACT_FLOAT_BITS).is_integer()


def _growth_toward_ends(points: Points, here: Array, beside: Array) -> tuple[Array, Array]:
    """Extrapolate to points that are closer to an end point than any float.

    A value that grows from the second float (`beside`) to the first (`here`) is taken to go on
    growing as a power of the distance. Return a mask of such points, and their further growth.
    """
    distance = np.minimum(points.from_left, points.from_right)
    halvings = np.log2(np.maximum(np.spacing(np.abs(points.x)) / distance, 2))
    same_sign = here * np.sign(beside) > 0
    grows = (halvings > 1) & same_sign & (np.abs(here) > np.abs(beside))
    with np.errstate(all="ignore"):
        growth = np.abs(here) * ((here / beside) ** halvings - 1)
        return grows, np.minimum(growth, _LARGEST_CHANGE)
