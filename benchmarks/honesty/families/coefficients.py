"""Problems with a diffusion κ and a viscosity ν, either of which may be tiny."""

import math
import re
from dataclasses import replace

import numpy as np

from ..draws import Draw, hull_of, rounded
from ..formulas import in_time, squared_distance, total
from ..problems import Feature, Field, Level, Problem, Region
from ..truths import half_line, spectra
from . import closed_forms, confined, gaussians, heat, solitons
from .spectra import oscillator, separable_wells

_IN_ANY_DIMENSION = (
    gaussians.linear,
    gaussians.nonlinear,
    gaussians.evolving,
    heat.from_gaussians,
    closed_forms.jumps,
    closed_forms.power_tail,
    oscillator,
    separable_wells,
)
_ON_A_LINE = (closed_forms.polynomial_load, solitons.soliton, confined.wall, confined.phases)


def scaled(draw: Draw) -> Problem:
    """Another family's equation times a power of ten κ, so that time passes κ times as fast."""
    kappa = 10.0 ** draw.choice((-6, -6, -4, -2, 3, 6))
    plain = draw.choice(_IN_ANY_DIMENSION + _ON_A_LINE * (draw.dimension == 1))(draw)
    settings = {**plain.settings, "diffusion": kappa}
    for name in {"f", "potential"} & settings.keys():
        settings[name] = f"{kappa}*({settings[name]})"
    if plain.command == "evolve":
        if "f" in settings:
            settings["f"] = re.sub(r"\bt\b", f"({kappa}*t)", str(settings["f"]))
        settings |= in_time([rounded(t / kappa, 12) for t in plain.times])
    if plain.command != "eig":
        return replace(plain, settings=settings)

    def truth() -> list[Level]:
        return [Level(*kappa * np.array(level)) for level in plain.truth()]

    return replace(plain, settings=settings, truth=truth)


def _coefficients(draw: Draw, s: float, width: float) -> tuple[float, float]:
    """κ and ν. At this width, the viscous term has from 1e-6 to 1000 times the other's strength."""
    kappa = draw.choice((1, draw.scale(1e-6, 100)))
    ratio = draw.choice((draw.scale(1e-6, 1000), draw.scale(0.01, 10)))
    return kappa, rounded(ratio * kappa * width ** (2 - 2 * s))


def viscous_gaussians(draw: Draw) -> Problem:
    """Manufactured, as in `gaussians.py`."""
    s, bumps = draw.order(low=0.05), gaussians.some_gaussians(draw)
    width, features = bumps[0].width, [bump.feature for bump in bumps]
    kappa, nu = _coefficients(draw, s, width)
    strength = kappa * width ** (-2 * s) + nu / width**2
    u = total(bump.formula for bump in bumps)
    terms = [f"{kappa}*({bump.laplacian(s)})+{nu}*({bump.laplacian(1)})" for bump in bumps]
    settings: dict[str, object] = {"diffusion": kappa, "viscosity": nu}
    region = draw.region_around(hull_of(features, gaussians.MARGIN), width)
    if draw.dimension == 1 and s <= 1 and draw.chance(0.3):
        [(low, high)] = hull_of(features, draw.uniform(0.5, 2))
        region = Region([[(rounded(low, 4), rounded(high, 4))]])
        settings["exterior"] = u
    if draw.chance(0.5):
        settings["potential"] = draw.scale(0.1 * strength, 100 * strength)
        terms.append(f"{settings['potential']}*({u})")
    if draw.chance(0.3):
        terms.append(f"{draw.scale(0.2 * strength, 5 * strength)}*(({u})^3-u^3)")
    settings["f"] = total(terms)
    return Problem("solve", s, region, settings, lambda: [gaussians.field_of(bumps)])


def viscous_heat(draw: Draw) -> Problem:
    """On all space the two terms commute, and viscosity only widens a Gaussian."""
    s, bumps = draw.order(), gaussians.some_gaussians(draw)
    width = bumps[0].width
    kappa, nu = _coefficients(draw, s, width)
    unit = 1 / (kappa * width ** (-2 * s) + nu / width**2)
    times = draw.times(draw.scale(0.1 * unit, 2 * unit))

    def widened(bump: gaussians.Gaussian, t: float) -> gaussians.Gaussian:
        growth = math.sqrt(1 + 4 * nu * t / bump.width**2)
        height = bump.height / growth**draw.dimension
        return bump._replace(height=height, width=bump.width * growth)

    def truth() -> list[Field]:
        return [heat.heated([widened(b, t) for b in bumps], s, kappa * t, 0) for t in times]

    initial = total(bump.formula for bump in bumps)
    settings = {"diffusion": kappa, "viscosity": nu, "initial": initial, **in_time(times)}
    return Problem("evolve", s, Region.whole(draw.dimension), settings, truth)


def viscous_oscillator(draw: Draw) -> Problem:
    """V = c r² on all space. In Fourier space that is -cΔ, and the symbol is the potential."""
    s, k, width = draw.order(), draw.choice((1, 1, 2, 4)), draw.width()
    kappa, nu = _coefficients(draw, s, width)
    fractional, viscous = kappa * width ** (-2 * s), nu / width**2
    stiffness = rounded((fractional + viscous) / width**2)
    unit = stiffness * width**2

    def symbol(r: np.ndarray) -> np.ndarray:
        return (fractional * r ** (2 * s) + viscous * r**2) / unit

    def truth() -> list[Level]:
        far = 12 / min(s, 1) ** 1.2
        edges = np.r_[0, np.geomspace(1e-5, 0.1, 7), np.geomspace(0.3, far, 20)]
        levels = spectra.radial_levels(symbol, edges, draw.dimension, k)
        return [Level(unit * value, unit * doubt) for value, doubt in levels]

    potential = f"{stiffness}*{squared_distance(draw.point(5 * width))}"
    settings = {"diffusion": kappa, "viscosity": nu, "potential": potential, "k": k}
    return Problem("eig", s, Region.whole(draw.dimension), settings, truth)


def thin_layers(draw: Draw) -> Problem:
    """V = f = 1 on (-1, 1). u is the product of two layers, but for what each leaves at the other
    end. Viscosity may make a second layer inside the first, or one far wider."""
    s, kappa = draw.order(0.15), draw.scale(1e-8, 1e-6)
    width = half_line.layer_width(s, kappa, 0)
    nu = draw.choice((0, rounded(np.clip(width**2 * draw.scale(1e-8, 1e4), 1e-40, 1e-4))))

    def truth() -> list[Field]:
        layer = half_line.boundary_layer(s, kappa, nu)
        uncertainty = half_line.UNCERTAINTY + abs(1 - float(layer(np.array(1.0))))
        features = [Feature((end,), half_line.layer_width(s, kappa, nu)) for end in (-1, 1)]
        return [Field(lambda a, b: layer(a) * layer(b), features, uncertainty, from_ends=True)]

    settings = {"diffusion": kappa, "viscosity": nu, "potential": 1, "f": 1}
    return Problem("solve", s, Region([[(-1, 1)]]), settings, truth, smallest_tol=1e-5)
