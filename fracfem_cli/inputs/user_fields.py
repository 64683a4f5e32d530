"""A formula or a Python callable as a field, evaluated to the accuracy of the arithmetic."""

import inspect
import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
from flint import arb

from fracfem_cli.core.arithmetic import (
    DOUBLE,
    EPS,
    Array,
    Number,
    ball,
    each,
    midpoints,
    to_mpf,
    working,
)
from fracfem_cli.core.fields import Field
from fracfem_cli.core.loads import harmless_potential
from fracfem_cli.core.mesh import Geometry, Mesh
from fracfem_cli.core.points import Points
from fracfem_cli.errors import InputError
from fracfem_cli.inputs import formula
from fracfem_cli.inputs.evaluation import in_balls, in_floats
from fracfem_cli.inputs.landmarks import landmarks
from fracfem_cli.inputs.limits import FUNCTION_EXPONENT
from fracfem_cli.inputs.numbers import binary_value

_PRECISION_DOUBLINGS = 4


def _not_finite(name: str, points: Points, good: Array) -> InputError:
    return InputError(f"{name} is not finite and real at {points.place(int(np.argmin(good)))}")


def _holding_bits(geometry: Geometry) -> int:
    """Enough bits for x itself to resolve the shortest element."""
    a, b = geometry.mesh.interval
    offset = math.log2(max(abs(a), abs(b)) / (b - a))
    return geometry.arithmetic.bits + 64 + math.ceil(offset - geometry.mesh._log2_smallest)


class Formula(Field):
    """Evaluated in float64 where that is accurate, and in balls elsewhere. So (1 - x^2)^s is
    right even where x has rounded to an end point."""

    noise = 256

    def __init__(self, tree: formula.Tree, name: str, interval: tuple[Fraction, Fraction]) -> None:
        self._tree, self._name, self._interval = tree, name, interval
        shares = np.concatenate([(np.arange(29) + 0.382) / 29, [1e-3, 1 - 1e-3, 1 - 1e-2]])
        whole = Mesh(interval, [interval[1] - interval[0]])._geometry(DOUBLE)
        probes = Points(whole, np.zeros(len(shares), dtype=int), shares, 1 - shares)
        self._size = 0.0
        truth = self._precise(probes)
        sizes = np.abs(truth[:-3])
        # Where values pass through zero, only accuracy relative to this size is asked for.
        self._size = min(
            float(sizes.min()),
            math.inf if name in ("f", "exact") else harmless_potential(float(whole.length)),
        )
        too_small = (
            isinstance(tree, Fraction) and 0 < abs(tree) < Fraction(10) ** -FUNCTION_EXPONENT
        )
        if too_small or sizes.mean() > 10**FUNCTION_EXPONENT:
            raise InputError(f"the size of {name} lies beyond the limit of 1e±{FUNCTION_EXPONENT}")
        # A library function, hyp2f1 above all, may be less accurate than the bound assumes.
        values, trusted = self._quick(probes)
        self._floats_hold = self._acceptable(values, np.abs(values - truth))[trusted].all()

    @cached_property
    def landmarks(self) -> Array:
        a, b = self._interval
        return landmarks(self._tree, float(a), float(b - a))

    def _acceptable(self, values: Array, errors: Array) -> Array:
        allowed = self.noise * EPS * np.maximum(np.abs(values), self._size)
        return np.isfinite(values) & (errors <= allowed)

    def _quick(self, points: Points) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            values, errors = in_floats(self._tree, points)
            values = values + np.zeros(points.shape)
            return values, self._acceptable(values, errors)

    def _precise(self, points: Points) -> Array:
        """Values at a flat set of points, at a precision doubled until their balls are tight."""
        arithmetic, bits = points.geometry.arithmetic, _holding_bits(points.geometry)
        result, todo = np.empty(points.shape, dtype=object), np.ones(points.shape, dtype=bool)

        def tight(value: Number) -> bool:
            return value.is_finite() and value.rad() <= (abs(value) + self._size) * arithmetic.eps

        for attempt in range(_PRECISION_DOUBLINGS + 1):
            with working(bits << attempt):
                settle = attempt == _PRECISION_DOUBLINGS
                result[todo] = in_balls(self._tree, points.select(todo).exact(), settle)
                todo[todo] = ~each(tight, result[todo]).astype(bool)
            if not todo.any():
                break
        values = midpoints(result).astype(float) if arithmetic.double else midpoints(result)
        good = ~todo & (np.isfinite(values) if arithmetic.double else True)
        if not good.all():
            raise _not_finite(self._name, points, good)
        return values

    def __call__(self, points: Points) -> Array:
        arithmetic = points.geometry.arithmetic
        if arithmetic.double and self._floats_hold:
            values, trusted = self._quick(points)
        else:
            values, trusted = arithmetic.zeros(points.shape), np.zeros(points.shape, dtype=bool)
        if not trusted.all():
            values[~trusted] = self._precise(points.select(~trusted))
        return values


