"""S as an H² matrix: exact entries between near leaves, and point charges for all the rest.

A product works on one long vector of slots. It has the values of the hats, and then the charges of
each cluster that has fewer charges than hats. Those follow from the slots of its children.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array

from .charges import LEAST_TOLERANCE, fewer_charges, kernel, leaf_charges
from .clusters import Cluster, ClusterTree
from .entries import Entries

# What the charges leave of a solution's or an eigenvalue's error, at most, as measured.
ACCURACY = 1e-8
# The two tolerances of a cluster's field that achieve it. The first bounds the error of u there.
_LOCAL_TOLERANCE = 3e-8
# A smooth u gathers the errors of all clusters, which mostly cancel. But a field at the distance r
# is (diameter / r)^2s times as strong as what is left of S u, so this is divided by that.
_SMOOTH_TOLERANCE = 3e-6


class _Block(NamedTuple):
    """A matrix from some slots to a run of others."""

    rows: slice
    columns: Array
    matrix: Array


class _Source(NamedTuple):
    """A cluster as it is seen from afar."""

    slots: slice
    points: Array  # relative to its centre
    charges: Array | None  # [point, slot], unless the slots hold the charges themselves

    def folded(self, matrix: Array) -> Array:
        """Turn the rows of a matrix from points into slots."""
        return matrix if self.charges is None else self.charges.T @ matrix


class Compressed:
    """S for s ≠ 1. Its `accuracy` is relative to its energy."""

    def __init__(self, mesh: Triangulation, symbol: Symbol) -> None:
        tree = ClusterTree(mesh)
        self._order = tree.order
        far = _FarField(mesh, tree, symbol)
        self._slots = far.slots
        self._transfers = far.transfers
        mesh = _renumbered(mesh, tree.order)
        entries = Entries(mesh, symbol.s)
        near = entries.on_pattern(_near_pattern(tree))
        near.data *= float(symbol.diffusion)
        if symbol.viscosity:
            near += float(symbol.viscosity) * mesh.on_unknowns(mesh.laplacian)
        self.accuracy = ACCURACY + entries.rounding
        self._diagonal = np.empty(len(tree.order))
        self._diagonal[tree.order] = near.diagonal()
        self._blocks = []
        for cluster in tree.clusters:
            parts = [_near_block(near, cluster)] if cluster.near else []
            parts += [far.block(cluster)] if cluster.far else []
            if parts:
                rows, columns, matrices = zip(*parts, strict=True)
                self._blocks.append(_Block(rows[0], np.hstack(columns), np.hstack(matrices)))

    def diagonal(self) -> Array:
        return self._diagonal

    def __matmul__(self, vectors: Array) -> Array:
        """Multiply a vector, or several as columns. Each block also acts by its transpose."""
        size = len(self._order)
        x = np.empty((self._slots, *vectors.shape[1:]))
        x[:size] = vectors[self._order]
        for rows, columns, matrix in self._transfers:
            x[rows] = matrix @ x[columns]
        y = np.zeros(x.shape)
        for rows, columns, matrix in self._blocks:
            y[rows] += matrix @ x.take(columns, axis=0)
            y[columns] += matrix.T @ x[rows]
        for rows, columns, matrix in reversed(self._transfers):
            y[columns] += matrix.T @ y[rows]
        result = np.empty(vectors.shape)
        result[self._order] = y[:size]
        return result


class _FarField:
    def __init__(self, mesh: Triangulation, tree: ClusterTree, symbol: Symbol) -> None:
        self._mesh = mesh
        self._nodes = np.flatnonzero(mesh.inner)[tree.order]
        self._s = float(symbol.s)
        self._length = tree.root.radius
        self._constant = float(symbol.diffusion) * _kernel_constant(symbol.s)
        self.slots = len(tree.order)
        self.transfers: list[_Block] = []
        self._sources: dict[Cluster, _Source] = {}
        for cluster in tree.clusters:
            for partner in cluster.far:
                self._source(cluster)
                self._source(partner)

    def _source(self, cluster: Cluster) -> _Source:
        if cluster not in self._sources:
            smooth = _SMOOTH_TOLERANCE * (cluster.radius / self._length) ** (2 * self._s)
            tolerance = max(min(_LOCAL_TOLERANCE, smooth), LEAST_TOLERANCE)
            make = self._from_children if cluster.children else self._from_hats
            self._sources[cluster] = make(cluster, tolerance)
        return self._sources[cluster]

    def _from_hats(self, leaf: Cluster, tolerance: float) -> _Source:
        charges = leaf_charges(self._mesh, self._nodes[leaf.hats], leaf, self._s, tolerance)
        return _Source(leaf.hats, *charges)

    def _from_children(self, cluster: Cluster, tolerance: float) -> _Source:
        children = [self._source(child) for child in cluster.children]
        offered = self._points_of(cluster.children, cluster)
        points, matrix = fewer_charges(offered, cluster, self._s, tolerance)
        matrix = _folded(children, matrix.T).T
        if cluster.size <= len(points) and all(child.charges is not None for child in children):
            return _Source(cluster.hats, points, matrix)
        slots = slice(self.slots, self.slots + len(points))
        self.slots = slots.stop
        self.transfers.append(_Block(slots, _listed([c.slots for c in children]), matrix))
        return _Source(slots, points, None)

    def _points_of(self, clusters: list[Cluster], origin: Cluster) -> Array:
        return np.hstack([self._source(c).points + (c.centre - origin.centre) for c in clusters])

    def block(self, cluster: Cluster) -> _Block:
        """The entries between a cluster and all that are far from it."""
        own = self._source(cluster)
        others = [self._source(partner) for partner in cluster.far]
        unit = cluster.radius
        values = kernel(own.points, self._points_of(cluster.far, cluster), self._s, unit)
        matrix = _folded(others, own.folded(values).T).T
        matrix *= self._constant * unit ** (-2 - 2 * self._s)
        return _Block(own.slots, _listed([other.slots for other in others]), matrix)


def _kernel_constant(s: Fraction) -> float:
    """-C_s."""
    return -(4 ** float(s)) * float(s) * math.gamma(1 + s) / (math.pi * math.gamma(1 - s))


def _folded(sources: list[_Source], matrix: Array) -> Array:
    """Turn the rows of a matrix from the points of all these sources into their slots."""
    ends = np.cumsum([len(source.points) for source in sources])
    parts = np.split(matrix, ends[:-1])
    return np.vstack([source.folded(part) for source, part in zip(sources, parts, strict=True)])


def _listed(runs: list[slice]) -> Array:
    return np.hstack([np.arange(run.start, run.stop) for run in runs])


def _renumbered(mesh: Triangulation, order: Array) -> Triangulation:
    """The same mesh with its unknowns in this order."""
    nodes = np.append(np.flatnonzero(mesh.inner)[order], np.flatnonzero(~mesh.inner))
    return Triangulation(mesh.points[nodes], np.argsort(nodes)[mesh.triangles])


def _near_pattern(tree: ClusterTree) -> csr_array:
    leaves = [cluster for cluster in tree.clusters if cluster.near]
    number = {leaf: k for k, leaf in enumerate(leaves)}
    pairs = np.array([(number[leaf], number[other]) for leaf in leaves for other in leaf.near])
    half = csr_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)))
    leaf_of_hat = np.arange(len(leaves)).repeat([leaf.size for leaf in leaves])
    pattern = (half + half.T)[:, leaf_of_hat]
    pattern.sort_indices()
    return pattern[leaf_of_hat]


def _near_block(near: csr_array, leaf: Cluster) -> _Block:
    columns = _listed([other.hats for other in leaf.near])
    matrix = near[leaf.hats][:, columns].toarray()
    matrix[:, : leaf.size] /= 2  # since the block also acts by its transpose
    return _Block(leaf.hats, columns, matrix)
