"""Eigenvalue problems that reduce to ordinary differential equations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..draws import Draw, hull_of, rounded
from ..formulas import shifted, squared_distance, total
from ..problems import Feature, Level, Problem, Region
from ..truths import spectra
from .gaussians import Gaussian

# By dimension, the relative uncertainty that a true eigenvalue may have.
_UNCERTAINTY = {1: 1e-8, 2: 3e-6, 3: 3e-5}


def cut_off_error(dimension: int, s: float, radius: float) -> float:
    """A generous guess of how far walls at this radius raise the levels of (-Δ)^s + r².

    An eigenfunction falls like r^-(d+2s+2), and the walls cost about its ∫r²u² beyond them.
    """
    strength = 0 if s == 1 else 3**dimension * (1 if s < 1 else 10)
    return strength * radius ** -(dimension + 4 * s + 2) + math.exp(-(radius**2) / 2)


def oscillator(draw: Draw) -> Problem:
    """(-Δ)^s + c r², with a constant added now and then."""
    s, d, k = draw.order(), draw.dimension, draw.choice((1, 1, 2, 3, 4))
    stiffness = rounded(draw.width() ** (-2 - 2 * s))
    width = stiffness ** (-1 / (2 + 2 * s))
    unit, centre = width ** (-2 * s), draw.point(5 * width)
    offset = draw.choice((0, 0, rounded(2 * unit), rounded(-0.4 * unit)))
    radius = 7.0
    while cut_off_error(d, s, radius) > _UNCERTAINTY[d]:
        radius *= 1.1
    region = draw.region_around(hull_of([Feature(centre, width)], radius), width)
    walls = cut_off_error(d, s, radius) if np.isfinite(region.boxes).any() else 0
    potential = f"{stiffness}*{squared_distance(centre)}" + (f"{offset:+}" if offset else "")

    def truth() -> list[Level]:
        levels = spectra.oscillator_levels(d, s, k)
        return [Level(unit * value + offset, unit * (doubt + walls)) for value, doubt in levels]

    settings = {"potential": potential, "k": k}
    return Problem("eig", s, region, settings, truth, smallest_tol=300 * walls)


class Well(NamedTuple):
    """A well along one axis."""

    shape: str
    depth: float
    centre: float
    width: float

    def formula(self, axis: int) -> str:
        scaled = f"{shifted(self.centre, axis)}/{self.width}"
        shapes = {
            "gaussian": f"exp(-({scaled})^2)",
            "sech": f"sech({scaled})^2",
            "square": f"(abs({scaled})<1)",
        }
        return f"-{self.depth}*{shapes[self.shape]}"

    def at(self, x: np.ndarray) -> np.ndarray:
        r = np.minimum(np.abs(x - self.centre) / self.width, 100)
        shapes = {"gaussian": np.exp(-(r**2)), "sech": np.cosh(r) ** -2, "square": 1.0 * (r < 1)}
        return -self.depth * shapes[self.shape]


def _wells_on_an_axis(draw: Draw, width: float, count: int) -> list[Well]:
    """A narrow and deep well, and wider and shallower ones that bind about as strongly."""
    shapes = ("gaussian", "gaussian", "sech", "square")
    strength = draw.scale(0.7, 8)
    binding = (math.sqrt(strength + 0.25) - 0.5) ** 2 / width**2  # exact for sech
    centre = draw.uniform(-20 * width, 20 * width)
    wells = [Well(draw.choice(shapes), rounded(strength / width**2), centre, width)]
    for side in (1, -1)[: count - 1]:
        wide = draw.scale(2 * width, 8 * width)
        rival = binding * draw.uniform(0.7, 1.2)
        place = rounded(centre + side * wide * draw.uniform(2, 4))
        wells.append(Well(draw.choice(shapes), rounded(rival + rival**0.5 / wide), place, wide))
    return wells


def axis_levels(wells: Sequence[Well], ends: tuple[float, float], k: int) -> list[Level]:
    far = 100 * max(well.width for well in wells)
    low, high = np.nan_to_num(ends, neginf=wells[0].centre - far, posinf=wells[0].centre + far)
    steps = np.array([0.5, 1, 1.7, 2.5, 3.5, 5, 7, 10, 15, 25, 50])
    marks = [well.centre + well.width * np.r_[-steps, 0, steps] for well in wells]
    # Rounding merges marks that would leave a sliver between them.
    edges = np.unique(np.clip(np.r_[low, high, *marks], low, high).round(10))

    def potential(x: np.ndarray) -> np.ndarray:
        return np.sum([well.at(x) for well in wells], axis=0)

    return spectra.line_levels(potential, edges, k, [math.isinf(end) for end in ends])


def _trusted(levels: Sequence[Level], dimension: int, ceiling: float) -> list[Level]:
    """The lowest level, and the next ones as long as they are certain and below the ceiling."""
    count = 1
    for value, uncertainty in levels[1:]:
        if value > ceiling or uncertainty > _UNCERTAINTY[dimension] * abs(value):
            break
        count += 1
    return list(levels[:count])


def separable_wells(draw: Draw) -> Problem:
    """V(x) + W(y) + … at s = 1."""
    d, width, k = draw.dimension, draw.width(), draw.choice((1, 2, 3, 4))
    counts = [draw.choice((1, 2, 2, 3)[: 5 - d]) for _ in range(d)]
    axes = [_wells_on_an_axis(draw, width, count) for count in counts]
    needed = [hull_of([Feature((w.centre,), w.width) for w in wells], 4)[0] for wells in axes]
    region = Region(draw.region_around(needed, width).boxes[:1])
    each = [axis_levels(wells, ends, k) for wells, ends in zip(axes, region.hull, strict=True)]
    levels = spectra.sums(each)[:k]
    # Stay clear of where the weakest axis lets go: there the spectrum may be continuous.
    ceiling = levels[0].value - 0.8 * max(axis[0].value for axis in each)
    levels = _trusted(levels, d, ceiling)
    potential = total(well.formula(axis) for axis, wells in enumerate(axes) for well in wells)
    return Problem("eig", 1, region, {"potential": potential, "k": len(levels)}, lambda: levels)


def ball_levels(well: Gaussian, radius: float, k: int) -> list[Level]:
    """The levels of a well that is alone within this radius."""
    edges = well.width * np.r_[0, 0.5, np.geomspace(1, radius / well.width, 9)]

    def potential(r: np.ndarray) -> np.ndarray:
        return well.height * np.exp(-((r / well.width) ** 2))

    return spectra.radial_levels(potential, edges, len(well.centre), k)


def round_wells(draw: Draw) -> Problem:
    """A narrow and deep well at s = 1, mostly against a wide and shallow one.

    Each lies in a ball of its own. With u = 0 on the spheres the levels are too high, and with no
    flux through them too low, so the truth lies between.
    """
    d, width, k = draw.dimension, draw.width(), draw.choice((1, 1, 2, 3))
    strength = draw.scale(2.5, 8) if d == 2 else draw.scale(6, 12)
    narrow = Gaussian(-rounded(strength / width**2), draw.point(5 * width), width)
    binding = -ball_levels(narrow, 40 * width, 1)[0].value
    radius = max(9 / math.sqrt(binding), 4.5 * width)
    wells, balls = [narrow], [Feature(narrow.centre, radius)]
    if draw.chance(0.75):
        wide, rival = draw.scale(3 * width, 8 * width), binding * draw.uniform(0.75, 1.15)
        depth = rival + d * math.sqrt(rival) / wide + d / wide**2
        wide_radius = max(1.2 * radius, 4.5 * wide)
        angle, distance = draw.uniform(0, 6.28), 1.02 * (radius + wide_radius)
        direction = (math.cos(angle), math.sin(angle), 0)[:d]
        centre = tuple(
            rounded(c + distance * step, 4)
            for c, step in zip(narrow.centre, direction, strict=True)
        )
        wells.append(Gaussian(-rounded(depth), centre, wide))
        balls.append(Feature(centre, wide_radius))
    pairs = zip(wells, balls, strict=True)
    levels = sorted(level for well, ball in pairs for level in ball_levels(well, ball.width, k))
    levels = _trusted(levels[:k], d, -0.2 * binding)
    settings = {"potential": total(well.formula for well in wells), "k": len(levels)}
    region = draw.region_around(hull_of(balls, 1), width)
    return Problem("eig", 1, region, settings, lambda: levels)


def coulomb(draw: Draw) -> Problem:
    """Hydrogen in the plane and in space, whose ground state is exp(-r/width)."""
    d = draw.dimension
    charge = rounded((d - 1) / draw.width())
    width = (d - 1) / charge
    centre = draw.choice(((0.0,) * d, draw.point(3 * width)))
    region = draw.region_around(hull_of([Feature(centre, width)], 10), width)
    # A spherical wall at R widths raises the level by less than 8 R² exp(-2R) of itself.
    levels = [Level(-1 / width**2, 800 * math.exp(-20) / width**2)]
    settings = {"potential": f"-{charge}/sqrt{squared_distance(centre)}", "k": 1}
    return Problem("eig", 1, region, settings, lambda: levels)
