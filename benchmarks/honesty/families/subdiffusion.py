"""Problems with Caputo's derivative in time."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..draws import Draw, hull_of, rounded
from ..formulas import in_time, shifted, total
from ..problems import Feature, Field, Function, Problem, Region
from ..truths import heat, jacobi, relaxation
from .gaussians import MARGIN, Gaussian, field_of, some_gaussians

_DEGREE = 1200


def _time_order(draw: Draw) -> float:
    return draw.choice((0.1, 0.5, 0.99, *[round(draw.uniform(0.1, 0.95), 2)] * 4))


def _times(draw: Draw, gamma: float, slowness: float, least: float, most: float) -> list[float]:
    """Output times, of which the last has a t^γ between these multiples of the slowness."""
    until = rounded(
        np.clip(draw.scale(least * slowness, most * slowness) ** (1 / gamma), 1e-8, 1e8)
    )
    if draw.chance(0.3):
        return [rounded(share * until) for share in (1e-4, 1e-2, 1)]
    return draw.times(until)


def from_gaussians(draw: Draw) -> Problem:
    """On all space."""
    s, gamma, bumps = draw.order(0.15), _time_order(draw), some_gaussians(draw)
    times = _times(draw, gamma, bumps[0].width ** (2 * s), 0.1, 5)

    def field(t: float) -> Field:
        decay = partial(relaxation.decayed, gamma)
        profiles = [
            heat.heated_gaussian(draw.dimension, s, t**gamma / bump.width ** (2 * s), decay)
            for bump in bumps
        ]

        def at(*coordinates: np.ndarray) -> np.ndarray:
            pairs = zip(bumps, profiles, strict=True)
            return np.sum([b.height * u(b.radius(*coordinates)) for b, u in pairs], axis=0)

        return Field(at, [bump.feature for bump in bumps], field_of(bumps).uncertainty * 30)

    settings = {"time_order": gamma, "initial": total(bump.formula for bump in bumps)}
    region = Region.whole(draw.dimension)
    return Problem("evolve", s, region, settings | in_time(times), lambda: list(map(field, times)))


def from_a_box(draw: Draw) -> Problem:
    """On the whole line. u keeps a cusp at each jump of its initial values for ever."""
    s, gamma, width = draw.order(0.2), _time_order(draw), draw.width()
    [centre] = draw.point(5 * width)
    times = [t for t in _times(draw, gamma, width ** (2 * s), 0.1, 5) if t]

    def field(sign: Function, t: float) -> Field:
        length = t ** (gamma / (2 * s))

        def at(x: np.ndarray) -> np.ndarray:
            return (sign((x - ends[0]) / length) - sign((x - ends[1]) / length)) / 2

        features = [Feature((end,), min(length, width)) for end in ends]
        return Field(at, features, relaxation.UNCERTAINTY)

    def truth() -> list[Field]:
        return list(map(partial(field, relaxation.relaxed_sign(s, gamma)), times))

    ends = (rounded(centre - width, 4), rounded(centre + width, 4))
    settings = {"time_order": gamma, "initial": f"{ends[0]}<x<{ends[1]}", **in_time(times)}
    return Problem("evolve", s, Region.whole(1), settings, truth)


def confined(draw: Draw) -> Problem:
    """On an interval, until long after u has begun to decay like t^-γ."""
    s, gamma, half = draw.order(0.25), _time_order(draw), draw.width()
    [middle] = draw.point(2 * half)
    ends = (round(middle - half, 8), round(middle + half, 8))
    waves = draw.uniform(0, 8)
    times = [t for t in _times(draw, gamma, half ** (2 * s), 0.03, 300) if t]

    def solve(degree: int) -> list[Function]:
        space = jacobi.JacobiSpace(s, ends, degree, odd=False)
        y = (space.x - middle) / half
        start = space.project((1 - y**2) ** 2 * np.cos(waves * y))
        decays = [relaxation.decayed(gamma, space.eigenvalues * t**gamma).real for t in times]
        return space.function([start * decay for decay in decays])

    y = f"({shifted(middle)}/{half})"
    settings = {"time_order": gamma, "initial": f"(1-{y}^2)^2*cos({waves}*{y})", **in_time(times)}
    truth = partial(jacobi.by_two_degrees, solve, _DEGREE, ends)
    return Problem("evolve", s, Region([[ends]]), settings, truth, smallest_tol=1e-4)


class _Swell(NamedTuple):
    """From `start` on, a Gaussian is multiplied by 1 + gain·((t - start)/span)^power."""

    bump: Gaussian
    gain: float
    start: float
    span: float
    power: float

    def _rise(self, power: float) -> str:
        if not self.start:
            return f"(t/{self.span})^({power:.12g})"
        return f"(t>{self.start})*(abs(t-{self.start})/{self.span})^({power:.12g})"

    @property
    def factor(self) -> str:
        return f"(1{self.gain:+}*{self._rise(self.power)})"

    def load(self, s: float, gamma: float) -> str:
        size = math.gamma(1 + self.power) / math.gamma(1 + self.power - gamma) / self.span**gamma
        change = f"{self.gain * size:.16g}*{self._rise(self.power - gamma)}*({self.bump.formula})"
        return total([change, f"{self.factor}*({self.bump.laplacian(s)})"])

    def at_time(self, t: float) -> Gaussian:
        factor = 1 + self.gain * (max(t - self.start, 0) / self.span) ** self.power
        return self.bump._replace(height=factor * self.bump.height)


def swelling(draw: Draw) -> Problem:
    """Manufactured Gaussians. Their sources jump, or have poles, at the start or later."""
    s, gamma, bumps = draw.order(), _time_order(draw), some_gaussians(draw)
    unit = bumps[0].width ** (2 * s)
    times = _times(draw, gamma, unit, 0.3, 5)
    swells = [
        _Swell(
            bump=bump,
            gain=draw.uniform(-0.8, 2),
            start=rounded(draw.choice((0, 0, 0.4)) * times[-1]),
            span=times[-1],
            power=draw.choice((gamma / 2, gamma, gamma, 1, 2)),
        )
        for bump in bumps
    ]
    terms = [swell.load(s, gamma) for swell in swells]
    if draw.chance(0.4):
        u = total(f"{swell.factor}*({swell.bump.formula})" for swell in swells)
        terms.append(f"{draw.scale(0.2 / unit, 2 / unit)}*(({u})^3-u^3)")
    initial = total(bump.formula for bump in bumps)
    settings = {"time_order": gamma, "f": total(terms), "initial": initial, **in_time(times)}
    region = draw.region_around(hull_of([bump.feature for bump in bumps], MARGIN), bumps[0].width)

    def truth() -> list[Field]:
        return [field_of([swell.at_time(t) for swell in swells]) for t in times]

    return Problem("evolve", s, region, settings, truth)
