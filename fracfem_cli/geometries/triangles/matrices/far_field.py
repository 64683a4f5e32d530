"""The entries between clusters that are far from each other, through their point charges.

They act on one long vector of slots. It has the values of the hats, and then the charges of each
cluster that has fewer charges than hats. Those follow from the slots of its children.
"""

from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import spread

from .charges import LEAST_TOLERANCE, fewer_charges, kernel, leaf_charges
from .clusters import Cluster, ClusterTree
from .hats import kernel_constant

# Twice the largest error that the charges were seen to leave in a solution. That is for a small s.
ACCURACY = 2e-8
# The two tolerances of a cluster's field that achieve it. The first bounds the error of u nearby.
_LOCAL_TOLERANCE = 1e-8
# A smooth u gathers the errors of all clusters, which mostly cancel. But a field at the distance r
# is (diameter / r)^2s times as strong as what is left of S u, so this is divided by that.
_SMOOTH_TOLERANCE = 3e-6


class Block(NamedTuple):
    """A matrix from some slots to a run of others."""

    rows: slice
    columns: Array
    matrix: Array


class _Source(NamedTuple):
    """A cluster as it is seen from afar."""

    slots: slice
    points: Array  # relative to its centre
    charges: Array | None  # [point, slot], unless the slots hold the charges themselves

    @property
    def is_plain(self) -> bool:
        """Whether its slots are the values of its hats."""
        return self.charges is not None

    def folded(self, matrix: Array) -> Array:
        """Turn the rows of a matrix from points into slots."""
        return matrix if self.charges is None else self.charges.T @ matrix


class FarField:
    """`transfers` fill the slots beyond the hats, in their order."""

    def __init__(self, mesh: Triangulation, tree: ClusterTree, symbol: Symbol) -> None:
        self._mesh = mesh
        self._nodes = np.flatnonzero(mesh.inner)[tree.order]
        self._s = float(symbol.s)
        self._length = tree.root.radius
        self._constant = float(symbol.diffusion) * kernel_constant(symbol.s)
        self.slots = len(tree.order)
        self.transfers: list[Block] = []
        self._sources: dict[Cluster, _Source] = {}
        paired = {cluster for pair in tree.far for cluster in pair}
        seen = {inner for cluster in paired for inner in cluster.family()}
        spread(self._add_leaf, [leaf for leaf in seen if not leaf.children])
        for cluster in tree.clusters:
            if cluster in seen and cluster.children:
                self._sources[cluster] = self._from_children(cluster)
        # Each pair is listed once: with a cluster that has slots of its own, or with the first.
        self.partners: dict[Cluster, list[Cluster]] = {cluster: [] for cluster in tree.clusters}
        for pair in tree.far:
            first, second = sorted(pair, key=lambda c: (self.is_plain(c), c.hats.start))
            self.partners[first].append(second)

    def is_plain(self, cluster: Cluster) -> bool:
        """Whether its slots, and those of all within it, are just the values of its hats."""
        if cluster in self._sources:
            return self._sources[cluster].is_plain
        return not cluster.children

    def _tolerance(self, cluster: Cluster) -> float:
        smooth = _SMOOTH_TOLERANCE * (cluster.radius / self._length) ** (2 * self._s)
        return max(min(_LOCAL_TOLERANCE, smooth), LEAST_TOLERANCE)

    def _add_leaf(self, leaf: Cluster) -> None:
        nodes = self._nodes[leaf.hats]
        charges = leaf_charges(self._mesh, nodes, leaf, self._s, self._tolerance(leaf))
        self._sources[leaf] = _Source(leaf.hats, *charges)

    def _from_children(self, cluster: Cluster) -> _Source:
        children = [self._sources[child] for child in cluster.children]
        offered = self._points_of(cluster.children, cluster)
        points, matrix = fewer_charges(offered, cluster, self._s, self._tolerance(cluster))
        matrix = _folded(children, matrix.T).T
        if cluster.size <= len(points) and all(child.is_plain for child in children):
            return _Source(cluster.hats, points, matrix)
        slots = slice(self.slots, self.slots + len(points))
        self.slots = slots.stop
        self.transfers.append(Block(slots, listed([c.slots for c in children]), matrix))
        return _Source(slots, points, None)

    def _points_of(self, clusters: list[Cluster], origin: Cluster) -> Array:
        return np.hstack([self._sources[c].points + (c.centre - origin.centre) for c in clusters])

    def block(self, cluster: Cluster) -> Block:
        """The entries between a cluster and all that are far from it."""
        own = self._sources[cluster]
        others = [self._sources[partner] for partner in self.partners[cluster]]
        unit = cluster.radius
        values = kernel(own.points, self._points_of(self.partners[cluster], cluster), self._s, unit)
        matrix = _folded(others, own.folded(values).T).T
        matrix *= self._constant * unit ** (-2 - 2 * self._s)
        return Block(own.slots, listed([other.slots for other in others]), matrix)


def _folded(sources: list[_Source], matrix: Array) -> Array:
    """Turn the rows of a matrix from the points of all these sources into their slots."""
    ends = np.cumsum([len(source.points) for source in sources])
    parts = np.split(matrix, ends[:-1])
    return np.vstack([source.folded(part) for source, part in zip(sources, parts, strict=True)])


def listed(runs: list[slice]) -> Array:
    """All slots of these runs."""
    return np.hstack([np.arange(run.start, run.stop) for run in runs])
