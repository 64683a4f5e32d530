"""What a run on triangles wrote, and its largest distance from the true solution."""

import re
from pathlib import Path

import meshio
import numpy as np

import fracfem_cli

from .distances import Distance
from .problems import Field, Problem

_PARTS = 7  # of each side of a triangle, between the samples
_AROUND_A_FEATURE = np.linspace(-2, 2, 9)  # widths


def triangles_of(problem: Problem, out: Path, terminal: str) -> np.ndarray:
    """The rows of the nodes' table that each triangle joins. `evolve` writes only a chosen mesh."""
    if problem.command == "solve":
        return meshio.read(out / "solution.vtu").cells_dict["triangle"]
    setting = problem.region.setting()
    path = out / "mesh.csv" if (out / "mesh.csv").exists() else setting.get("mesh")
    if path:
        corners = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 3:]
        return corners[~np.isnan(corners[:, 0])].astype(int) - 1
    [(alpha, N)] = re.findall(r"(?:α = ([\d.]+), )?N = (\d+), in", terminal)
    return fracfem_cli.triangle_mesh(setting["domain"], int(N), alpha or 1).triangles


def distance(table: dict[str, np.ndarray], triangles: np.ndarray, field: Field) -> Distance:
    """In the sliver beyond a chord the error is u itself, and so largest on the chord."""
    corners = np.column_stack([table["x"], table["y"]])[triangles]
    values = table["u"][triangles]
    first, second = np.tril_indices(_PARTS + 1)
    hats = np.column_stack([_PARTS - first, first - second, second]) / _PARTS
    hats = np.vstack([hats, (1 - np.eye(3)) / 2])
    points, computed = [(hats @ corners).reshape(-1, 2)], [(values @ hats.T).ravel()]
    for centre, width in field.features:
        near = centre + width * np.stack(np.meshgrid(*[_AROUND_A_FEATURE] * 2), -1).reshape(-1, 2)
        triangle, point, at_points = _located(corners, near)
        points.append(near[point])
        computed.append((values[triangle] * at_points).sum(axis=1))
    true = field.at(*np.vstack(points).T)
    return Distance(float(np.abs(true - np.concatenate(computed)).max()), float(np.abs(true).max()))


def _located(corners: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each pair of a triangle and a point in it, with the triangle's hats at that point."""
    in_box = (corners.min(axis=1)[:, None] <= points) & (points <= corners.max(axis=1)[:, None])
    triangle, point = np.nonzero(in_box.all(axis=-1))
    a, b = (np.roll(corners[triangle] - points[point, None], -k, axis=1) for k in (1, 2))
    areas = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    hats = areas / areas.sum(axis=1, keepdims=True)
    inside = hats.min(axis=1) >= 0
    return triangle[inside], point[inside], hats[inside]
