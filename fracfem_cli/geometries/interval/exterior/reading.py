"""A formula or a callable for u outside the interval."""

import copy
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import InputError, TooLargeError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.hidden_features import feature_cuts
from fracfem_cli.geometries.interval.fields.callable_field import CallableField
from fracfem_cli.geometries.interval.fields.formula_field import Formula
from fracfem_cli.geometries.interval.meshes.partition import whole_interval
from fracfem_cli.geometries.interval.meshes.points import Points
from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.problem.coefficients import Coefficient, Expression, PythonCallable
from fracfem_cli.problem.user_function import UserFunction

from .loads import LineOuterValues
from .octaves import too_fast
from .outside import Outside

# The octaves of r that are searched for narrow features. Further out, each of the waves of data
# that oscillate would count as one.
_FIRST_SEARCHED = -24
_LAST_SEARCHED = 60
_LAST_SEARCHED_IN_WAVES = 6
_WAVES = ("sin", "cos", "besselj", "bessely")
_MOST_LEEWAY = 2**12  # with the `noise`, that lets a value be wrong by 1e-7, the most we accept
_PROBES = np.linspace(0.03, 2, 32)


def _outside(interval: Ends, side: int | Array, r: Array) -> Points:
    """The points at the distances r, as shares of the whole interval beyond 0 or 1."""
    xi = np.where(side, 1 + r, -r)
    eta = np.where(side, -r, 1 + r)
    return Points(whole_interval(interval, DOUBLE), np.zeros(r.shape, dtype=int), xi, eta)


class _OutsideFormula(Formula, Outside):
    noise = 2**17  # far out, the rounding of x shows in cos(x)

    def __init__(self, tree: trees.Tree, interval: Ends, s: Fraction) -> None:
        self._oscillates = _oscillates(tree)
        probes = _outside(interval, np.arange(len(_PROBES)) % 2, _PROBES)
        super().__init__(tree, "exterior", interval, s, probes=probes)
        self._size = float(np.median(np.abs(self.samples)))

    def _error_factor(self, points: Points) -> Array | int:
        """The error of a wave's phase grows with the distance, where only the mean counts."""
        return np.clip(np.abs(points.xi), 1, _MOST_LEEWAY) if self._oscillates else 1

    def beyond(self, side: int, r: Array) -> Array:
        try:
            return self(_outside(self._interval, side, r))
        except TooLargeError:
            if r.max() > 1:
                raise too_fast(float(self._s)) from None
            raise

    def at(self, side: int, r: Array) -> Array:
        strict = copy.copy(self)
        strict.needs_limits = True
        return strict.beyond(side, r)

    def cuts(self, side: int) -> Array:
        a, b = self._interval
        # The formula is rewritten in r, which takes the name x.
        x = ("+", b, ("*", b - a, "x")) if side else ("+", a, ("*", a - b, "x"))
        places = {"x": x, "from_left": trees.minus(x, a), "from_right": trees.minus(b, x)}
        repeats = _oscillates(self._tree, "floor", "ceil")
        octaves = range(_FIRST_SEARCHED, _LAST_SEARCHED_IN_WAVES if repeats else _LAST_SEARCHED, 2)
        ranges = np.array([[[2.0**k, 2.0 ** (k + 2)]] for k in octaves])
        [cuts] = feature_cuts(trees.substituted(self._tree, places), ranges, "exterior")
        return cuts


class _OutsideFunction(CallableField, Outside):
    def __init__(self, function: UserFunction, interval: Ends, s: Fraction) -> None:
        super().__init__(function, s)
        self._interval = interval

    def beyond(self, side: int, r: Array) -> Array:
        points = _outside(self._interval, side, r)
        end = float(self._interval[side])
        just_outside = np.nextafter(end, np.inf if side else -np.inf)
        x = np.where(points.x == end, just_outside, points.x)
        values = self._function(self._variables(points, x))
        if np.isinf(values[r.ravel() > 1]).any():
            raise too_fast(float(self._s))
        return self._finite(values, points)

    def cuts(self, side: int) -> Array:
        """A callable cannot be searched, so it is sampled densely."""
        return np.r_[np.linspace(0, 2, 129)[:-1], 2 ** np.arange(1, 12, 1 / 64)]


def _oscillates(tree: trees.Tree, *further: str) -> bool:
    waves = (p for p in trees.subtrees(tree) if isinstance(p, tuple) and p[0] in _WAVES + further)
    return any(trees.uses(wave, trees.LINE_POSITIONS) for wave in waves)


def _waves_apart(tree: trees.Tree) -> list[trees.Tree]:
    """Split off each term that oscillates, so that none hides another or the rest."""
    terms = list(trees.terms(tree))
    waves = [term for term in terms if _oscillates(term)]
    rest = [term for term in terms if not _oscillates(term)]
    if not waves:
        return [tree]
    return [*waves, ("+", trees.ZERO, *rest)] if rest else waves


def read_exterior(coefficient: Coefficient, s: Fraction, interval: Ends) -> LineOuterValues:
    """Exterior data in x alone. They are not yet integrated."""
    parts: list[Outside]
    if isinstance(coefficient, Expression):
        parts = [_OutsideFormula(part, interval, s) for part in _waves_apart(coefficient.tree)]
    elif isinstance(coefficient, PythonCallable):
        parts = [_OutsideFunction(coefficient.function, interval, s)]
    else:
        raise InputError("exterior has to be a number, a formula or a callable, not an array")
    return LineOuterValues([(1.0, part) for part in parts], interval)
