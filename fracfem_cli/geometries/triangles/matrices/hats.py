"""The inner nodes' hats, measured in a unit of length that suits their mesh."""

import math
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array


class Hats:
    """A point of the plane is a complex number."""

    def __init__(self, mesh: Triangulation, s: Fraction) -> None:
        # A power of two, so that no coordinate is rounded.
        self.unit = 2.0 ** round(math.log2(np.median(mesh.diameters)))
        self.mesh = Triangulation(mesh.points / self.unit, mesh.triangles)
        self.points = self.mesh.points[:, 0] + 1j * self.mesh.points[:, 1]
        self.nodes = np.flatnonzero(mesh.inner)
        nodes = mesh.triangles.ravel()
        # [hat, 3 triangle + corner]
        self._corners = csr_array((np.ones(len(nodes)), (nodes, np.arange(len(nodes)))))[self.nodes]

        self.areas = self._corners @ self.mesh.areas.repeat(3)
        others = self.points[mesh.sides] - self.points[mesh.triangles][..., None]
        shifts = self._corners @ (self.mesh.areas[:, None] * others.sum(axis=-1) / 4).ravel()
        self.centres = self.points[self.nodes] + shifts / self.areas
        starts, corners = self.corners_of(np.arange(len(self.nodes)))
        centres = self.centres.repeat(np.diff(starts))[:, None]
        distances = np.abs(self.points[mesh.triangles[corners // 3]] - centres)
        self.radii = np.maximum.reduceat(distances.max(axis=1), starts[:-1])

        # About √S_jj, within a factor of 2.
        slopes = np.linalg.norm(self.mesh.gradients, axis=-1)
        energies = self.mesh.areas[:, None] / 6 * (1.5 * slopes) ** float(2 * s)
        self.norms = np.sqrt(self._corners @ energies.ravel() * (3 / float(3 - 2 * s)))

    def disparities(self, rows: Array, columns: Array) -> Array:
        """The larger radius over the smaller. An entry has to be so many times more accurate, or
        it would spoil the equation of the small hat."""
        ratios = self.radii[rows, None] / self.radii[columns]
        return np.maximum(ratios, 1 / ratios)

    def corners_of(self, hats: Array) -> tuple[Array, Array]:
        """Where each one's list starts, and those lists of 3 triangle + corner."""
        chosen = self._corners[hats]
        return chosen.indptr, chosen.indices


def kernel_constant(s: Fraction) -> float:
    """-C_s. For hats that share no triangle, S_jk = -C_s ∬ φ_j(x) φ_k(y) |x - y|^(-2-2s)."""
    gammas = math.gamma(1 + s) / math.gamma(2 - s)
    return float(s * (s - 1)) * 4 ** float(s) * gammas / math.pi
