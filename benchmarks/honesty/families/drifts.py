"""Problems whose f contains u_x, u_y or u_z."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..draws import Draw, hull_of, rounded
from ..formulas import AXES, in_time, shifted, total
from ..problems import Feature, Field, Problem, Region
from .gaussians import MARGIN, Gaussian, field_of, some_gaussians
from .heat import heated


def _slope(bumps: Sequence[Gaussian], axis: int) -> str:
    """The formula of the sum's derivative."""
    return total(f"-2*{shifted(b.centre[axis], axis)}/{b.width}^2*({b.formula})" for b in bumps)


def _velocities(draw: Draw, bump: Gaussian, speed: float) -> list[str]:
    """A flow that is even, that leads toward the bump, or that swings."""
    length = draw.scale(bump.width, 10 * bump.width)
    offsets = [f"{shifted(c, axis)}/{length}" for axis, c in enumerate(bump.centre)]
    flows = (
        [str(draw.uniform(-speed, speed)) for _ in offsets],
        [f"-{speed}*tanh({offset})" for offset in offsets],
        [f"{speed}*(0.5+cos({offset}))" for offset in offsets[::-1]],
    )
    return draw.choice(flows)


def manufactured(draw: Draw) -> Problem:
    """Gaussians under a drift of up to 30 times the diffusion. A potential makes them unique."""
    s, bumps = draw.order(), some_gaussians(draw)
    width = bumps[0].width
    u = total(bump.formula for bump in bumps)
    speed = draw.scale(0.3 * width ** (1 - 2 * s), 30 * width ** (1 - 2 * s))
    settings: dict[str, object] = {"potential": draw.scale(0.1 * speed / width, speed / width)}
    terms = [*(bump.laplacian(s) for bump in bumps), f"{settings['potential']}*({u})"]
    if s < 0.5:
        settings["viscosity"] = draw.scale(1e-4 * speed * width, speed * width)
        terms += [f"{settings['viscosity']}*({bump.laplacian(1)})" for bump in bumps]
    for axis, velocity in enumerate(_velocities(draw, bumps[0], speed)):
        terms.append(f"({velocity})*({_slope(bumps, axis)}-u_{AXES[axis]})")
    if draw.chance(0.3):  # as in a Hamilton-Jacobi equation
        hamiltonian = f"sqrt(1+({width}*({{}}))^2)"
        difference = f"{hamiltonian.format(_slope(bumps, 0))}-{hamiltonian.format('u_x')}"
        terms.append(f"{rounded(speed / width / 2)}*({difference})")
    features = [bump.feature for bump in bumps]
    region = draw.region_around(hull_of(features, MARGIN), width)
    if draw.dimension == 1 and s <= 1 and draw.chance(0.25):
        [(low, high)] = hull_of(features, draw.uniform(0.5, 2))
        region = Region([[(rounded(low, 4), rounded(high, 4))]])
        settings["exterior"] = u
    return Problem("solve", s, region, {"f": total(terms), **settings}, lambda: [field_of(bumps)])


def exit_time(draw: Draw) -> Problem:
    """Under an even drift. At s = 1/2 it sets the exponents at the ends, and at s = 1 a layer."""
    s = draw.choice((0.5, 0.5, 1))
    low, length = draw.uniform(-3, 3), draw.scale(0.1, 30)
    high = rounded(low + length, 6)
    speed = draw.choice((-1, 1)) * draw.scale(0.1, 10)
    ratio = draw.scale(0.1, 10) if s == 0.5 else draw.scale(1, 1e6) / length
    diffusion = rounded(abs(speed) / ratio)

    def with_exponents(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        exponent = 0.5 + math.atan(speed / diffusion) / math.pi
        return left**exponent * right ** (1 - exponent) / math.hypot(speed, diffusion)

    def with_a_layer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        to_the_outlet = right if speed > 0 else left
        rate = abs(speed) / diffusion
        rise = np.expm1(-rate * to_the_outlet) / math.expm1(-rate * length)
        return (length * rise - to_the_outlet) / abs(speed)

    at = with_exponents if s == 0.5 else with_a_layer
    field = Field(at, [], 1e-13 * length / abs(speed), from_ends=True)
    settings = {"f": f"1{-speed:+}*u_x", "diffusion": diffusion}
    return Problem("solve", s, Region([[(low, high)]]), settings, lambda: [field])


def carried(draw: Draw) -> Problem:
    """A density on all space, under an even drift or in Ornstein and Uhlenbeck's process.

    In coordinates that move with the flow, and with another clock, it solves the heat equation.
    """
    s, bumps = draw.order(low=0.3), some_gaussians(draw)
    width, d = bumps[0].width, draw.dimension
    times = draw.times(draw.scale(0.1 * width ** (2 * s), 2 * width ** (2 * s)))
    rate = draw.choice((0, draw.scale(0.3 / times[-1], 3 / times[-1])))
    speeds = draw.point(10 / d**2 * width / times[-1])
    terms = [f"({rate}*{x}{-speed:+})*u_{x}" for x, speed in zip(AXES, speeds, strict=False)]

    def growth(rate: float, t: float) -> float:
        return math.expm1(rate * t) / rate if rate else t

    def field_at(t: float) -> Field:
        squeeze = math.exp(rate * t)
        ways = [speed * growth(rate, t) for speed in speeds]
        still = heated(bumps, s, growth(2 * s * rate, t), 0)

        def at(*coordinates: np.ndarray) -> np.ndarray:
            origins = (squeeze * x - way for x, way in zip(coordinates, ways, strict=True))
            return squeeze**d * still.at(*origins)

        centres = [(np.add(bump.centre, ways) / squeeze).tolist() for bump in bumps]
        features = [Feature(tuple(centre), width / squeeze) for centre in centres]
        return Field(at, features, squeeze**d * still.uncertainty)

    settings = {
        "f": total([f"{d}*{rate}*u", *terms]),
        "initial": total(bump.formula for bump in bumps),
        **in_time(times),
    }
    return Problem("evolve", s, Region.whole(d), settings, lambda: list(map(field_at, times)))


def burgers(draw: Draw) -> Problem:
    """Burgers' equation at s = 1, from a cosine by Cole and Hopf's transform."""
    length, diffusion = draw.scale(0.3, 10), draw.scale(1e-3, 1)
    level = 1 + draw.scale(0.01, 1)  # near 1, u is steep at the right end
    k = math.pi / length
    times = draw.times(draw.scale(0.05 / (diffusion * k**2), 2 / (diffusion * k**2)))

    def at(t: float, x: np.ndarray) -> np.ndarray:
        height = math.exp(-diffusion * k**2 * t)
        return 2 * diffusion * k * height * np.sin(k * x) / (level + height * np.cos(k * x))

    phase = f"pi*x/{length}"
    settings = {
        "f": "-u*u_x",
        "diffusion": diffusion,
        "initial": f"2*{diffusion}*pi/{length}*sin({phase})/({level!r}+cos({phase}))",
        **in_time(times),
    }
    fields = [Field(partial(at, t), [], 1e-13 * diffusion * k) for t in times]
    return Problem("evolve", 1, Region([[(0, length)]]), settings, lambda: fields)
