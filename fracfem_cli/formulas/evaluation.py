"""The value of a formula's tree: in float64 with a running error bound, or in balls."""

import operator
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial, reduce
from typing import NamedTuple, cast

import numpy as np
from flint import arb, ctx

from fracfem_cli.errors import InputError, TooLargeError
from fracfem_cli.limits import MAX_PARAMETER
from fracfem_cli.numerics.arithmetic import EPS, Array, Number, ball, each, finite, working

from .operations import OPERATIONS, RING, Operation
from .trees import HUGE, Call, Tree, fold, uses, written

Rounded = tuple[Array, Array]  # values, and bounds on their errors
Evaluator = Callable[[dict[str, Array]], Array]

_SMALLEST = np.finfo(float).tiny
_LARGEST_EXACT_INTEGER = 2**53
# Shifting an argument by its error says nothing if the shift steps across a peak, a period or a
# pole. That is feared if the error, or the change that it makes, exceeds these shares of the
# larger of 1 and the value. Both are empirical.
_TRUSTED_SHIFT = 1e-3
_TRUSTED_CHANGE = 1 / 8
MULTIPLIED_POWERS = (2, 3, 4, 5)  # pow is far slower than so few products

_MENDING_BITS = 512
# A formula has a limit at a point if its values agree at these two relative distances from it.
_NEAR = 1e-20
_NEARER = 1e-30
_LIMIT_AGREEMENT = 1e-9
_SCALE_AT_ZERO = 1e-100  # so that a relative move also moves the point 0


def float_constant(number: Fraction) -> Array:
    """Round a constant to float64. A huge one becomes infinite."""
    if abs(number) < HUGE:
        return np.array(float(number))
    return np.array(np.inf if number > 0 else -np.inf)


def float_leaf(leaf: Fraction | str, positions: object) -> Rounded:
    """Return a leaf's values and rounding errors. `positions` has the variables as attributes."""
    if not isinstance(leaf, Fraction):
        variable = getattr(positions, leaf)
        return variable, EPS * np.abs(variable)
    constant = float_constant(leaf)
    is_exact = leaf.denominator == 1 and abs(leaf) <= _LARGEST_EXACT_INTEGER
    return constant, np.array(0.0 if is_exact else EPS * abs(constant) + _SMALLEST)


def float_step(name: str, *arguments: Rounded) -> Rounded:
    """Apply an operation. Its error is its own rounding plus the effect of its arguments'."""
    operation = OPERATIONS[name]
    values = [value for value, _ in arguments]
    result = np.asarray(operation.floats(*values))
    if name == "where":
        return result, _error_of_branch(*arguments)
    bound = _rounding_error(name, values, result)
    sides = (1,) if name in RING else (1, -1)  # at a kink, one side may show no change
    for index, (value, error) in enumerate(arguments):
        if not np.any(error):
            continue
        for side in sides:
            shifted = shifted_result(operation, values, index, side * error)
            bound = bound + np.abs(shifted - result) / len(sides)
        if name == "*" and index > 0:  # both factors may be rounding alone
            _, first_error = arguments[0]
            bound = bound + error * first_error
        elif name not in RING:
            bound = np.where(_shift_is_too_long(value, error, result, bound), np.inf, bound)
    return result, bound


def shifted_result(operation: Operation, values: list[Array], index: int, shift: Array) -> Array:
    """Apply an operation with one of its arguments shifted."""
    arguments = list(values)
    arguments[index] = values[index] + shift
    return operation.floats(*arguments)


def _error_of_branch(condition: Rounded, if_true: Rounded, if_false: Rounded) -> Array:
    """Bound the error of `where` by that of the branch taken, since the other may be undefined."""
    test, test_error = condition
    _, true_error = if_true
    _, false_error = if_false
    is_decided = (test_error == 0) | (np.abs(test) > test_error)
    return np.where(is_decided, np.where(test != 0, true_error, false_error), np.inf)


def _rounding_error(name: str, values: list[Array], result: Array) -> Array:
    """Bound the error that an operation makes at exact arguments, underflow included."""
    is_step = OPERATIONS[name].step
    is_exact = is_step or name in ("abs", "neg")
    bound = np.abs(result) * (0 if is_exact else EPS)
    if is_step or name == "+":
        return bound
    underflows = np.abs(result) < _SMALLEST
    if not underflows.any():
        return bound
    for value in values:
        underflows = underflows & (value != 0)
    return bound + np.where(underflows, _SMALLEST, 0.0)


def _shift_is_too_long(value: Array, error: Array, result: Array, change: Array) -> Array:
    is_long = error > _TRUSTED_SHIFT * np.maximum(np.abs(value), 1)
    return is_long | (change > _TRUSTED_CHANGE * np.maximum(np.abs(result), 1))


def in_floats(tree: Tree, positions: object) -> Rounded:
    """Evaluate in float64 with error bounds. `positions` has the variables as attributes."""
    return fold(tree, partial(float_leaf, positions=positions), float_step)


def _prepared(tree: Tree) -> Evaluator:
    """Turn a tree into nested functions that hold its constants as floats, and its routines."""
    if isinstance(tree, str):
        return operator.itemgetter(tree)
    if isinstance(tree, Fraction):
        constant = float_constant(tree)[()]
        return lambda positions: constant
    name = tree[0]
    parts = [_prepared(part) for part in tree[1:]]
    routine = OPERATIONS[name].floats
    if name in ("+", "*"):
        return lambda positions: reduce(routine, [part(positions) for part in parts])
    if name == "^" and tree[2] in MULTIPLIED_POWERS:
        count = int(tree[2])
        return lambda positions: reduce(np.multiply, [parts[0](positions)] * count)
    return lambda positions: routine(*[part(positions) for part in parts])


