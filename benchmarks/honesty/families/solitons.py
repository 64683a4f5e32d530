"""Solitons and layers in closed form, on the whole line or with themselves as exterior data.

Each can be shifted, and the one that counts has the centre of `initial`.
"""

from typing import NamedTuple

import numpy as np

from ..draws import Draw, hull_of, rounded
from ..formulas import shifted
from ..problems import Feature, Field, Function, Problem, Region, zero

FEWEST_ELEMENTS = 64


class Wave(NamedTuple):
    """A solution u(y) of (-Δ)^s u + mass·u = f(u)."""

    s: float
    mass: float
    f: str
    formula: str  # with {} for y
    at: Function


def _sech(y: np.ndarray) -> np.ndarray:
    return 1 / np.cosh(np.clip(y, -100, 100))


_BENJAMIN_ONO = Wave(0.5, 1, "u^2", "2/(1+{}^2)", lambda y: 2 / (1 + y**2))
_PEIERLS = Wave(0.5, 0, "sin(pi*u)/pi", "2/pi*atan({})", lambda y: 2 / np.pi * np.arctan(y))
SOLITONS = (
    _BENJAMIN_ONO,
    _BENJAMIN_ONO,
    _BENJAMIN_ONO,
    Wave(1, 1, "2*u^3", "sech({})", _sech),
    Wave(1, 4, "6*u^2", "sech({})^2", lambda y: _sech(y) ** 2),
)
LAYERS = (_PEIERLS, _PEIERLS, Wave(1, 0, "2*(u-u^3)", "tanh({})", np.tanh))


def _problem(draw: Draw, wave: Wave, is_layer: bool) -> Problem:
    width = draw.width()
    centre = draw.choice((0, draw.uniform(-5 * width, 5 * width)))
    features = [Feature((centre,), width)]
    unit = f"{width}" if wave.s == 0.5 else f"{width}^2"
    guessed_width = draw.choice((width, rounded(width * draw.uniform(0.85, 1.2))))
    settings = {
        "f": f"{wave.f}/{unit}",
        "initial": wave.formula.format(f"({shifted(centre)}/{guessed_width})"),
    }
    if wave.mass:
        settings["potential"] = f"{wave.mass}/{unit}"
    region = Region.whole(1)
    if not draw.chance(0.35):
        region = Region([draw.box_around(hull_of(features, 3), width)])
        settings["exterior"] = wave.formula.format(f"({shifted(centre)}/{width})")
    elif is_layer:
        settings["exterior"] = f"sign({shifted(centre)})"
    exterior = (lambda x: np.sign(x - centre)) if is_layer else zero
    field = Field(lambda x: wave.at((x - centre) / width), features, 1e-14, exterior)
    return Problem(
        "solve", wave.s, region, settings, lambda: [field], fewest_elements=FEWEST_ELEMENTS
    )


def soliton(draw: Draw) -> Problem:
    return _problem(draw, draw.choice(SOLITONS), is_layer=False)


def layer(draw: Draw) -> Problem:
    return _problem(draw, draw.choice(LAYERS), is_layer=True)
