"""Nonlinear problems that feel the ends of their interval, with Jacobi-Galerkin as their truth.

Each is symmetric about the middle, which also fixes the place of a soliton or a layer.
"""

import math

import numpy as np

from ..draws import Draw, rounded
from ..formulas import in_time, shifted
from ..problems import Field, Function, Problem, Region
from ..truths import jacobi
from .solitons import FEWEST_ELEMENTS


def _scales(draw: Draw, s: float) -> tuple[float, float, tuple[float, float]]:
    """A rate, the width over which (-Δ)^s is as strong, and an interval of 10 to 100 widths."""
    rate = rounded(draw.width() ** (-2 * s))
    width = rate ** (-1 / (2 * s))
    half = draw.scale(5 * width, 50 * width)
    return rate, width, draw.choice(((-half, half), (0, 2 * half)))


def ground_state(draw: Draw) -> Problem:
    """The positive solution for V = 1 and f = u², scaled, with zero outside."""
    s = draw.order(0.5, 1.2)
    rate, width, ends = _scales(draw, s)
    middle, height = sum(ends) / 2, rounded(1.1 + 0.42 / s)
    spread = rounded(2.2 * s * width)  # with that height, a fair guess

    def guess(x: np.ndarray) -> np.ndarray:
        return height / (1 + ((x - middle) / spread) ** 2)

    settings = {
        "f": f"{rate}*u^2",
        "potential": rate,
        "initial": f"{height}/(1+({shifted(middle)}/{spread})^2)",
    }
    return Problem(
        "solve",
        s,
        Region([[ends]]),
        settings,
        lambda: jacobi.ground_state(s, ends, rate, guess),
        fewest_elements=FEWEST_ELEMENTS,
    )


def wall(draw: Draw) -> Problem:
    """Allen-Cahn's layer between -1 on the left and 1 on the right."""
    s = draw.order(0.5, 1)
    rate, width, ends = _scales(draw, s)
    middle = sum(ends) / 2
    settings = {
        "f": f"{rate}*(u-u^3)",
        "exterior": f"sign({shifted(middle)})",
        "initial": f"tanh({shifted(middle)}/{rounded(width)})",
    }
    return Problem(
        "solve",
        s,
        Region([[ends]]),
        settings,
        lambda: jacobi.layer(s, ends, rate),
        fewest_elements=FEWEST_ELEMENTS,
    )


def phases(draw: Draw) -> Problem:
    """Allen-Cahn's equation from a small sine, which grows into plateaus with walls between."""
    s = draw.order(0.5, 1.2)
    rate, width, ends = _scales(draw, s)
    length = ends[1] - ends[0]
    humps = max(1, round(length / (width * draw.uniform(12, 30))))
    height, times = draw.scale(0.03, 0.5, digits=2), draw.times(draw.uniform(2, 10) / rate)

    def initial(x: np.ndarray) -> np.ndarray:
        return height * np.sin(humps * math.pi * (x - ends[0]) / length)

    def solve(degree: int) -> list[Function]:
        space = jacobi.JacobiSpace(s, ends, degree, odd=humps % 2 == 0)
        return space.evolve(lambda u: rate * u * (1 - u * u), initial, times, steps=degree // 4)

    def truth() -> list[Field]:
        return jacobi.by_two_degrees(solve, 800, ends)

    settings = {
        "f": f"{rate}*(u-u^3)",
        "initial": f"{height}*sin({humps}*pi*{shifted(ends[0])}/{length})",
        **in_time(times),
    }
    return Problem("evolve", s, Region([[ends]]), settings, truth, smallest_tol=3e-4)
