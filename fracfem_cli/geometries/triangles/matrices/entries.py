"""The exact entries of S = c JᵀEJ, where Δφ_j is the constant J_ej on the edge e."""

import math
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array
from scipy.special import hyp2f1

from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.threads import slices


class Entries:
    """Of (-Δ)^s alone, for the inner nodes in their order."""

    def __init__(self, mesh: Triangulation, s: Fraction) -> None:
        self._mesh = mesh
        self._s = float(s)
        self._p = 2 - 2 * self._s
        points = mesh.points[:, 0] + 1j * mesh.points[:, 1]
        self._ends = points[mesh.edges]
        normals = mesh.side_vectors[..., ::-1] * [-1, 1] / mesh.side_lengths[..., None]
        slopes = normals @ mesh.gradients.transpose(0, 2, 1)
        rows = np.repeat(mesh.edge_of_side, 3, axis=1).ravel()
        columns = np.tile(mesh.triangles, 3).ravel()
        self._jumps = csr_array((slopes.ravel(), (rows, columns)))[:, mesh.inner]
        self.rounding = float(EPS * (mesh.diameters / mesh.heights).max() ** (1 + self._p))

    def diagonal(self) -> Array:
        count = self._jumps.shape[1]
        return self.on_pattern(csr_array((np.ones(count), (np.arange(count),) * 2))).diagonal()

    def on_pattern(self, pattern: csr_array) -> csr_array:
        """The entries on a symmetric pattern."""
        ones = csr_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
        J = self._jumps
        if self._s == 1:
            whole = self._mesh.on_unknowns(self._mesh.laplacian)
        else:
            support = csr_array((np.ones(J.nnz), J.indices, J.indptr), J.shape)
            e, f = (support @ ones @ support.T).nonzero()
            e, f = e[e <= f], f[e <= f]
            values = np.concatenate([self._pairs(e[k], f[k]) for k in slices(len(e), 2**13)])
            half = J.T @ csr_array((values / (1 + (e == f)), (e, f)), (J.shape[0],) * 2) @ J
            whole = csr_array(half + half.T)
        whole.sort_indices()
        return csr_array((whole[ones.nonzero()], ones.indices, ones.indptr), ones.shape)

    def dense(self) -> Array:
        return self.on_pattern(csr_array(np.ones((self._jumps.shape[1],) * 2))).toarray()

    def _pairs(self, e: Array, f: Array) -> Array:
        p, s = self._p, self._s
        x, y = self._ends[e], self._ends[f]
        u, v = x[:, 1] - x[:, 0], y[:, 1] - y[:, 0]
        gap = abs(x.mean(axis=1) - y.mean(axis=1)) / np.maximum(abs(u), abs(v))
        E = np.empty(len(e))
        for order, low, high in ((3, 20, np.inf), (4, 6, 20), (6, 2.5, 6), (9, 1.5, 2.5)):
            k = (low <= gap) & (gap < high)
            t, w = gauss(order)[:2]
            r = (x[k, :1] + u[k, None] * t)[..., None] - (y[k, :1] + v[k, None] * t)[:, None]
            E[k] = (r.real**2 + r.imag**2) ** (p / 2) @ w @ w * abs(u[k] * v[k])
        sine = (u.conj() * v).imag / abs(u * v)
        k = (gap < 1.5) & (abs(sine) > 1e-9)
        E[k] = (self._crossing(x[k], y[k]) + self._crossing(y[k], x[k])) / (p + 2)
        k = (gap < 1.5) & (abs(sine) <= 1e-9)
        z = (x[k, :, None] - y[k, None, :]) * (abs(v[k]) / v[k])[:, None, None]
        G = z.real * self._along(z) - abs(z) ** (p + 2) / (p + 2)
        E[k] = abs(G[:, 0, 0] + G[:, 1, 1] - G[:, 0, 1] - G[:, 1, 0])
        return E * math.gamma(s - 1) / (4 ** (2 - s) * math.pi * math.gamma(2 - s))

    def _crossing(self, x: Array, y: Array) -> Array:
        turn = (abs(y[:, 1] - y[:, 0]) / (y[:, 1] - y[:, 0]))[:, None]
        start, end = (x - y[:, :1]) * turn, (x - y[:, 1:]) * turn
        u = (x[:, 1:] - x[:, :1]) * turn
        terms = start.imag * abs(u) / u.imag * (self._along(start) - self._along(end))
        return terms[:, 1] - terms[:, 0]

    def _along(self, z: Array) -> Array:
        p = self._p
        d = np.maximum(abs(z.imag), 1e-30 * abs(z.real) + 1e-100)
        if p == 1:
            return (z.real * abs(z) + d * d * np.arcsinh(z.real / d)) / 2
        return z.real * d**p * hyp2f1(-p / 2, 0.5, 1.5, -((z.real / d) ** 2))
