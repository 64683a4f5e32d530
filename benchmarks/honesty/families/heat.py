"""The heat equation, whose solutions on all space are known."""

from functools import partial

import numpy as np

from ..draws import Draw, hull_of, rounded
from ..formulas import in_time, squared_distance, total
from ..problems import Feature, Field, Problem, Region
from ..truths import heat
from .gaussians import MARGIN, Gaussian, some_gaussians

# By dimension, how much of the heights the solution on all space may have outside a domain. For
# s ≤ 1 the maximum principle makes that a bound on the difference, and above it is a guide.
_SPILL = {1: 3e-7, 2: 3e-6, 3: 3e-5}


def _reach(bump: Gaussian, s: float, t: float) -> Feature:
    """The ball outside which this Gaussian stays below the spill."""
    d, scaled_time = len(bump.centre), t / bump.width ** (2 * s)
    core = MARGIN * (1 + 4 * scaled_time) ** (1 / (2 * s))
    tail = (heat.tail_constant(d, s) * scaled_time / _SPILL[d]) ** (1 / (d + 2 * s))
    return Feature(bump.centre, bump.width * max(core, tail))


def heated(bumps: list[Gaussian], s: float, t: float, spill: float) -> Field:
    d = len(bumps[0].centre)
    profiles = [heat.heated_gaussian(d, s, t / bump.width ** (2 * s)) for bump in bumps]

    def at(*coordinates: np.ndarray) -> np.ndarray:
        pairs = zip(bumps, profiles, strict=True)
        return np.sum([b.height * profile(b.radius(*coordinates)) for b, profile in pairs], axis=0)

    uncertainty = (heat.UNCERTAINTY + spill) * sum(abs(bump.height) for bump in bumps)
    return Field(at, [bump.feature for bump in bumps], uncertainty)


def from_gaussians(draw: Draw) -> Problem:
    s, bumps = draw.order(), some_gaussians(draw)
    unit = bumps[0].width ** (2 * s)
    times = draw.times(draw.scale(0.1 * unit, 2 * unit))
    region, spill = Region.whole(draw.dimension), 0.0
    if s >= 0.5:  # below that, the tails need a domain of many thousand widths
        needed = hull_of([_reach(bump, s, times[-1]) for bump in bumps], 1)
        region = draw.region_around(needed, bumps[0].width)
    if s != 1 and np.isfinite(region.boxes).any():
        spill = _SPILL[draw.dimension]
    settings = {"initial": total(bump.formula for bump in bumps), **in_time(times)}

    def truth() -> list[Field]:
        return [heated(bumps, s, t, spill * t / times[-1]) for t in times]

    return Problem("evolve", s, region, settings, truth, smallest_tol=500 * spill)


def from_the_kernel(draw: Draw) -> Problem:
    """Poisson's kernel, which only widens at s = 1/2."""
    width, height = draw.width(), draw.height()
    centre, d = draw.point(5 * width), draw.dimension
    times = draw.times(draw.scale(0.2 * width, 5 * width))
    features = [Feature(centre, width)]

    def formula(spread: str) -> str:
        denominator = f"({spread}^2+{squared_distance(centre)})^{(d + 1) / 2:g}"
        return f"{height}*{width}^{d}*{spread}/{denominator}"

    def at(t: float, *coordinates: np.ndarray) -> np.ndarray:
        squares = sum((x - c) ** 2 for x, c in zip(coordinates, centre, strict=True))
        return height * width**d * (width + t) / ((width + t) ** 2 + squares) ** ((d + 1) / 2)

    settings = {"initial": formula(str(width)), **in_time(times)}
    region = Region.whole(d)
    if d == 1 and draw.chance(0.5):
        region = Region([draw.box_around(hull_of(features, 2), width)])
        settings["exterior"] = formula(f"({rounded(width)}+t)")
    fields = [Field(partial(at, t), features, 1e-14) for t in times]
    return Problem("evolve", 0.5, region, settings, lambda: fields)
