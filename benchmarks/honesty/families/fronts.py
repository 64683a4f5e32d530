"""Fronts of Fisher-KPP and Allen-Cahn that spread from Gaussians."""

import math

import numpy as np

from ..draws import Draw, rounded
from ..formulas import in_time, total
from ..problems import Feature, Field, Function, Problem, Region
from ..truths import fronts
from ..truths.heat import tail_constant
from .gaussians import Gaussian, field_of

_SPILL = 1e-6  # the size of u at the ends of the period, and of a bounded interval
_SMALLEST_TOL = 3e-4  # unless s = 1, where there are no tails


def _reach(s: float, bumps: list[Gaussian], until: float) -> float:
    """How far u is above the spill. Out there it is the linear solution, which grows like e^t."""
    mass = sum(abs(bump.height) * bump.width for bump in bumps)
    tail = tail_constant(1, s) * mass * until * math.exp(until)
    core = max(abs(bump.centre[0]) + 5 * bump.width for bump in bumps) + 2.5 * until + 20
    return max(core, (tail / _SPILL) ** (1 / (1 + 2 * s)))


def front(draw: Draw) -> Problem:
    """The truth is computed in units in which the rate of growth is 1."""
    is_fisher = draw.chance(0.6)
    s = draw.order(0.5, 1 if is_fisher else 1.4)  # above 1, u turns negative and Fisher's blows up
    length = draw.choice((1, draw.scale(0.03, 3, digits=2)))
    rate = rounded(length ** (-2 * s))
    length = rate ** (-1 / (2 * s))
    bumps = [
        Gaussian(
            sign * draw.uniform(0.1, 1), draw.point(8 * length), draw.scale(length, 3 * length)
        )
        for sign in (1, 1 if is_fisher else -1)[: draw.choice((1, 2))]
    ]
    times = draw.times(draw.uniform(1, 12 if s == 1 else 7 * min(s, 1)) / rate)
    scaled = [Gaussian(b.height, (b.centre[0] / length,), b.width / length) for b in bumps]
    reach = _reach(s, scaled, times[-1] * rate)
    region = Region.whole(1)
    if s >= 0.7:
        region = draw.region_around([(-reach * length, reach * length)], length)
    spill = 2 * _SPILL if s != 1 and np.isfinite(region.boxes).any() else 0

    def field(u: Function, uncertainty: float) -> Field:
        features = [Feature(bump.centre, 4 * bump.width) for bump in bumps]
        return Field(lambda x: u(x / length), features, uncertainty)

    def truth() -> list[Field]:
        states = fronts.split_with_uncertainty(
            s,
            fronts.fisher_flow if is_fisher else fronts.allen_cahn_flow,
            field_of(scaled).at,
            [t * rate for t in times],
            fronts.Resolution(1.5 * reach, 0.1, 0.04),
        )
        return [
            field(u, uncertainty + spill * t / times[-1])
            for t, (u, uncertainty) in zip(times, states, strict=True)
        ]

    settings = {
        "f": f"{rate}*u*(1-u)" if is_fisher else f"{rate}*(u-u^3)",
        "initial": total(bump.formula for bump in bumps),
        **in_time(times),
    }
    return Problem("evolve", s, region, settings, truth, 0 if s == 1 else _SMALLEST_TOL)
