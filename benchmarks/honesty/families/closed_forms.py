"""Linear problems whose solutions are rough or have long tails, and are known in closed form."""

import math

import numpy as np

from ..draws import Draw, rounded
from ..formulas import shifted, squared_distance, total
from ..problems import Feature, Field, Problem, Region
from ..truths import intervals

_ROUNDING = 1e-11


def _side(draw: Draw, length: float) -> tuple[float, float]:
    low = draw.choice((0, rounded(-length / 2), draw.uniform(-length, length)))
    return low, rounded(low + length, 4)


def jumps(draw: Draw) -> Problem:
    """A step of f, or a strip, which may be narrow."""
    length = draw.scale(0.3, 50)
    low, high = _side(draw, length)
    first = rounded(low + length * draw.uniform(0.1, 0.6), 4)
    second = rounded(first + length * draw.scale(0.01, 0.3), 4)
    height = draw.height()
    steps = draw.choice(({first: height}, {first: height, second: -height}))
    f = f"{height}*({first}<x<{second})" if len(steps) == 2 else f"{height}*(x>{first})"
    if draw.dimension > 1:
        return _jumps_on_a_box(draw, (low, high), steps, f)
    s, half = draw.order(low=0.2), (high - low) / 2

    def at(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        responses = [
            size * intervals.step_response(s, (c - low) / half - 1, left / half, right / half)
            for c, size in steps.items()
        ]
        return half ** (2 * s) * np.sum(responses, axis=0)

    # Beside a jump, u changes by this much within the rounding of a node's place.
    uncertainty = abs(height) * half ** (2 * s) * (1e-15 ** (2 * s) + _ROUNDING)
    field = Field(at, [Feature((c,), second - first) for c in steps], uncertainty, from_ends=True)
    region = Region([[(low, high)]])
    return Problem("solve", s, region, {"f": f}, lambda: [field], 300 * 1e-15 ** (2 * s))


def _jumps_on_a_box(
    draw: Draw, side: tuple[float, float], steps: dict[float, float], f: str
) -> Problem:
    """At s = 1, the steps along x are multiplied by the lowest sine along each other axis."""
    low, length = side[0], side[1] - side[0]
    others = [draw.scale(0.5 * length, 2 * length) for _ in range(draw.dimension - 1)]
    f += "".join(f"*sin(pi*{shifted(0, axis)}/{size})" for axis, size in enumerate(others, 1))
    k = math.pi * math.hypot(*(1 / size for size in others))

    def at(x: np.ndarray, *across: np.ndarray) -> np.ndarray:
        responses = [
            size * intervals.screened_step_response(k, c - low, length, x - low)
            for c, size in steps.items()
        ]
        u = np.sum(responses, axis=0)
        for y, size in zip(across, others, strict=True):
            u = u * np.sin(math.pi * y / size)
        return u

    features = [Feature((c, *(size / 2 for size in others)), length / 10) for c in steps]
    field = Field(at, features, _ROUNDING * length**2)
    region = Region([[side, *((0, size) for size in others)]])
    return Problem("solve", 1, region, {"f": f}, lambda: [field])


def polynomial_load(draw: Draw) -> Problem:
    """u is a polynomial times distance^s, so all that is hard lies at the ends."""
    s, half = draw.order(), draw.scale(0.1, 30)
    centre = draw.choice((0, half, draw.uniform(-half, half)))
    coefficients = [draw.height() for _ in range(draw.choice((2, 3, 4, 6)))]
    powers = [f"{c}*({shifted(centre)}/{half})^{n}" for n, c in enumerate(coefficients) if n]

    def at(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        unit = intervals.polynomial_response(s, coefficients, left / half, right / half)
        return half ** (2 * s) * unit

    field = Field(at, [Feature((centre,), half)], _ROUNDING * half ** (2 * s), from_ends=True)
    region = Region([[(rounded(centre - half, 12), rounded(centre + half, 12))]])
    f = total([str(coefficients[0]), *powers])
    return Problem("solve", s, region, {"f": f}, lambda: [field])


def tail_laplacian(centre: tuple[float, ...], width: float) -> str:
    """The formula of (-Δ)^s of (1 + r²/width²)^(s - 1 - d/2)."""
    squares, half = f"{squared_distance(centre)}/{width}^2", len(centre) / 2
    factor = f"(2/{width})^(2*s)*{half}*gamma({half}+s)/gamma({half + 1}-s)"
    return f"{factor}*(1-s*{squares}/{half})/(1+{squares})^(s+{half + 1})"


def power_tail(draw: Draw) -> Problem:
    """u = (1 + r²)^(s - 1 - d/2) on all space, where the cut-off decides the error."""
    d, width, height = draw.dimension, draw.width(), draw.height()
    s, centre = draw.order(high=1 if d == 1 else 1.4), draw.point(5 * width)
    squares, half = f"{squared_distance(centre)}/{width}^2", d / 2
    settings = {"f": f"{height}*{tail_laplacian(centre, width)}"}
    if 2 * s >= d or draw.chance(0.5):
        potential = draw.scale(0.1 * width ** (-2 * s), 3 * width ** (-2 * s))
        u = f"{potential}*({height})*(1+{squares})^(s-{half + 1})"
        settings = {"f": total([settings["f"], u]), "potential": str(potential)}

    def at(*coordinates: np.ndarray) -> np.ndarray:
        squared = sum((x - c) ** 2 for x, c in zip(coordinates, centre, strict=True))
        return height * np.power(1 + squared / width**2, s - 1 - half)

    field = Field(at, [Feature(centre, width)], _ROUNDING)
    return Problem("solve", s, Region.whole(d), settings, lambda: [field])
