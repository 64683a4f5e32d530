"""The compressed S on triangles, against the matrix of its exact entries."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy import linalg

from fracfem_cli.errors import InputError
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.registry import read_domain
from fracfem_cli.geometries.triangles.matrices import charges, clusters, far_field, stiffness
from fracfem_cli.geometries.triangles.matrices.clusters import ClusterTree
from fracfem_cli.geometries.triangles.matrices.compressed import Compressed
from fracfem_cli.geometries.triangles.matrices.hats import Hats
from fracfem_cli.geometries.triangles.matrices.stiffness import Stiffness
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.mesher import coarse_mesh
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics import memory

L_SHAPE = "polygon((-1,-1),(1,-1),(1,0),(0,0),(0,1),(-1,1))"
APART = "disc + disc(4,0,0.01) + ellipse(0,9,2,0.5)"


@cache
def layered(text, N, alpha=2):
    return LayeredMesh(coarse_mesh(read_domain(text)), N, alpha, alpha).triangulation


def funnel(rings, turn=0):
    """A disc whose rings of eight nodes halve toward its centre, where a smooth u is flat."""
    nodes = np.arange(8 * rings).reshape(rings, 8)
    z = np.append(0.5 ** (nodes // 8) * np.exp(1j * (turn + np.pi / 4 * (nodes % 8))), 0)
    following = np.roll(nodes, -1, axis=1)
    a, b, c, d = nodes[:-1], following[:-1], following[1:], nodes[1:]
    tips = [nodes[-1], following[-1], np.full(8, nodes.size)]
    triangles = [np.reshape(corners, (3, -1)).T for corners in ([a, b, c], [a, c, d], tips)]
    return Triangulation(np.column_stack([z.real, z.imag]), np.vstack(triangles))


def require_the_promise(mesh, symbol):
    forms = Stiffness(mesh, symbol, dense=False)
    S = forms.matrix()
    operator = forms.product()
    accuracy = forms.preconditioned(None, definite=True, dense=False).accuracy
    A = operator @ np.eye(len(S))
    sizes = np.sqrt(np.outer(S.diagonal(), S.diagonal()))
    assert np.abs((A - A.T) / sizes).max() < 1e-14
    assert np.abs((A - S) / sizes).max() < 1e-8
    assert operator.diagonal() == pytest.approx(A.diagonal(), rel=1e-14)
    loads = mesh.on_unknowns(mesh.mass).sum(axis=1)
    u = linalg.cho_solve(linalg.cho_factor(S), loads)
    change = linalg.cho_solve(linalg.cho_factor(S), operator @ u - S @ u)
    assert np.abs(change).max() <= accuracy * u.max()
    assert accuracy < 3e-8


@pytest.mark.long
@pytest.mark.parametrize(
    ("text", "N", "alpha", "symbol"),
    [
        ("disc", 12, 2, Symbol(Fraction(1, 20))),
        (L_SHAPE, 8, 3, Symbol(Fraction(1, 2), Fraction(7), Fraction(1, 100))),
        (APART, 7, 2, Symbol(Fraction(29, 20))),
        ("disc(1e3,0,1) - disc(1e3,0.5,0.01)", 4, 2, Symbol(Fraction(999, 1000))),
        ("disc(0,0,1e-20)", 10, 1, Symbol(Fraction(5, 4))),
    ],
)
def test_it_is_as_accurate_as_it_says(text, N, alpha, symbol):
    require_the_promise(layered(text, N, alpha), symbol)


@pytest.mark.long
@pytest.mark.guards(far_field, "_LOCAL_TOLERANCE", 1)
@pytest.mark.guards(charges, "_orders", lambda corners, tolerance: (2, 2))
def test_the_fields_near_a_cluster_are_accurate():
    require_the_promise(layered("disc", 12), Symbol(Fraction(1, 4)))


@pytest.mark.slow
@pytest.mark.guards(far_field, "_SMOOTH_TOLERANCE", 1)
def test_the_tolerance_for_smooth_functions_suffices_for_a_high_order(monkeypatch):
    """It is the tighter one only on meshes too large for a test, so the other is taken away."""
    monkeypatch.setattr(far_field, "_LOCAL_TOLERANCE", 1)
    require_the_promise(layered("disc", 12), Symbol(Fraction(7, 5)))


@pytest.mark.long
@pytest.mark.guards(stiffness, "_ROW_ROUNDING", 0)
@pytest.mark.parametrize("dense", [True, False])
def test_the_accuracy_counts_what_a_smooth_function_cancels(dense):
    require_turning_to_stay_within_the_accuracy(36, Fraction(7, 5), dense)


@pytest.mark.slow
@pytest.mark.guards(stiffness, "_ROW_ERROR", 0)
@pytest.mark.guards(
    Hats, "disparities", lambda _, rows, columns: np.ones((len(rows), len(columns)))
)
def test_the_values_at_tiny_hats_are_accurate():
    require_turning_to_stay_within_the_accuracy(12, Fraction(1, 10), dense=True)


def require_turning_to_stay_within_the_accuracy(rings, s, dense):
    """It changes nothing but the roundings."""
    solutions = []
    for turn in (0, 0.3):
        mesh = funnel(rings, turn)
        parts = Stiffness(mesh, Symbol(s), dense).preconditioned(None, True, dense)
        factor = linalg.cho_factor(parts.operator @ np.eye(len(parts.energies)))
        solutions.append(linalg.cho_solve(factor, mesh.on_unknowns(mesh.mass).sum(axis=1)))
    assert np.ptp(solutions, axis=0).max() <= parts.accuracy * np.max(solutions)


@pytest.mark.guards(charges, "_MISFIT", np.inf)
def test_a_leaf_is_offered_more_points_until_its_charges_fit(monkeypatch):
    monkeypatch.setattr(charges, "_CANDIDATES", 0.1)
    require_the_promise(layered("disc + disc(3,0,1)", 4), Symbol(Fraction(1, 2)))


@pytest.mark.parametrize("N", [2, 3])
def test_a_mesh_may_have_no_far_field(N):
    require_the_promise(layered("disc", N), Symbol(Fraction(3, 4)))


def test_a_vector_is_multiplied_like_a_column():
    mesh = layered(APART, 4)
    operator = Compressed(mesh, Symbol(Fraction(1, 2)), cancellation=1)
    vectors = np.random.default_rng(0).standard_normal((mesh.inner.sum(), 3))
    assert operator @ vectors[:, 1] == pytest.approx((operator @ vectors)[:, 1], abs=1e-13)


def test_the_pairs_of_clusters_cover_the_matrix_once():
    tree = ClusterTree(layered(L_SHAPE, 8, 3))
    counts = np.zeros((len(tree.order),) * 2)
    for first, second in tree.near + tree.far:
        counts[first.hats, second.hats] += 0.5 if first is second else 1
    assert (counts + counts.T == 1).all()
    assert sorted(tree.order) == list(range(len(tree.order)))


@pytest.mark.guards(clusters, "_LEAF", 64)
@pytest.mark.parametrize(("text", "alpha"), [("disc", 2), (L_SHAPE, 3)])
def test_the_near_field_stays_small(text, alpha):
    tree = ClusterTree(layered(text, 32, alpha))
    assert sum(first.size * second.size for first, second in tree.near) < 300 * len(tree.order)


def test_a_near_field_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "capacity", lambda: 1e5)
    with pytest.raises(InputError, match="hierarchical operator on this mesh"):
        Compressed(layered("disc", 8), Symbol(Fraction(1, 2)), cancellation=1)
