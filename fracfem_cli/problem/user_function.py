"""The one adapter for a user's callable, whatever datum it is and whichever variables it takes."""

import copy
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NoReturn

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.numerics.arithmetic import Array

from .signatures import bind

# Values from an array that are compared with calls for one point: in all at first, so that they
# cover the domain as densely as quadrature does, and later in each array.
_FIRST_CHECKS, _SPOT_CHECKS = 4096, 16
_CHECKED_CALLS, _LATER_STRIDE = 256, 16  # after so many arrays, only every so many is checked
_AGREEMENT = 1e-6  # far above rounding, even in float32
_NO_VALUE = (ZeroDivisionError, OverflowError, ValueError)
_WRONG_FORM = (TypeError, IndexError, AttributeError, *_NO_VALUE)

Variables = Mapping[str, Any]


@dataclass
class _Audit:
    """How far a callable's arrays have been checked. Its copies share this."""

    checks_left: int = _FIRST_CHECKS
    calls: int = 0
    largest: float = 0.0


class _Unreadable:
    """An argument that fails on any use. A call that returns has not depended on it."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError

    __eq__ = __ne__ = __bool__ = __array__ = __getattr__ = _refuse


class UserFunction:
    """What it returns for one point defines it. An array is the fast way to the same values, and
    is believed only if it gives one value for each point, and some of them prove the same."""

    def __init__(
        self, function: Callable[..., Any], name: str, positions: tuple[str, ...],
        further: tuple[str, ...],
    ) -> None:  # fmt: skip
        self._function, self.name = function, name
        self._arguments, self.note = bind(function, name, positions, further)
        self._fixed: dict[str, float] = {}
        self._renamed: dict[str, str] = {}
        self._audit = _Audit()

    @property
    def variables(self) -> list[str]:
        """Those that it still needs."""
        free = (a.variable for a in self._arguments if a.variable not in self._fixed)
        return [self._renamed.get(variable, variable) for variable in free]

    def fixed(self, values: Mapping[str, float]) -> "UserFunction":
        """With numbers in place of some variables."""
        other = copy.copy(self)
        other._fixed = {**values, **self._fixed}  # noqa: SLF001
        return other

    def renamed(self, old: str, new: str) -> "UserFunction":
        """With the variable `old` taken from `new`."""
        other = copy.copy(self)
        other._renamed = {old: new}  # noqa: SLF001
        return other

    def _values(self, variables: Variables) -> list[Any]:
        """For the arguments, in order."""
        known = {**variables, **{old: variables[new] for old, new in self._renamed.items()}}
        known |= self._fixed
        return [known[argument.variable] for argument in self._arguments]

    def _with(self, *values: Any) -> Any:
        pairs = list(zip(self._arguments, values, strict=True))
        ordered = [value for argument, value in pairs if not argument.keyword]
        keywords = {argument.keyword: value for argument, value in pairs if argument.keyword}
        return self._function(*ordered, **keywords)

    def _call(self, variables: Variables) -> Any:
        return self._with(*self._values(variables))

    def _for_one_point(self, point: Variables) -> Any:
        """The point is given as numbers, or failing that as arrays of one."""
        try:
            return self._call(point)
        except _WRONG_FORM as error:
            names = [argument.variable for argument in self._arguments]
            scalars = ("s", "t") if set(names) - {"s", "t"} else ("s",)
            pairs = zip(names, self._values(point), strict=True)
            try:
                return self._with(*(v if name in scalars else np.array([v]) for name, v in pairs))
            except Exception:
                raise error from None

    def at_point(self, point: Variables) -> Any:
        """A number of any type; NaN where it has no value."""
        try:
            value = self._for_one_point(point)
        except _NO_VALUE:
            return math.nan
        if isinstance(value, float | int):
            return value
        if np.size(value) != 1 or value is None:
            found = "None" if value is None else f"{np.size(value)} values"
            raise InputError(f"{self.name} returned {found} for one point")
        return np.asarray(value).item()

    def without_value(self, point: Variables, place: str) -> InputError:
        """The error for a point at which it has no finite value."""
        try:
            with np.errstate(all="ignore", over="raise"):
                self._for_one_point(point)
        except (OverflowError, FloatingPointError):
            return InputError(
                f"{self.name} is not finite and real at {place}, where it overflows float64",
                "Give it as a formula, which has no such limit, or avoid the large term: np.cosh "
                "gives inf where math.cosh fails, and 1/(1 + np.exp(-x)) has no inf/inf.",
            )
        except _NO_VALUE:
            pass
        return InputError(f"{self.name} is not finite and real at {place}")

    def __call__(self, variables: Variables) -> Array:
        """Floats in the common shape of the variables, with NaN for what is not real."""
        shape = np.broadcast_shapes(*map(np.shape, variables.values()))
        needed = {name: variables[name] for name in self.variables}
        numbers = {name: float(value) for name, value in needed.items() if not np.ndim(value)}
        arrays = {
            name: np.broadcast_to(value, shape).ravel()
            for name, value in needed.items()
            if name not in numbers
        }
        with np.errstate(all="ignore"):
            if not arrays:
                return np.full(shape, self._floats(self.at_point(numbers)))
            return self._for_arrays(arrays, numbers).reshape(shape)

    def _for_arrays(self, arrays: dict[str, Array], numbers: dict[str, float]) -> Array:
        count = len(next(iter(arrays.values())))
        if count <= _SPOT_CHECKS:
            return self._one_by_one(arrays, numbers)
        try:
            result = self._call(numbers | {name: array.copy() for name, array in arrays.items()})
            if np.size(result) == 1 and result is not None:
                unread = self._call(numbers | {name: _Unreadable() for name in arrays})
                return np.full(count, self._floats(unread).item())
        except _WRONG_FORM:
            return self._one_by_one(arrays, numbers)
        if np.size(result) != count:
            return self._one_by_one(arrays, numbers)
        values = self._floats(result).ravel()
        self._check(values, arrays, numbers)
        return values

    def _one_by_one(self, arrays: dict[str, Array], numbers: dict[str, float]) -> Array:
        lists = {name: array.tolist() for name, array in arrays.items()}
        # Many times faster, where each call simply gives a number.
        with suppress(*_WRONG_FORM):
            columns = (
                v if isinstance(v, list) else repeat(v) for v in self._values(numbers | lists)
            )
            named = any(argument.keyword for argument in self._arguments)
            values = np.array(list(map(self._with if named else self._function, *columns)))
            if values.ndim == 1 and values.dtype.kind in "fiub":
                return values.astype(float)
        rows = zip(*lists.values(), strict=True)
        points = (numbers | dict(zip(arrays, row, strict=True)) for row in rows)
        return self._floats([self.at_point(point) for point in points])

    def _check(self, values: Array, arrays: dict[str, Array], numbers: dict[str, float]) -> None:
        audit = self._audit
        audit.calls += 1
        if audit.calls > _CHECKED_CALLS and audit.calls % _LATER_STRIDE:
            return
        count = min(len(values), max(audit.checks_left, _SPOT_CHECKS))
        chosen = np.linspace(0, len(values) - 1, count, dtype=int)
        audit.checks_left -= count
        alone = self._one_by_one({name: array[chosen] for name, array in arrays.items()}, numbers)
        audit.largest = np.abs(alone[np.isfinite(alone)]).max(initial=audit.largest)
        if (np.abs(alone - values[chosen]) > _AGREEMENT * audit.largest).any():
            raise InputError(
                f"{self.name} gives other values for an array than for its points one at a time",
                "Each value must depend on its own point alone: use abs(x) and not a norm, give "
                "sums an axis, and give np.vectorize otypes=[float].",
            )

    def _floats(self, values: Any) -> Array:
        try:
            values = np.ma.filled(values, np.nan) if np.ma.is_masked(values) else np.asarray(values)
            if values.dtype.kind not in "cO":
                return values.astype(float)
            values = values.astype(complex)
        except (TypeError, ValueError):
            raise InputError(f"{self.name} returned something that is not a number") from None
        return np.where(values.imag == 0, values.real, np.nan)
