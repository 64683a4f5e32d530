"""Makes a mesh of listed points and triangles. No node moves, and no triangle is cut.

Points that no triangle uses are left out, repeated points and triangles count once, and triangles
are turned to run counter-clockwise.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.triangles.meshes.given import GivenMesh, Origin, outline_of
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem import values

from .checks import TOUCHING, MeshChecks
from .listing import Listing, place, several

_FLAT = 1e-6  # z may vary by this share of the mesh's width, which float32 needs
_GIVE_IT_A_WIDTH = "u = 0 on a slit needs a gap between its two sides"


def given_mesh(listing: Listing, name: str, notes: list[str]) -> GivenMesh:
    """`name` is that of the domain. `notes` gets what may have been meant otherwise."""
    points = _plane_points(listing)
    listed = listing.triangles[_first_listings(listing.triangles)].astype(np.int64)
    first_copy = _first_copies(Triangulation(points, listed))
    listed = listed[_first_listings(first_copy[listed])]
    kept, triangles = np.unique(first_copy[listed], return_inverse=True)
    triangles = triangles.reshape(-1, 3)
    is_clockwise = Triangulation(points[kept], triangles).areas < 0
    triangles[is_clockwise] = triangles[is_clockwise][:, [0, 2, 1]]
    mesh = Triangulation(points[kept], triangles)

    checks = MeshChecks(mesh, listing.labels[kept])
    checks.require_a_tiling()
    notes += _on_seams(listing, Triangulation(points, listed), first_copy)
    checks.require_unknowns()

    used = len(np.unique(listing.triangles))
    mends = {
        "left out {}": (len(points) - used, "unused node"),
        "merged {}": (used - len(kept), "repeated node"),
        "dropped {}": (len(listing.triangles) - len(triangles), "repeated triangle"),
    }
    mended = [words.format(several(*count)) for words, count in mends.items() if count[0]]
    origin = Origin(
        points=points,
        labels=listing.labels,
        kept=kept,
        account="; ".join([f"nodes are {listing.numbering}", *mended]),
    )
    return GivenMesh(mesh, outline_of(mesh, name), origin)


def _plane_points(listing: Listing) -> Array:
    """Check the points that the triangles use, and return x and y of all."""
    if not len(listing.triangles):
        raise InputError("it has no triangles")
    if listing.triangles.min() < 0 or listing.triangles.max() >= len(listing.points):
        raise InputError("a triangle has a node that is not listed")
    used = np.unique(listing.triangles)
    points = np.array(listing.points, dtype=float)
    for node in used[~np.isfinite(points[used]).all(axis=1)]:
        raise InputError(f"node {listing.labels[node]} is at {place(points[node])}")
    low, high = points[used].min(axis=0), points[used].max(axis=0)
    if points.shape[1] == 3 and high[2] - low[2] > _FLAT * (high - low).max():
        first, second = used[[points[used, 2].argmin(), points[used, 2].argmax()]]
        raise InputError(
            f"it does not lie in the plane of x and y: node {listing.labels[first]} is at "
            f"{place(points[first])}, and node {listing.labels[second]} at {place(points[second])}",
            "Surfaces in space are not supported. Turn a flat one so that z = 0.",
        )
    for ends in zip(low[:2].tolist(), high[:2].tolist(), strict=True):
        if ends[0] == ends[1]:
            raise InputError("its triangles are degenerate: all their nodes lie on one line")
        values.interval(ends)  # refuses one beyond the limits
    return np.ascontiguousarray(points[:, :2]) + 0  # without -0.0


def _first_listings(triangles: Array) -> Array:
    """Where each comes first. Gmsh repeats a triangle for each of its physical groups."""
    return np.sort(np.unique(np.sort(triangles, axis=1), axis=0, return_index=True)[1])


def _first_copies(listed: Triangulation) -> Array:
    """For each point, the first that a triangle uses at its place, up to rounding."""
    count = len(listed.points)
    reach = np.full(count, np.inf)
    np.minimum.at(reach, listed.sides, TOUCHING * listed.side_lengths[..., None])
    used = np.unique(listed.triangles)
    near = KDTree(listed.points[used]).query_ball_point(listed.points[used], reach[used])
    starts = used.repeat(list(map(len, near)))
    ends = used[np.concatenate(near)]
    is_mutual = np.hypot(*(listed.points[starts] - listed.points[ends]).T) <= reach[ends]
    groups = _groups(np.column_stack([starts, ends])[is_mutual], count)
    return np.unique(groups, return_index=True)[1][groups]


def _groups(pairs: Array, count: int) -> Array:
    """Number the groups of items that these pairs link."""
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    return connected_components(links, directed=False)[1]


def _on_seams(listing: Listing, listed: Triangulation, first_copy: Array) -> list[str]:
    """Say where merging has joined two outer edges. Refuse it if they are surely a slit.

    They are if they belong to one piece of the mesh, and the file lists both as lines.
    """
    edges = np.sort(listed.boundary, axis=1)
    _, merged, counts = np.unique(
        np.sort(first_copy[edges], axis=1), axis=0, return_inverse=True, return_counts=True
    )
    merged = merged.ravel()
    joined = np.flatnonzero(counts[merged] == 2)
    if not len(joined):
        return []
    seams = edges[joined[np.argsort(merged[joined], kind="stable")]].reshape(-1, 2, 2)
    pieces = _groups(listed.edges, len(first_copy))
    key = [len(first_copy), 1]
    are_lines = np.isin(seams @ key, np.sort(listing.lines, axis=1) @ key).all(axis=1)
    for seam in seams[are_lines & (pieces[seams[:, 0, 0]] == pieces[seams[:, 1, 0]])]:
        raise InputError(
            f"it has a slit without width at {place(listed.points[seam[0]].mean(axis=0))}",
            f"{_GIVE_IT_A_WIDTH}. If none is meant, merge the repeated nodes.",
        )
    middle = place(listed.points[seams[0, 0]].mean(axis=0))
    return [
        f"repeated nodes were merged, which joins the triangles along {several(len(seams), 'edge')}"
        f", as at {middle}. No slit is left there: {_GIVE_IT_A_WIDTH}."
    ]