class Function(Field):
    """A Python callable of x, or of any of x, s, from_left and from_right by those names."""

    def __init__(self, function: Callable[..., Any], name: str, s: Fraction | None) -> None:
        self._function, self._name, self._s = function, name, s or Fraction(0)
        try:
            declared = inspect.signature(function).parameters.values()
            parameters = [p.name for p in declared if p.default is p.empty]
        except (TypeError, ValueError):
            parameters = []
        known = formula.POSITIONS if s is None else ("s", *formula.POSITIONS)
        names = [name for name in parameters if name in known]
        by_name = parameters[:1] == names[:1] and set(names) - {"x"} and parameters != ["s"]
        self._names = names if by_name else None

    def _call(self, variables: dict[str, Any]) -> Any:
        if self._names is None:
            return self._function(variables["x"])
        return self._function(**{name: variables[name] for name in self._names})

    def _floats(self, points: Points, nudge: bool = False) -> Array:
        a, b = points.geometry.x[[0, -1]]
        x = np.nextafter(points.x, (a + b) / 2) if nudge else points.x
        variables = {
            "x": np.clip(x, np.nextafter(a, b), np.nextafter(b, a)).ravel(),
            "from_left": points.from_left.flatten(),
            "from_right": points.from_right.flatten(),
        }
        with np.errstate(all="ignore"):
            try:
                values = np.broadcast_to(self._call({**variables, "s": float(self._s)}), x.size)
            except (TypeError, ValueError):  # written for one number at a time
                rows = zip(*(array.tolist() for array in variables.values()), strict=True)
                values = np.array([self._one(row, float(self._s)) for row in rows])
        values = np.asarray(values, dtype=complex if values.dtype.kind in "cO" else float)
        good = np.isfinite(values) & (values.imag == 0)
        if not good.all():
            raise _not_finite(self._name, points, good)
        return values.real.reshape(x.shape)

    def _one(self, position: tuple[Any, ...], s: Any) -> Any:
        try:
            return self._call(dict(zip(formula.POSITIONS, position, strict=True), s=s))
        except (ZeroDivisionError, OverflowError, ValueError):
            return math.nan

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
        bits = 2 * _holding_bits(points.geometry)
        with working(bits), mpmath.workprec(bits):
            exact, s = points.select(np.ones(points.shape, dtype=bool)).exact(), ball(self._s)
            rows = zip(*(each(to_mpf, array) for array in exact.values()), strict=True)
            values = np.array([self._ball(self._one(row, to_mpf(s))) for row in rows])
        good = each(arb.is_finite, values).astype(bool)
        if not good.all():
            raise _not_finite(self._name, points, good)
        return values.reshape(points.shape)

    def blur(self, points: Points) -> Array | None:
        if not points.geometry.arithmetic.double:
            return None
        return np.abs(self._floats(points, nudge=True) - self._floats(points))
