"""The value of a formula's tree: in float64 with a running error bound, or in balls."""

import operator
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx

from fracfem_cli.errors import InputError, TooLargeError
from fracfem_cli.limits import MAX_PARAMETER
from fracfem_cli.numerics.arithmetic import EPS, Array, Number, ball, each, finite, working

from .operations import OPERATIONS
from .trees import Tree, fold, uses, written

Rounded = tuple[Array, Array]  # values, and bounds on their errors

RING = ("+", "*", "neg")
_MENDING_BITS = 512
_SMALLEST = np.finfo(float).tiny


def float_leaf(leaf: Tree, positions: Any) -> Rounded:
    """`positions` has the variables as attributes."""
    if not isinstance(leaf, Fraction):
        variable = getattr(positions, leaf)
        return variable, EPS * np.abs(variable)
    constant = np.array(float(leaf) if abs(leaf) < 1e300 else np.inf)
    exact = leaf.denominator == 1 and abs(leaf) <= 2**53
    return constant, np.array(0.0 if exact else EPS * abs(constant) + _SMALLEST)


def float_step(name: str, *arguments: Rounded) -> Rounded:
    """An operation adds its own rounding to the change that its arguments' errors make."""
    operation, values = OPERATIONS[name], [value for value, _ in arguments]
    result = np.asarray(operation.floats(*values))
    if name == "where":  # the branch not taken may be undefined
        (condition, doubt), (_, first), (_, second) = arguments
        sure = (doubt == 0) | (np.abs(condition) > doubt)
        return result, np.where(sure, np.where(condition != 0, first, second), np.inf)
    bound = np.abs(result) * (0 if operation.step or name in ("abs", "neg") else EPS)
    if not operation.step and name != "+" and (tiny := np.abs(result) < _SMALLEST).any():
        for value in values:
            tiny = tiny & (value != 0)
        bound = bound + _SMALLEST * tiny  # an underflow
    sides = (1,) if name in RING else (1, -1)  # at a kink, one side may show no change
    for i, (value, error) in enumerate(arguments):
        for side in sides if np.any(error) else ():
            shifted = operation.floats(*values[:i], value + side * error, *values[i + 1 :])
            bound = bound + np.abs(shifted - result) / len(sides)
        if name == "*" and i and np.any(error):  # both factors may be rounding alone
            bound = bound + error * arguments[0][1]
        elif name not in RING and np.any(error):
            # Shifts say nothing if they step across a peak, a period or a pole.
            far = error > 1e-3 * np.maximum(np.abs(value), 1)
            bound = np.where(far | (8 * bound > np.maximum(np.abs(result), 1)), np.inf, bound)
    return result, bound


def in_floats(tree: Tree, positions: Any) -> Rounded:
    return fold(tree, partial(float_leaf, positions=positions), float_step)


Evaluator = Callable[[dict[str, Array]], Any]


def _prepared(tree: Tree) -> Evaluator:
    """As nested functions. They hold the constants as floats, and each operation's routine."""
    if isinstance(tree, str):
        return operator.itemgetter(tree)
    if isinstance(tree, Fraction):
        constant = float_leaf(tree, None)[0][()]
        return lambda positions: constant
    name, parts = tree[0], [_prepared(part) for part in tree[1:]]
    routine = OPERATIONS[name].floats
    if name in ("+", "*"):
        return lambda positions: reduce(routine, [part(positions) for part in parts])
    if name == "^" and tree[2] in (2, 3, 4, 5):  # pow is far slower
        count = int(tree[2])
        return lambda positions: reduce(np.multiply, [parts[0](positions)] * count)
    return lambda positions: routine(*[part(positions) for part in parts])


def plain_floats(tree: Tree, positions: dict[str, Array]) -> Array:
    """Without a bound."""
    return np.asarray(_prepared(tree)(positions))


class MendedFloats:
    """`plain_floats` for many calls, with balls for what float64 alone leaves undefined."""

    def __init__(self, tree: Tree) -> None:
        self._tree, self._evaluate = tree, _prepared(tree)

    def __reduce__(self) -> tuple[Any, ...]:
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
    """As after inf/inf, or 0/0 at a point. If the first value does not exist, none is sought."""
    failed, values = np.flatnonzero(~np.isfinite(values)), values.copy()
    used = {name: array for name, array in positions.items() if uses(tree, (name,))}

    def moved(chosen: Array, share: float) -> Array:
        """At these points, with each variable moved by its own part of this share of itself."""
        beside = {}
        for k, (name, array) in enumerate(used.items(), 1):
            own = np.broadcast_to(array, values.shape).flat[chosen]
            beside[name] = each(arb, own) + each(arb, (np.abs(own) + 1e-100) * share / k)
        balls = np.broadcast_to(in_balls(tree, beside), len(chosen))
        return np.where(finite(balls), balls.astype(float), np.nan)

    with working(_MENDING_BITS):
        for chosen in (failed[:1], failed[1:]):
            values.flat[chosen] = moved(chosen, 0)
            if len(left := chosen[~np.isfinite(values.flat[chosen])]):
                near, nearer = moved(left, 1e-20), moved(left, 1e-30)
                if not np.isclose(near, nearer, rtol=1e-9, atol=1e-9).all():  # no limit
                    break
                values.flat[left] = nearer
    return values


def ball_leaf(leaf: Tree, positions: dict[str, Array]) -> Array:
    return np.array(ball(leaf), dtype=object) if isinstance(leaf, Fraction) else positions[leaf]


def ball_step(name: str, *arguments: Array, ties: bool = False) -> Array:
    function = OPERATIONS[name].balls
    if ties and name not in RING:
        arguments = tuple(each(_tied, argument) for argument in arguments)
    return each(function, *arguments) if arguments else np.array(function(), dtype=object)


def _tied(value: Number) -> Number:
    """The integer that a very small ball holds, or else the ball."""
    if not value.is_exact() and value.contains_integer() and value.rad() < _resolution():
        return (value.mid() + 0.5).mid().floor().mid()
    return value


def _resolution() -> Number:
    return arb((1, -ctx.prec // 2))


def in_balls(tree: Tree, positions: dict[str, Array]) -> Array:
    """Enclosures of the values."""
    return fold(tree, partial(ball_leaf, positions=positions), ball_step)


def with_ties(tree: Tree, positions: dict[str, Array]) -> Array:
    """The values if what the working precision cannot tell from an integer is that integer.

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
    """That of the innermost operation that has no value at one point."""

    def value(part: Tree) -> Number:
        return with_ties(part, positions).item()

    name, parts = tree[0], tree[1:]
    values = [value(part) for part in parts]
    if name == "where" and values[0].is_finite():
        parts = parts[2:] if values[0] == 0 else parts[1:2]
        values = [value(parts[0])]
    for part, found in zip(parts, values, strict=True):
        if not found.is_finite() and isinstance(part, tuple):
            return fault(part, positions)
    if name in ("inv", "^") and values[0] == 0:
        return Fault(f"it divides by {written(parts[0])}, which is zero")
    if OPERATIONS[name].doubtful and any(abs(v) > MAX_PARAMETER for v in values[:-1]):
        return Fault(f"a parameter of {name} exceeds the limit of {MAX_PARAMETER}")
    if ball_step(name, *(np.array(v, dtype=object) for v in values)).item().is_finite():
        return Fault(
            f"{written(tree)} is too large, or cannot be computed accurately", TooLargeError
        )
    return Fault(f"{written(tree)} has no finite real value")
