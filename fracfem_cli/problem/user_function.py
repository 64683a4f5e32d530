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
from fracfem_cli.numerics.arithmetic import Array, Number

from .signatures import bind

# Values from an array that are compared with calls for one point: in all at first, so that they
# cover the domain as densely as quadrature does, and later in each array.
_FIRST_CHECKS = 4096
_SPOT_CHECKS = 16
# After the first number of arrays, only one in every second number is checked.
_CHECKED_CALLS = 256
_LATER_STRIDE = 16
_AGREEMENT = 1e-6  # far above rounding, even in float32
# What a callable raises at a point where it has no value, and for an argument it cannot take.
_NO_VALUE = (ZeroDivisionError, OverflowError, ValueError)
_WRONG_FORM = (TypeError, IndexError, AttributeError, *_NO_VALUE)

Variables = Mapping[str, Array | Number]


@dataclass
class _Audit:
    """How far a callable's arrays have been checked. Its copies share this."""

    checks_left: int = _FIRST_CHECKS
    calls: int = 0
    largest: float = 0.0  # of the values so far, by which a difference is judged


class _Unreadable:
    """An argument that fails on any use. A call that returns has not depended on it."""

    def _refuse(self, *arguments: object, **keywords: object) -> NoReturn:
        raise TypeError

    __eq__ = __ne__ = __bool__ = __array__ = __getattr__ = _refuse


class UserFunction:
    """A user's callable as a function of named variables.

    What it returns for one point defines it. An array is the fast way to the same values, and
    is believed only if it gives one value for each point, and some of them prove the same.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        positions: tuple[str, ...],
        further: tuple[str, ...],
    ) -> None:
        binding = bind(function, name, positions, further)
        self.name = name
        self.note = binding.note
        self._function = function
        self._arguments = binding.arguments
        self._fixed: dict[str, float] = {}
        self._renamed: dict[str, str] = {}
        self._audit = _Audit()

    @property
    def variables(self) -> list[str]:
        """The variables that it still needs."""
        free = (a.variable for a in self._arguments if a.variable not in self._fixed)
        return [self._renamed.get(variable, variable) for variable in free]

    def fixed(self, values: Mapping[str, float]) -> "UserFunction":
        """Return a copy with numbers in place of some variables."""
        other = copy.copy(self)
        other._fixed = {**values, **self._fixed}  # noqa: SLF001
        return other

    def renamed(self, old: str, new: str) -> "UserFunction":
        """Return a copy that takes the variable `old` from `new`."""
        other = copy.copy(self)
        other._renamed = {old: new}  # noqa: SLF001
        return other

    def _argument_values(self, variables: Mapping[str, object]) -> list[object]:
        """List the value of each argument, in order."""
        known = dict(variables)
        for old, new in self._renamed.items():
            known[old] = variables[new]
        known |= self._fixed
        return [known[argument.variable] for argument in self._arguments]

    def _call_with(self, *values: object) -> Any:
        """Call the function with a value for each argument, by position or by keyword."""
        pairs = list(zip(self._arguments, values, strict=True))
        ordered = [value for argument, value in pairs if not argument.keyword]
        keywords = {argument.keyword: value for argument, value in pairs if argument.keyword}
        return self._function(*ordered, **keywords)

    def _call(self, variables: Mapping[str, object]) -> Any:
        return self._call_with(*self._argument_values(variables))

    def _for_one_point(self, point: Variables) -> Any:
        """Call the function with numbers, or failing that with arrays of one."""
        try:
            return self._call(point)
        except _WRONG_FORM as error:
            values = self._argument_values(point)
            try:
                return self._call_with(*self._as_arrays_of_one(values))
            except Exception:
                raise error from None

    def _as_arrays_of_one(self, values: list[object]) -> list[object]:
        """Wrap the arguments' values in arrays, but not s, nor t beside another variable."""
        names = [argument.variable for argument in self._arguments]
        scalars = ("s", "t") if set(names) - {"s", "t"} else ("s",)
        pairs = zip(names, values, strict=True)
        return [value if name in scalars else np.array([value]) for name, value in pairs]

    def at_point(self, point: Variables) -> Any:
        """Return the value as a number of the user's type, or NaN where there is none."""
        try:
            value = self._for_one_point(point)
        except _NO_VALUE:
            return math.nan
        if isinstance(value, float | int):
            return value
        if np.size(value) != 1 or value is None:
            returned = "None" if value is None else f"{np.size(value)} values"
            raise InputError(f"{self.name} returned {returned} for one point")
        return np.asarray(value).item()

    def no_value_error(self, point: Variables, place: str) -> InputError:
        """Return the error for a point at which it has no finite value."""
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
        """Return floats in the common shape of the variables, with NaN for what is not real."""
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
        """Evaluate at flat arrays of points: in one call if that works, else one by one."""
        count = len(next(iter(arrays.values())))
        if count <= _SPOT_CHECKS:
            return self._one_by_one(arrays, numbers)
        try:
            result = self._call(numbers | {name: array.copy() for name, array in arrays.items()})
            if np.size(result) == 1 and result is not None:
                # One value stands for all points only if it does not depend on them.
                constant = self._call(numbers | {name: _Unreadable() for name in arrays})
                return np.full(count, self._floats(constant).item())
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
            columns = [
                value if isinstance(value, list) else repeat(value)
                for value in self._argument_values(numbers | lists)
            ]
            has_keywords = any(argument.keyword for argument in self._arguments)
            call = self._call_with if has_keywords else self._function
            values = np.array(list(map(call, *columns)))
            if values.ndim == 1 and values.dtype.kind in "fiub":
                return values.astype(float)
        rows = zip(*lists.values(), strict=True)
        points = (numbers | dict(zip(arrays, row, strict=True)) for row in rows)
        return self._floats([self.at_point(point) for point in points])

    def _check(self, values: Array, arrays: dict[str, Array], numbers: dict[str, float]) -> None:
        """Refuse the values of an array if some of them differ from those of single points."""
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
        """Convert what the function returned, with NaN for what is masked or not real."""
        try:
            array = np.ma.filled(values, np.nan) if np.ma.is_masked(values) else np.asarray(values)
            if array.dtype.kind not in "cO":  # neither complex nor Python objects
                return array.astype(float)
            array = array.astype(complex)
        except (TypeError, ValueError):
            raise InputError(f"{self.name} returned something that is not a number") from None
        return np.where(array.imag == 0, array.real, np.nan)
