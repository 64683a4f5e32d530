"""A binary tree of clusters of hats, and the pairs of them that are near or far.

Points of the plane are complex numbers. A cluster's supports lie well within a circle, and two
clusters are far from each other if the supports of each lie outside the other's circle.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array

# Smaller leaves and circles leave fewer exact entries, but need more charges for each hat.
_LEAF = 16  # hats, at most
CLEARANCE = 1.8  # the radius of a cluster's circle over that of its supports, at least
# Supports are enclosed by a polygon with these outward normals.
_NORMALS = np.exp(2j * np.pi * np.arange(32) / 32)


@dataclass(eq=False)
class Cluster:
    hats: slice  # in the tree's `order`
    triangles: Array  # those under a leaf, and none for any other cluster
    centre: complex
    radius: float  # of its circle, which holds those of its children
    extents: Array  # of its supports along each of the normals
    children: list["Cluster"]

    @property
    def size(self) -> int:
        return self.hats.stop - self.hats.start

    def family(self) -> list["Cluster"]:
        """Itself, and all clusters within it."""
        return [self, *(inner for child in self.children for inner in child.family())]


class ClusterTree:
    """Any two hats lie in just one pair of clusters.

    Attributes
    ----------
    order : Array
        The unknowns, so that those of each cluster are consecutive.
    clusters : list of Cluster
        Each comes after its children, and the leaves follow the `order`.
    far : list of pairs of Cluster
        Those that are far from each other although their parents are not.
    near : list of pairs of Cluster
        The pairs of leaves that remain, and each leaf with itself.
    """

    def __init__(self, mesh: Triangulation) -> None:
        self._mesh = mesh
        self._points = mesh.points @ np.array([1, 1j])
        self._positions = self._points[mesh.inner]
        corners = mesh.triangles.ravel()
        triangle = np.arange(len(corners)) // 3
        self._supports = csr_array((np.ones(len(corners)), (corners, triangle)))[mesh.inner]
        self.order = np.arange(len(self._positions))
        self.clusters: list[Cluster] = []
        self.root, _ = self._split(slice(0, len(self.order)))
        self.far: list[tuple[Cluster, Cluster]] = []
        self.near = [(cluster, cluster) for cluster in self.clusters if not cluster.children]
        self._pair_up()

    def _split(self, hats: slice) -> tuple[Cluster, Array]:
        """Make the cluster of these hats, and those within it. Also give its supports' nodes."""
        members = self.order[hats]
        leaves = math.ceil(len(members) / _LEAF)
        if leaves == 1:
            children = []
            triangles = np.unique(self._supports[members].indices)
            nodes = np.unique(self._mesh.triangles[triangles])
        else:
            members[:] = members[np.argsort(_along_its_axes(self._positions[members])[0].real)]
            middle = hats.start + len(members) * (leaves // 2) // leaves
            first, first_nodes = self._split(slice(hats.start, middle))
            second, second_nodes = self._split(slice(middle, hats.stop))
            children = [first, second]
            triangles = np.empty(0, dtype=int)
            nodes = np.union1d(first_nodes, second_nodes)
        points = self._points[nodes]
        centre = _middle(points)
        radii = [abs(child.centre - centre) + child.radius for child in children]
        radius = max([CLEARANCE * np.abs(points - centre).max(), *radii])
        if children:
            extents = np.maximum(children[0].extents, children[1].extents)
        else:
            extents = _along_the_normals(points).max(axis=0)
        self.clusters.append(Cluster(hats, triangles, centre, radius, extents, children))
        return self.clusters[-1], nodes

    def _pair_up(self) -> None:
        """Split the wider cluster of each pair, until the two are far or both are leaves."""
        clusters = self.clusters
        number = {cluster: k for k, cluster in enumerate(clusters)}
        children = np.array([[number[c] for c in one.children] or [-1, -1] for one in clusters])
        radii = np.array([cluster.radius for cluster in clusters])
        extents = np.array([cluster.extents for cluster in clusters])
        centres = _along_the_normals(np.array([cluster.centre for cluster in clusters]))
        is_leaf = children[:, 0] < 0
        pairs = children[~is_leaf]  # any two hats of different leaves part at one of these
        while len(pairs):
            distances = (centres[pairs] - extents[pairs[:, ::-1]]).max(axis=2)
            is_far = (distances >= radii[pairs]).all(axis=1)
            is_done = is_far | is_leaf[pairs].all(axis=1)
            self.far += [(clusters[j], clusters[k]) for j, k in pairs[is_far].tolist()]
            self.near += [(clusters[j], clusters[k]) for j, k in pairs[is_done & ~is_far].tolist()]
            pairs = pairs[~is_done]
            widths = np.where(is_leaf[pairs], 0, radii[pairs])
            kept, split = np.take_along_axis(pairs, np.argsort(widths, axis=1), axis=1).T
            pairs = np.column_stack([children[split].ravel(), kept.repeat(2)])


def _along_its_axes(points: Array) -> tuple[Array, complex]:
    """Move points so that their mean is 0 and their longest axis real. Also give that axis."""
    offsets = points - points.mean()
    axis = np.exp(0.5j * np.angle(offsets @ offsets))
    return offsets / axis, axis


def _middle(points: Array) -> complex:
    """The centre of the box around these points that lies along their axes."""
    turned, axis = _along_its_axes(points)
    middles = [(part.min() + part.max()) / 2 for part in (turned.real, turned.imag)]
    return points.mean() + axis * complex(*middles)


def _along_the_normals(points: Array) -> Array:
    return (points[:, None] / _NORMALS).real
