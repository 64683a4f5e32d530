"""Dyda's solutions on discs, which rise like distance^s all around the boundary."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..draws import Draw, rounded
from ..formulas import in_time, shifted, total
from ..problems import Field, Level, Problem
from ..shapes import disc
from ..truths.discs import disc_levels, multiple

_HARMONICS = ("1", "{x}", "({x}^2-{y}^2)", "({x}^3-3*{x}*{y}^2)")  # r^l cos lθ
_ROUNDING = 1e-10
_GAP = 3e-4  # the sag of a chord on the unit disc, that a minute allows at best


class Disc(NamedTuple):
    centre: tuple[float, ...]
    radius: float

    @property
    def axes(self) -> dict[str, str]:
        """The formulas of the coordinates on the unit disc."""
        pairs = zip("xy", enumerate(self.centre), strict=True)
        return {name: f"({shifted(c, axis)}/{self.radius})" for name, (axis, c) in pairs}

    @property
    def squares(self) -> str:
        return "({x}^2+{y}^2)".format(**self.axes)


class Solution(NamedTuple):
    """(1-r²)^s times a sum of terms, each with a height, a degree n and a momentum l."""

    s: float
    disc: Disc
    terms: Sequence[tuple[float, int, int]]

    def _sum(self, factors: Sequence[float]) -> str:
        parts = []
        for factor, (height, n, momentum) in zip(factors, self.terms, strict=True):
            in_squares = special.jacobi(n, self.s, momentum)(np.poly1d([2, -1]))
            powers = enumerate(np.poly1d(in_squares).coeffs[::-1] * factor * height)
            radial = total(
                f"{c:.15g}*{self.disc.squares}^{k}" if k else f"{c:.15g}" for k, c in powers
            )
            parts.append(f"({radial})*{_HARMONICS[momentum].format(**self.disc.axes)}")
        return total(parts)

    @property
    def formula(self) -> str:
        return f"(abs(1-{self.disc.squares})^s*({self._sum([1] * len(self.terms))}))"

    @property
    def laplacian(self) -> str:
        unit = self.disc.radius ** (-2 * self.s)
        return self._sum([unit * float(multiple(self.s, n, m)) for _, n, m in self.terms])

    def field(self, factor: float = 1) -> Field:
        (a, b), radius = self.disc

        def at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            z = (x - a + 1j * (y - b)) / radius
            squares = np.abs(z) ** 2
            parts = [
                height * (z**m).real * special.eval_jacobi(n, self.s, m, 2 * squares - 1)
                for height, n, m in self.terms
            ]
            inside = np.where(squares < 1 - 1e-14, 1 - squares, 0)  # a node on the circle is on it
            return factor * inside**self.s * np.sum(parts, axis=0)

        mean = sum(height for height, n, m in self.terms if n == m == 0) / (1 + self.s)
        return Field(at, [], _ROUNDING, integral=factor * mean * math.pi * radius**2)


def _disc(draw: Draw) -> Disc:
    if draw.chance(0.4):
        return Disc((0, 0), 1)
    radius = draw.scale(0.1, 30)
    return Disc(draw.point(radius), radius)


def _solution(draw: Draw) -> Solution:
    s, where = draw.order(low=0.15), _disc(draw)
    terms = [
        (draw.height(), draw.choice((0, 0, 1, 2)), draw.choice((0, 0, 1, 2, 3)))
        for _ in range(draw.choice((1, 2, 2)))
    ]
    return Solution(s, where, terms)


def _problem(
    command: str, u: Solution, settings: dict[str, object], fields: list[Field]
) -> Problem:
    least = 4 * (_GAP * (10 if command == "evolve" else 1)) ** min(u.s, 1)
    return Problem(command, u.s, disc(*u.disc), settings, lambda: fields, smallest_tol=least)


def steady(draw: Draw) -> Problem:
    """With a potential, which may be negative enough for waves, or with a falling reaction."""
    u = _solution(draw)
    unit = u.disc.radius ** (-2 * u.s)
    terms, settings = [u.laplacian], dict[str, object]()
    kind = draw.choice(("plain", "plain", "potential", "waves", "reaction"))
    if kind == "potential":
        settings["potential"] = f"{draw.scale(0.3 * unit, 30 * unit)}*(1+{u.disc.axes['x']})^2"
    if kind == "waves":
        first, second, _, third = (level.value for level in disc_levels(u.s, 4))
        settings["potential"] = -rounded(unit * (second + draw.choice((first, third))) / 2)
    if settings:
        terms.append(f"({settings['potential']})*{u.formula}")
    if kind == "reaction":
        shape = draw.choice(("({})^3", "atan({})"))
        strength = draw.scale(0.2 * unit, 5 * unit)
        terms.append(f"{strength}*({shape.format(u.formula)}-{shape.format('u')})")
    (a, b), radius = u.disc
    points = [(rounded(a + radius * x, 6), rounded(b + radius * y, 6)) for x, y in _points(draw)]
    settings["at"] = ";".join(f"({x},{y})" for x, y in points)
    return _problem("solve", u, {"f": total(terms), **settings}, [u.field()])


def _points(draw: Draw) -> list[tuple[float, float]]:
    """In the unit disc, and some close to its boundary."""
    places = [(1 - draw.scale(1e-3, 1), draw.uniform(0, 6.28)) for _ in range(4)]
    return [(r * math.cos(angle), r * math.sin(angle)) for r, angle in places]


def swelling(draw: Draw) -> Problem:
    """Such a solution times 1 + swing·sin(rate·t)."""
    u = _solution(draw)
    unit = u.disc.radius ** (2 * u.s)
    times = draw.times(draw.scale(0.1 * unit, 2 * unit))
    swing, rate = draw.uniform(-0.9, 0.9), draw.scale(1 / times[-1], 6 / times[-1])
    f = f"{swing}*{rate}*cos({rate}*t)*{u.formula}+(1{swing:+}*sin({rate}*t))*({u.laplacian})"
    fields = [u.field(1 + swing * math.sin(rate * t)) for t in times]
    fields = [replace(field, integral=None) for field in fields]
    return _problem("evolve", u, {"f": f, "initial": u.formula, **in_time(times)}, fields)


def modes(draw: Draw) -> Problem:
    """The disc's own, or those in a harmonic trap."""
    s, where, k = draw.order(), _disc(draw), draw.choice((1, 2, 3, 6))
    unit = where.radius ** (-2 * s)
    settings: dict[str, object] = {"k": k}
    strength = draw.choice((0, draw.scale(unit, 300 * unit)))
    if strength:
        settings["potential"] = f"{strength}*{where.squares}"

    def truth() -> list[Level]:
        return [Level(unit * a, unit * b) for a, b in disc_levels(s, k, strength / unit)]

    return Problem("eig", s, disc(*where), settings, truth)
