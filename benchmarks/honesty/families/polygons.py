"""Shapes other than the disc: closed forms at s = 1, the boxes' answers, and features inside."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import fracfem_cli

from ..draws import Draw, rounded
from ..problems import Box, Field, Level, Problem, Region
from ..shapes import Shape, disc, polygon, turned
from . import closed_forms

_ROUNDING = 1e-11
_LAYER = 3e-5  # the first row's share of a side, that a minute allows at best
_BOXES = {
    "[0,1]^2": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "[0,2]x[0,1]": [(0, 0), (2, 0), (2, 1), (0, 1)],
    "[0,2]x[0,1] + [0,1]x[0,2]": [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)],
}


class _OnShapes(Draw):
    """Where another family asks for a box around its features, it gets a shape around that."""

    def region_around(self, needed: Box, width: float) -> Any:
        (left, right), (bottom, top) = self.box_around(needed, width)
        x, y = rounded((left + right) / 2, 6), rounded((bottom + top) / 2, 6)
        a, b = (rounded(0.505 * side) for side in (right - left, top - bottom))
        far = rounded(math.hypot(a, b) * 1.01)
        pentagon = [(-a, -b), (1.2 * a, -b), (a, b), (0.2 * a, 1.4 * b), (-a, b)]
        pentagon = [(x + dx, y + dy) for dx, dy in pentagon]
        hole = disc((x + 0.1 * a, y + 1.15 * b), rounded(0.08 * min(a, b)))
        shapes = (
            disc((x, y), far),
            Shape(f"ellipse({x},{y},{rounded(1.43 * a)},{rounded(1.43 * b)})"),
            polygon(pentagon),
            polygon(pentagon),
            Shape(f"{polygon(pentagon).text} - {hole.text}"),
        )
        return self.choice(shapes)


def around(family: Callable[[Draw], Problem]) -> Callable[[Draw], Problem]:
    """A family whose solutions vanish far from their features, and so on any shape around them."""
    return lambda draw: family(_OnShapes(f"shape {draw.share()}", 2))


def equilateral(draw: Draw) -> Problem:
    """At s = 1, f = 1 gives the product of the distances from the sides, over the height."""
    side, angle = draw.scale(0.2, 20), draw.uniform(0, 2)
    height = side * math.sqrt(0.75)
    shape = polygon(turned([(0, 0), (side, 0), (side / 2, height)], angle))
    if draw.chance(0.5):
        k = draw.choice((1, 3, 4))
        squares = sorted(m * m + m * n + n * n for m in range(1, 5) for n in range(1, 5))[:k]
        levels = [Level(n * (4 * math.pi / 3 / side) ** 2, _ROUNDING / side**2) for n in squares]
        return Problem("eig", 1, shape, {"k": k}, lambda: levels)

    def at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        [(x, y)] = turned([(x, y)], -angle)
        slanted = math.sqrt(0.75) * x - y / 2
        return y * slanted * (height - y - slanted) / height

    field = Field(at, [], _ROUNDING * side**2, integral=math.sqrt(3) * side**4 / 320)
    return Problem("solve", 1, shape, {"f": 1}, lambda: [field])


def ring(draw: Draw) -> Problem:
    """f = 1 at s = 1, between two circles."""
    inner = draw.scale(0.05, 0.7)
    weight = (1 - inner**2) / math.log(inner)

    def at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        r = np.clip(np.hypot(x, y), inner, 1)
        return (1 - r**2 - weight * np.log(r)) / 4

    integral = math.pi / 8 * (1 - inner**4 + (1 - inner**2) * weight)
    field = Field(at, [], _ROUNDING, integral=integral)
    return Problem("solve", 1, Shape(f"disc - disc(0,0,{inner})"), {"f": 1}, lambda: [field])


def jumps(draw: Draw) -> Problem:
    """Steps and strips of f across a rectangle, which no edge follows."""
    problem = closed_forms.jumps(draw)
    assert isinstance(problem.region, Region)
    (left, right), (bottom, top) = problem.region.hull
    corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
    return replace(problem, region=polygon(corners))


def boxes(draw: Draw) -> Problem:
    """A square, a rectangle or L, turned. The truth is that of fracfem's other geometry."""
    s, angle = draw.order(low=0.2, high=1.3), draw.choice((0, draw.uniform(0, 1.5)))
    text = draw.choice(list(_BOXES))
    is_convex = "+" not in text
    shape = polygon(turned(_BOXES[text], angle), is_convex)
    N = 128 if is_convex else 64

    def levels() -> list[Level]:
        mesh = fracfem_cli.box_mesh(text, fracfem_cli.beta_mesh(N // 2, alpha=3))
        _, modes = fracfem_cli.eigenpairs(mesh, s=s, k=2)
        with warnings.catch_warnings(action="ignore"):
            return [Level(u.extrapolated, u.extrapolated_error) for u in modes]

    def fields() -> list[Field]:
        mesh = fracfem_cli.box_mesh(text, fracfem_cli.beta_mesh(N, alpha=min(2 / s, 6)))
        u = fracfem_cli.solve(mesh, s=s, f=1)
        with warnings.catch_warnings(action="ignore"):
            uncertainty = u.error_estimate + (1e-15) ** s
        return [Field(lambda x, y: u(*turned([(x, y)], -angle)[0]), [], uncertainty)]

    if draw.chance(0.5):
        return Problem("eig", s, shape, {"k": 2}, levels, smallest_tol=1e-3)
    return Problem("solve", s, shape, {"f": 1}, fields, smallest_tol=max(_LAYER**s, 1e-2))
