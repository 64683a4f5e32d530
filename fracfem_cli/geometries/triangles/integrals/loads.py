"""So far by a fixed rule."""

import numpy as np

from fracfem_cli.fem.fields import Reaction
from fracfem_cli.fem.loads import Loads
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.common.loads import SparsePotential
from fracfem_cli.geometries.triangles.meshes.mesh import TriangleGrid
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.sparse_matrix import Sparse


class FixedRule:
    def __init__(self, grid: TriangleGrid, order: int = 4) -> None:
        nodes, weights = gauss(order)
        a, b = np.repeat(nodes, order), np.tile(nodes, order)
        self.hats = np.array([(1 - a) * (1 - b), a * (1 - b), b])
        self.mesh = grid.triangulation
        self.weights = np.outer(self.mesh.areas, 2 * np.outer(weights, weights).ravel() * (1 - b))
        self.coordinates = [self.of(x) for x in self.mesh.points.T]

    def of(self, values: Array) -> Array:
        return values[self.mesh.triangles] @ self.hats

    def loads(self, samples: Array) -> Array:
        sums = (samples * self.weights) @ self.hats.T
        return np.bincount(self.mesh.triangles.ravel(), sums.ravel())[self.mesh.inner]

    def matrix(self, samples: Array) -> Sparse:
        blocks = np.einsum("tq,jq,kq->tjk", samples * self.weights, self.hats, self.hats)
        return Sparse(self.mesh.on_unknowns(self.mesh.assembled(blocks)))


class FixedTerm(FixedRule):
    def __init__(self, grid: TriangleGrid, term: Reaction) -> None:
        super().__init__(grid, 3)
        self._term = term

    def _variables(self, t: float, u: Array) -> dict[str, Array]:
        x, y = self.coordinates
        return {"x": x, "y": y, "t": np.array(t), "u": self.of(u)}

    def loads(self, t: float, u: Array) -> Array:  # type: ignore[override]
        with np.errstate(all="ignore"):
            return super().loads(self._term.values(self._variables(t, u)))

    def errors(self, t: float) -> None:
        return None

    def jacobian(self, t: float, u: Array) -> Sparse:
        with np.errstate(all="ignore"):
            slopes = self._term.slopes(self._variables(t, u))
        return self.matrix(np.nan_to_num(-slopes, posinf=0, neginf=0))


def load_vector(f: PointField, grid: TriangleGrid) -> Loads:
    rule = FixedRule(grid)
    samples = f.at(rule.coordinates)
    sizes = rule.loads(np.abs(samples))
    return Loads(rule.loads(samples), sizes, 8 * EPS * sizes)


def weighted_mass(V: PointField, grid: TriangleGrid) -> SparsePotential:
    rule = FixedRule(grid)
    matrix = rule.matrix(V.at(rule.coordinates))
    return SparsePotential(matrix.matrix, 8 * EPS * np.abs(matrix.diagonal))
