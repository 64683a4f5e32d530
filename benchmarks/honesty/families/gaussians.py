"""Sums of Gaussians as manufactured solutions: f is whatever makes them solve the equation."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..draws import Draw, hull_of, rounded
from ..formulas import in_time, shifted, squared_distance, total
from ..problems import Feature, Field, Problem, Region

MARGIN = 5  # widths from a centre to the boundary, where a Gaussian is 1.4e-11
_UNCERTAINTY = 1e-9  # of the heights: what is cut off there, and its slope


class Gaussian(NamedTuple):
    height: float
    centre: tuple[float, ...]
    width: float

    @property
    def feature(self) -> Feature:
        return Feature(self.centre, self.width)

    @property
    def exponent(self) -> str:
        return f"{squared_distance(self.centre)}/{self.width}^2"

    @property
    def formula(self) -> str:
        return f"{self.height}*exp(-{self.exponent})"

    def laplacian(self, s: float) -> str:
        """The formula of (-Δ)^s of this Gaussian."""
        half = len(self.centre) / 2
        if s == 1:
            return f"{self.formula}*4*({half}-{self.exponent})/{self.width}^2"
        factor = f"{self.height}*(2/{self.width})^(2*s)*gamma(s+{half})/gamma({half})"
        return f"{factor}*hyp1f1(s+{half},{half},-{self.exponent})"

    def radius(self, *coordinates: np.ndarray) -> np.ndarray:
        """The distance from the centre, in widths."""
        squares = [(x - c) ** 2 for x, c in zip(coordinates, self.centre, strict=True)]
        return np.sqrt(sum(squares)) / self.width

    def at(self, *coordinates: np.ndarray) -> np.ndarray:
        return self.height * np.exp(-(self.radius(*coordinates) ** 2))


def some_gaussians(draw: Draw) -> list[Gaussian]:
    """One to three, of which the first is the narrowest."""
    width = draw.width()
    count = draw.choice((1, 1, 2, 2, 3)[: 6 - draw.dimension])
    widths = [width] + [draw.scale(width, 4 * width) for _ in range(count - 1)]
    return [Gaussian(draw.height(), draw.point(12 * width), each) for each in widths]


def field_of(bumps: Sequence[Gaussian]) -> Field:
    def at(*coordinates: np.ndarray) -> np.ndarray:
        return np.sum([bump.at(*coordinates) for bump in bumps], axis=0)

    uncertainty = _UNCERTAINTY * sum(abs(bump.height) for bump in bumps)
    return Field(at, [bump.feature for bump in bumps], uncertainty)


def _region(draw: Draw, bumps: Sequence[Gaussian]) -> Region:
    return draw.region_around(hull_of([bump.feature for bump in bumps], MARGIN), bumps[0].width)


def _potential(draw: Draw, s: float, bump: Gaussian) -> str:
    """A potential that is not negative, and about as strong as (-Δ)^s is on this bump."""
    strength = draw.scale(0.1 * bump.width ** (-2 * s), 5 * bump.width ** (-2 * s))
    length = draw.scale(bump.width, 10 * bump.width)
    shapes = (
        f"{strength}",
        f"{strength}*(1+tanh({shifted(bump.centre[0])}/{length})/2)",
        f"{strength}/(1+{squared_distance(bump.centre)}/{length}^2)",
    )
    return draw.choice(shapes)


def _steady(draw: Draw, with_reaction: bool) -> Problem:
    s, bumps = draw.order(), some_gaussians(draw)
    u = total(bump.formula for bump in bumps)
    terms = [bump.laplacian(s) for bump in bumps]
    settings = {}
    region = _region(draw, bumps)
    if draw.dimension == 1 and s <= 1 and draw.chance(0.2):
        [(low, high)] = hull_of([bump.feature for bump in bumps], draw.uniform(0.5, 2))
        region = Region([[(rounded(low, 4), rounded(high, 4))]])
        settings["exterior"] = u
    if draw.chance(0.5):
        settings["potential"] = _potential(draw, s, bumps[0])
        terms.append(f"{settings['potential']}*({u})")
    if with_reaction:  # it falls with u, so there is one solution
        strength = draw.scale(0.2 * bumps[0].width ** (-2 * s), 5 * bumps[0].width ** (-2 * s))
        shape = draw.choice(("({})^3", "sinh({})", "atan({})"))
        terms.append(f"{strength}*({shape.format(u)}-{shape.format('u')})")
    return Problem("solve", s, region, {"f": total(terms), **settings}, lambda: [field_of(bumps)])


linear = partial(_steady, with_reaction=False)
nonlinear = partial(_steady, with_reaction=True)


class _Pulse(NamedTuple):
    """A Gaussian whose height is multiplied by 1 + swing·sin(rate·t)."""

    bump: Gaussian
    swing: float
    rate: float

    @property
    def factor(self) -> str:
        return f"(1{self.swing:+}*sin({self.rate}*t))"

    def load(self, s: float) -> str:
        change = f"{self.swing}*{self.rate}*cos({self.rate}*t)*({self.bump.formula})"
        return total([change, f"{self.factor}*({self.bump.laplacian(s)})"])

    def at_time(self, t: float) -> Gaussian:
        factor = 1 + self.swing * math.sin(self.rate * t)
        return self.bump._replace(height=factor * self.bump.height)


def evolving(draw: Draw) -> Problem:
    """Gaussians that swell and shrink, each at its own rate."""
    s, bumps = draw.order(), some_gaussians(draw)
    unit = bumps[0].width ** (2 * s)
    times = draw.times(draw.scale(0.3 * unit, 5 * unit))
    pulses = [
        _Pulse(bump, draw.uniform(-0.9, 0.9), draw.scale(1 / times[-1], 8 / times[-1]))
        for bump in bumps
    ]
    terms = [pulse.load(s) for pulse in pulses]
    settings = {"initial": total(bump.formula for bump in bumps), **in_time(times)}
    if draw.chance(0.3):
        u = total(f"{pulse.factor}*({pulse.bump.formula})" for pulse in pulses)
        terms.append(f"{draw.scale(0.2 / unit, 2 / unit)}*(({u})^3-u^3)")

    def truth() -> list[Field]:
        return [field_of([pulse.at_time(t) for pulse in pulses]) for t in times]

    return Problem("evolve", s, _region(draw, bumps), {"f": total(terms), **settings}, truth)
