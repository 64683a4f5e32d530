"""What every mesh of triangles is, and its grid."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from fracfem_cli.fem.meshes import AnyMesh, Grid
from fracfem_cli.fem.tasks import Task
from fracfem_cli.geometries.triangles.matrices import costs
from fracfem_cli.geometries.triangles.shapes.shape import Shape
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic, Array

from .triangulation import Triangulation


class AnyTriangleMesh(AnyMesh):
    """Its `size` is the number of triangles. `refined` and `coarsened` need not be nested."""

    fast_solver = "hierarchical"

    @property
    @abstractmethod
    def domain(self) -> Shape: ...

    @property
    @abstractmethod
    def triangulation(self) -> Triangulation: ...

    @property
    def log2_smallest(self) -> float:
        return float(np.log2(self.triangulation.heights.min() / self.domain.length))

    def grid(self, arithmetic: Arithmetic = DOUBLE) -> "TriangleGrid":
        return self._grid

    @cached_property
    def _grid(self) -> "TriangleGrid":
        return TriangleGrid(self)

    def same_as(self, other: AnyMesh) -> bool:
        if not isinstance(other, AnyTriangleMesh) or other.size != self.size:
            return False
        return np.array_equal(self.triangulation.corners, other.triangulation.corners)

    def prefers_dense(self, task: Task) -> bool:
        return costs.prefers_dense(self.unknowns, task)

    def memory(self, arithmetic: Arithmetic, dense_copies: float) -> float:
        return costs.memory(self.unknowns, dense_copies)


class TriangleGrid(Grid):
    """Its nodes are those of the triangulation. `h` has each triangle's diameter and height."""

    mesh: AnyTriangleMesh
    inner: Array

    def __init__(self, mesh: AnyTriangleMesh) -> None:
        self.mesh = mesh
        self.arithmetic = DOUBLE
        self.triangulation = mesh.triangulation
        self.h = np.append(self.triangulation.diameters, self.triangulation.heights)
        self.length = mesh.domain.length
        self.inner = self.triangulation.inner
        self.closed = slice(None)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.inner),)

    @property
    def volume(self) -> float:
        return self.mesh.domain.area

    @property
    def positions(self) -> dict[str, Array]:
        return dict(zip(self.mesh.domain.coordinates, self.triangulation.points.T, strict=True))

    def norm(self, values: Array) -> float:
        return float(np.sqrt(values @ (self.triangulation.mass @ values)))

    def taken_from(self, other: Self, values: Array) -> Array:
        """The grids need not be nested. Beyond the other's boundary, its values there go on."""
        if other is self:
            return values
        source = other.triangulation
        return source.interpolation(source.locate(self.triangulation.points)) @ values
