"""A formula or a callable for u outside the interval."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..core.meshes.domains import Domain
from ..core.meshes.grids import AnyMesh, BoxMesh
from ..core.meshes.partition import Ends, from_nodes
from ..core.meshes.points import Points
from ..core.numbers.arithmetic import DOUBLE, Arithmetic, Array
from ..core.problems.exterior import Exterior, Outside
from ..core.problems.exterior_measure import too_fast
from ..errors import InputError
from ..formulas import trees
from ..formulas.formula_field import Formula
from ..formulas.hidden_features import feature_cuts
from .callable_field import Function
from .given import Parsed, parsed

_SEARCHED = {False: 60, True: 6}  # the last octave searched for narrow features, if data oscillate
_WAVES = ("sin", "cos", "besselj", "bessely")
_PROBES = np.linspace(0.03, 2, 32)


def _outside(interval: Ends, side: Any, r: Array) -> Points:
    """Shares of the whole interval that lie beyond 0 or 1."""
    xi, eta = np.where(side, 1 + r, -r), np.where(side, -r, 1 + r)
    return Points(from_nodes(interval).geometry(DOUBLE), np.zeros(r.shape, dtype=int), xi, eta)


class _OutsideFormula(Formula, Outside):
    noise = 2**17  # far out, the rounding of x shows in cos(x)

    def __init__(self, tree: trees.Tree, interval: Ends, s: Fraction) -> None:
        probes = _outside(interval, np.arange(len(_PROBES)) % 2, _PROBES)
        super().__init__(tree, "exterior", interval, s, probes=probes)
        self._size = float(np.median(np.abs(self.samples)))

    def beyond(self, side: int, r: Array) -> Array:
        try:
            return self(_outside(self._interval, side, r))
        except InputError as error:
            if "too large" in str(error) and r.max() > 1:
                raise too_fast(float(self._s)) from None
            raise

    def cuts(self, side: int) -> Array:
        a, b = self._interval
        x = ("+", (a, b)[side], ("*", (b - a) * (2 * side - 1), "x"))
        places = {"x": x, "from_left": trees.minus(x, a), "from_right": trees.minus(b, x)}
        octaves = range(-24, _SEARCHED[_oscillates(self._tree, "floor", "ceil")], 2)
        ranges = tuple(((Fraction(2) ** k, Fraction(2) ** (k + 2)),) for k in octaves)
        return feature_cuts(trees.substituted(self._tree, places), Domain(ranges, ""), "exterior")[
            0
        ]


class _OutsideFunction(Function, Outside):
    def __init__(self, function: Any, interval: Ends, s: Fraction) -> None:
        super().__init__(function, "exterior", s)
        self._interval, self._checks = interval, 64

    def beyond(self, side: int, r: Array) -> Array:
        points, end = _outside(self._interval, side, r), float(self._interval[side])
        x = np.where(points.x == end, np.nextafter(end, (-np.inf, np.inf)[side]), points.x)
        with np.errstate(all="ignore"):
            values = self._all(np.array([x, points.from_left, points.from_right]).reshape(3, -1))
        if np.isinf(values[r.ravel() > 1]).any():
            raise too_fast(float(self._s))
        return self._finite(values, points)

    def cuts(self, side: int) -> Array:
        return np.r_[np.linspace(0, 2, 129)[:-1], 2 ** np.arange(1, 12, 1 / 64)]


def _oscillates(tree: trees.Tree, *further: str) -> bool:
    waves = (p for p in trees.subtrees(tree) if isinstance(p, tuple) and p[0] in _WAVES + further)
    return any(trees.uses(wave, trees.POSITIONS) for wave in waves)


def _waves_apart(tree: trees.Tree) -> list[trees.Tree]:
    """Each term that oscillates by itself, so that none hides another or the rest."""
    terms = list(trees.terms(tree))
    waves, rest = list(filter(_oscillates, terms)), [t for t in terms if not _oscillates(t)]
    if not waves:
        return [tree]
    return [*waves, ("+", trees.ZERO, *rest)] if rest else waves


def exterior(given: Any, s: Fraction, mesh: AnyMesh, arithmetic: Arithmetic) -> Exterior | None:
    """None for no data, or zero ones."""
    if given is None or (form := parsed(given, "exterior", mesh)) == Parsed(Fraction(0)):
        return None
    if isinstance(mesh, BoxMesh):
        raise InputError("exterior data are not available on boxes, where u = 0 outside")
    if s > 1:
        raise InputError("exterior data need s ≤ 1; above it, u needs their slope at the ends too")
    if not arithmetic.double:
        raise InputError("exterior data are not available in multiple precision; use double")
    if isinstance(form, Parsed):
        parts = (_OutsideFormula(part, mesh.interval, s) for part in _waves_apart(form.tree))
        return Exterior.combined([(1, Exterior(part, mesh.interval, s)) for part in parts])
    if not callable(form):
        raise InputError("exterior has to be a number, a formula or a callable, not an array")
    return Exterior(_OutsideFunction(form, mesh.interval, s), mesh.interval, s)
