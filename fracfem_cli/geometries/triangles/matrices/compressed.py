"""S as an H² matrix: exact entries between near leaves, and point charges for all the rest."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.memory import require
from fracfem_cli.numerics.threads import serial_blas

from .clusters import Cluster, ClusterTree
from .entries import Entries
from .far_field import ACCURACY, Block, FarField

_BYTES_PER_NEAR_ENTRY = 40  # at the peak, as measured


class Compressed:
    """S for s ≠ 1. Its `accuracy` is relative to its energy.

    It holds half of the matrix, in a few large blocks that also act by their transposes.
    """

    def __init__(self, mesh: Triangulation, symbol: Symbol, cancellation: float) -> None:
        tree = ClusterTree(mesh)
        near = _NearField(mesh, tree, symbol, cancellation)
        with serial_blas():  # its threads only hinder each other on matrices so small
            far = FarField(mesh, tree, symbol)
            self._blocks = list(_blocks_within(tree.root, near, far))
        self.accuracy = ACCURACY + near.rounding
        self._order = tree.order
        self._diagonal = near.matrix.diagonal()[np.argsort(tree.order)]
        self._slots = far.slots
        self._transfers = far.transfers

    def diagonal(self) -> Array:
        return self._diagonal

    def __matmul__(self, vectors: Array) -> Array:
        """Multiply a vector, or several as columns."""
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


class _NearField:
    """The exact entries, in the order of the tree."""

    def __init__(
        self, mesh: Triangulation, tree: ClusterTree, symbol: Symbol, cancellation: float
    ) -> None:
        require(
            _BYTES_PER_NEAR_ENTRY
            * sum(2 * first.size * second.size for first, second in tree.near),
            "the hierarchical operator on this mesh",
            "Use a mesh with fewer long and thin triangles, or with fewer nodes.",
        )
        mesh = _renumbered(mesh, tree.order)
        entries = Entries(mesh, symbol.s, cancellation)
        self.matrix = entries.on_pattern(_near_pattern(tree))
        self.matrix.data *= float(symbol.diffusion)
        if symbol.viscosity:
            self.matrix += float(symbol.viscosity) * mesh.on_unknowns(mesh.laplacian)
        self.rounding = entries.rounding

    def block(self, rows: slice) -> Block:
        """The entries above the diagonal in these rows, and half of those on it."""
        strip = self.matrix[rows, rows.start :]
        columns = np.flatnonzero(np.bincount(strip.indices))
        matrix = np.triu(strip[:, columns].toarray())
        matrix[np.diag_indices(len(matrix))] /= 2
        return Block(rows, rows.start + columns, matrix)


def _blocks_within(cluster: Cluster, near: _NearField, far: FarField) -> Iterator[Block]:
    """All that concerns the hats of a plain cluster is one block, since small ones are slow."""
    if far.is_plain(cluster):
        parts = [far.block(inner) for inner in cluster.family() if far.partners[inner]]
        yield _merged([near.block(cluster.hats), *parts], cluster.hats)
        return
    if far.partners[cluster]:
        yield far.block(cluster)
    for child in cluster.children:
        yield from _blocks_within(child, near, far)


def _merged(blocks: list[Block], rows: slice) -> Block:
    columns = np.unique(np.hstack([block.columns for block in blocks]))
    matrix = np.zeros((rows.stop - rows.start, len(columns)))
    for block in blocks:
        among_rows = slice(block.rows.start - rows.start, block.rows.stop - rows.start)
        matrix[among_rows, np.searchsorted(columns, block.columns)] += block.matrix
    return Block(rows, columns, matrix)


def _renumbered(mesh: Triangulation, order: Array) -> Triangulation:
    """The same mesh with its unknowns in this order."""
    nodes = np.append(np.flatnonzero(mesh.inner)[order], np.flatnonzero(~mesh.inner))
    return Triangulation(mesh.points[nodes], np.argsort(nodes)[mesh.triangles])


def _near_pattern(tree: ClusterTree) -> csr_array:
    leaves = [cluster for cluster in tree.clusters if not cluster.children]
    number = {leaf: k for k, leaf in enumerate(leaves)}
    pairs = np.array([(number[first], number[second]) for first, second in tree.near])
    half = csr_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)))
    leaf_of_hat = np.arange(len(leaves)).repeat([leaf.size for leaf in leaves])
    pattern = (half + half.T)[:, leaf_of_hat]
    pattern.sort_indices()
    return pattern[leaf_of_hat]
