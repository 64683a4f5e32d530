"""Domains for triangles, and meshes of them that a user might bring."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import numpy as np
from scipy.spatial import Delaunay

from benchmarks.harness import OUT

Point = tuple[float, float]


@dataclass(frozen=True)
class Shape:
    """`corners` are those of a convex polygon, in counter-clockwise order, if it is one."""

    text: str
    corners: Sequence[Point] = ()
    boundary_edges: int = 0  # if set, it is given as a mesh with about so many

    dimension = 2
    bounded = True

    def setting(self) -> dict[str, str]:
        if not self.boundary_edges:
            return {"domain": self.text}
        text = _table(*even_mesh(np.array(self.corners), self.boundary_edges))
        path = OUT / "meshes" / f"{sha256(text.encode()).hexdigest()[:12]}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return {"mesh": str(path)}


def polygon(corners: Sequence[Point], is_convex: bool = True) -> Shape:
    text = ",".join(f"({x:.15g},{y:.15g})" for x, y in corners)
    return Shape(f"polygon({text})", corners if is_convex else ())


def disc(centre: Sequence[float], radius: float) -> Shape:
    return Shape(f"disc({centre[0]:.15g},{centre[1]:.15g},{radius:.15g})")


def turned(points: Sequence[tuple[Any, Any]], angle: float) -> list[tuple[Any, Any]]:
    """Rotate them about the origin. Their coordinates may be arrays."""
    cos, sin = math.cos(angle), math.sin(angle)
    return [(cos * x - sin * y, sin * x + cos * y) for x, y in points]


def even_mesh(corners: np.ndarray, boundary_edges: int) -> tuple[np.ndarray, np.ndarray]:
    """The points and triangles of a convex polygon, with edges of about one length."""
    sides = np.roll(corners, -1, axis=0) - corners
    lengths = np.hypot(*sides.T)
    h = lengths.sum() / boundary_edges
    outline = [
        start + side * np.linspace(0, 1, max(1, round(length / h)), endpoint=False)[:, None]
        for start, side, length in zip(corners, sides, lengths, strict=True)
    ]
    steps = np.arange(-boundary_edges // 2, boundary_edges // 2)
    i, j = (index.ravel() for index in np.meshgrid(steps, steps))
    lattice = np.column_stack([i + j % 2 / 2, j * math.sqrt(0.75)]) + 0.1 * np.sin([i * j, i + j]).T
    lattice = corners.mean(axis=0) + h * lattice
    offsets = lattice[:, None] - corners
    depths = (sides[:, 0] * offsets[..., 1] - sides[:, 1] * offsets[..., 0]) / lengths
    points = np.vstack([*outline, lattice[depths.min(axis=1) > 0.55 * h]])
    triangles = Delaunay(points).simplices
    areas = np.abs(np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]]))
    return points, triangles[areas > 1e-6 * h**2]  # three points of one side make none


def _table(points: np.ndarray, triangles: np.ndarray) -> str:
    lines = ["node,x,y,corner_1,corner_2,corner_3"]
    lines += [f"{node},{x!r},{y!r},,," for node, (x, y) in enumerate(points.tolist(), 1)]
    lines += [f",,,{a},{b},{c}" for a, b, c in (triangles + 1).tolist()]
    return "\n".join(lines) + "\n"