def plain_floats(tree: Tree, positions: dict[str, Array]) -> Array:
    """Evaluate in float64, without an error bound."""
    return np.asarray(_prepared(tree)(positions))


class MendedFloats:
    """`plain_floats` for many calls, with balls for what float64 alone leaves undefined."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._evaluate = _prepared(tree)

    def __reduce__(self) -> tuple[object, ...]:
        return MendedFloats, (self._tree,)

    def __call__(self, positions: dict[str, Array]) -> Array:
        values = np.asarray(self._evaluate(positions))
        if not np.isfinite(values).all():
            # Many processors have a type of far wider range, which is much faster than balls.
            with suppress(TypeError):  # SciPy's functions do not take it
                wide = {name: np.asarray(x, np.longdouble) for name, x in positions.items()}
                values = np.asarray(self._evaluate(wide), dtype=float)
        return values if np.isfinite(values).all() else _mended(self._tree, positions, values)


def _mended(tree: Tree, positions: dict[str, Array], values: Array) -> Array:
    """Supply the values that were lost, as after inf/inf, or as the limit of 0/0 at a point.

    If the first of them does not exist, no other is sought.
    """
    failed = np.flatnonzero(~np.isfinite(values))
    values = values.copy()
    used = {name: array for name, array in positions.items() if uses(tree, (name,))}

    def values_beside(indices: Array, distance: float) -> Array:
        """Evaluate in balls, with each variable moved by another part of a relative distance."""
        moved = {}
        for k, (name, array) in enumerate(used.items(), 1):
            x = np.broadcast_to(array, values.shape).flat[indices]
            moved[name] = each(arb, x) + each(arb, (np.abs(x) + _SCALE_AT_ZERO) * distance / k)
        balls = np.broadcast_to(in_balls(tree, moved), len(indices))
        return np.where(finite(balls), balls.astype(float), np.nan)

    with working(_MENDING_BITS):
        for indices in (failed[:1], failed[1:]):
            values.flat[indices] = values_beside(indices, 0)
            undefined = indices[~np.isfinite(values.flat[indices])]
            if len(undefined) == 0:
                continue
            near = values_beside(undefined, _NEAR)
            nearer = values_beside(undefined, _NEARER)
            if not np.isclose(near, nearer, rtol=_LIMIT_AGREEMENT, atol=_LIMIT_AGREEMENT).all():
                break
            values.flat[undefined] = nearer
    return values


def ball_leaf(leaf: Fraction | str, positions: dict[str, Array]) -> Array:
    return np.array(ball(leaf), dtype=object) if isinstance(leaf, Fraction) else positions[leaf]


def ball_step(name: str, *arguments: Array, ties: bool = False) -> Array:
    """Apply an operation to balls. `with_ties` says what `ties` does."""
    function = OPERATIONS[name].balls
    if ties and name not in RING:
        arguments = tuple(each(_tied, argument) for argument in arguments)
    return each(function, *arguments) if arguments else np.array(function(), dtype=object)


def _tied(value: Number) -> Number:
    """Return the integer that a very small ball holds, or else the ball."""
    if not value.is_exact() and value.contains_integer() and value.rad() < _resolution():
        return (value.mid() + 0.5).mid().floor().mid()
    return value


def _resolution() -> Number:
    """Return the radius below which a ball is very small: it has half of the working bits."""
    return arb((1, -ctx.prec // 2))


def in_balls(tree: Tree, positions: dict[str, Array]) -> Array:
    """Return balls that enclose the values, at the working precision."""
    return fold(tree, partial(ball_leaf, positions=positions), ball_step)


def with_ties(tree: Tree, positions: dict[str, Array]) -> Array:
    """Evaluate in balls, taking what the precision cannot tell from an integer as that integer.

    No precision proves that x - 0.1 is zero at x = 0.1, or cos(pi*s) at s = 1/2. Taking them so
    decides sign(x - 0.1), and shows a division by zero for what it is.
    """
    limit = 1 / _resolution().sqrt()  # a larger number could magnify what a tie leaves out

    def step(name: str, *arguments: Array) -> Array:
        result = ball_step(name, *arguments, ties=True)
        return each(lambda v: v if abs(v) < limit else arb.nan(), result)

    return each(_tied, fold(tree, partial(ball_leaf, positions=positions), step))


class Fault(NamedTuple):
    """Why a formula has no value at a point."""

    words: str
    kind: type[InputError] = InputError

    def error(self, context: str) -> InputError:
        return self.kind(f"{context}: {self.words}")


def fault(tree: Tree, positions: dict[str, Array]) -> Fault:
    """Find the innermost operation that has no value at one point, and say why it has none."""

    def value_of(part: Tree) -> Number:
        return with_ties(part, positions).item()

    call = cast(Call, tree)  # a number or a variable always has a value
    name = call[0]
    parts = call[1:]
    values = [value_of(part) for part in parts]
    if name == "where" and values[0].is_finite():
        _, if_true, if_false = parts
        branch = if_false if values[0] == 0 else if_true
        parts = (branch,)
        values = [value_of(branch)]
    for part, value in zip(parts, values, strict=True):
        if not value.is_finite() and isinstance(part, tuple):
            return fault(part, positions)
    if name in ("inv", "^") and values[0] == 0:
        return Fault(f"it divides by {written(parts[0])}, which is zero")
    if OPERATIONS[name].may_lose_digits and any(abs(v) > MAX_PARAMETER for v in values[:-1]):
        return Fault(f"a parameter of {name} exceeds the limit of {MAX_PARAMETER}")
    if ball_step(name, *(np.array(v, dtype=object) for v in values)).item().is_finite():
        return Fault(
            f"{written(tree)} is too large, or cannot be computed accurately", TooLargeError
        )
    return Fault(f"{written(tree)} has no finite real value")
