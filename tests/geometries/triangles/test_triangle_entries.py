"""The entries of S on triangles, against the formula in ball arithmetic and known values."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from edge_formula import EdgeFormula
from scipy import linalg
from scipy.sparse import csr_array

from fracfem_cli.geometries.registry import read_domain
from fracfem_cli.geometries.triangles.matrices import (
    by_edges,
    by_moments,
    entries,
    jumps,
    line_integrals,
)
from fracfem_cli.geometries.triangles.matrices.entries import Entries
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.mesher import coarse_mesh
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation

PROMISE = 1e-8  # of √(S_jj S_kk)
TRIANGLE = "polygon((0,0),(2,0),(1,1.5))"


def mesh_of(points, triangles):
    """The points are complex, and unused ones are dropped."""
    used, numbers = np.unique(triangles, return_inverse=True)
    points = np.asarray(points)[used]
    return Triangulation(np.column_stack([points.real, points.imag]), numbers.reshape(-1, 3))


def small(scale=1, shift=0):
    points = np.array([0, 2, 2.5 + 1j, 1 + 2j, -0.5 + 1.25j, 0.5 + 0.75j, 1.5 + 0.5j, 1.25 + 1.25j])
    words = ["016", "126", "276", "237", "345", "357", "405", "065", "567"]
    return mesh_of(scale * points + shift, [[int(node) for node in word] for word in words])


def lattice(x, y, turn=0.7, noise=0):
    """Sheared and turned, so that no coordinate is exact."""
    points = (np.asarray(x)[:, None] + (0.5 + 1j) * np.asarray(y)) * np.exp(1j * turn)
    nodes = np.arange(points.size).reshape(points.shape)
    a, b, c, d = nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]
    shaken = noise * np.random.default_rng(0).normal(size=(points.size, 2)) @ [1, 1j]
    return mesh_of(points.ravel() + shaken, np.stack([a, b, d, b, c, d], axis=-1).reshape(-1, 3))


@cache
def layered(text, N, alpha=2, beta=1):
    return LayeredMesh(coarse_mesh(read_domain(text)), N, alpha, beta).triangulation


def around_the_thinnest(mesh, rings):
    """Cut out some rings of triangles. An entry depends only on those under its two hats."""
    chosen = np.arange(len(mesh.triangles)) == (mesh.diameters / mesh.heights).argmax()
    for _ in range(rings):
        chosen = np.isin(mesh.triangles, mesh.triangles[chosen]).any(axis=1)
    return mesh_of(mesh.points @ [1, 1j], mesh.triangles[chosen])


def error_and_claim(mesh, s, pairs=None):
    """The largest true error of the entries of these pairs of unknowns, or of all."""
    computed = Entries(mesh, Fraction(s))
    S = computed.dense()
    assert (S == S.T).all()
    nodes = np.flatnonzero(mesh.inner)
    truth = EdgeFormula(mesh.points, mesh.triangles, s)
    errors = [
        abs(S[j, k] - truth.entry(nodes[j], nodes[k])) / np.sqrt(S[j, j]) / np.sqrt(S[k, k])
        for j, k in pairs or zip(*np.triu_indices(len(S)), strict=True)
    ]
    return np.max(errors), computed.rounding


def require_the_promise(mesh, s, pairs=None):
    error, claim = error_and_claim(mesh, s, pairs)
    assert error <= claim <= PROMISE


def row_of_the_thinnest(mesh, count):
    """The steepest hat with itself, and with others from the nearest to the furthest."""
    j = (mesh.laplacian.diagonal() / mesh.mass.diagonal())[mesh.inner].argmax()
    points = mesh.points[mesh.inner]
    by_distance = np.argsort(np.linalg.norm(points - points[j], axis=1))
    return [(j, by_distance[k]) for k in np.linspace(0, len(points) - 1, count, dtype=int)]


@pytest.mark.parametrize(
    ("s", "values"),
    [
        ("0.3", "0.6720754897 0.0254225105 0.0205654403 0.6354347235 0.0231357219 0.5115027659"),
        (
            "1.2",
            "9.4127544889 -2.3089703993 -2.7474019268 11.5057011706 -3.166985952 11.8372355139",
        ),
    ],
)
def test_the_values_of_another_program(s, values):
    S = Entries(small(), Fraction(s)).dense()
    assert S[np.triu_indices(3)] == pytest.approx(list(map(float, values.split())), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("N", "integral", "eigenvalue"),
    [(8, 1.3126601433, 2.0166954750), (16, 1.3281621041, 2.0087379227)],
)
def test_the_disc_as_another_program_has_it(N, integral, eigenvalue):
    mesh = layered("disc", N)
    S = Entries(mesh, Fraction(1, 2)).dense()
    loads = mesh.mass.sum(axis=1)[mesh.inner]
    [lowest] = linalg.eigvalsh(S, mesh.on_unknowns(mesh.mass).toarray(), subset_by_index=(0, 0))
    assert (loads @ linalg.solve(S, loads), lowest) == pytest.approx(
        (integral, eigenvalue), PROMISE
    )


@pytest.mark.parametrize(
    ("s", "name"), [("1e-30", "mass"), ("0.999999999999", "laplacian"), ("1", "laplacian")]
)
def test_the_limits(s, name):
    mesh = layered("disc", 6)
    limit = mesh.on_unknowns(getattr(mesh, name)).toarray()
    sizes = np.sqrt(np.outer(limit.diagonal(), limit.diagonal()))
    assert (np.abs(Entries(mesh, Fraction(s)).dense() - limit) <= PROMISE * sizes).all()


@pytest.mark.parametrize("s", ["1e-30", "0.449", "0.451", "0.5", "1", "1.499999999999"])
def test_the_whole_range_of_s(s):
    require_the_promise(small(), s)


@pytest.mark.guards(line_integrals, "_NEAR_THE_POLE", 0)
def test_beside_the_pole():
    require_the_promise(small(), "0.500000000001")


@pytest.mark.parametrize(("scale", "shift"), [(1e20, 0), (1e-20, 0), (0.1, 1e9 - 1e8j)])
def test_any_size_and_place(scale, shift):
    require_the_promise(small(scale, shift), "0.48")


@pytest.mark.parametrize(
    ("noise", "s"), [(0, "1.49"), (1e-13, "0.5"), (1e-5, "0.1"), (5e-3, "1.3")]
)
@pytest.mark.guards(by_edges, "_QUICK_TILT", 1e-20)
def test_edges_that_are_nearly_parallel_or_collinear(noise, s):
    require_the_promise(lattice(range(4), range(4), noise=noise), s)


@pytest.mark.guards(line_integrals, "_LEAST_SQUARE", 0)
def test_edges_that_are_collinear_but_for_a_tiny_coordinate():
    mesh = lattice(range(4), [-1, 0, 1], turn=0)
    points = mesh.points + np.outer(mesh.points[:, 0] > 1.9, [0, 1e-100])
    require_the_promise(Triangulation(points, mesh.triangles), "1.49")


@pytest.mark.long
@pytest.mark.parametrize(
    ("text", "N", "alpha", "beta", "s"),
    [
        ("disc", 256, 2, 1, "1e-6"),
        ("disc", 256, 2, 1, "1.49"),
        ("disc", 64, 3, 1, "0.25"),
        (TRIANGLE, 64, 3, 3, "0.5"),
    ],
)
def test_the_thinnest_layers(text, N, alpha, beta, s):
    mesh = around_the_thinnest(layered(text, N, alpha, beta), rings=4)
    require_the_promise(mesh, s, row_of_the_thinnest(mesh, 14))


@pytest.mark.slow
@pytest.mark.guards(entries, "_GOAL", np.inf)
@pytest.mark.guards(Entries, "_mend", lambda *_: None)
def test_thin_hats_in_two_directions():
    """The edges lose all digits between two walls, and the series diverges near their corner."""
    steps = [0, 1e-5, 2e-5, 1, 2, 3]
    mesh = lattice(steps, steps)
    computed = Entries(mesh, Fraction(1, 10))
    pairs = [(3, 12), (3, 8), (2, 12)]
    rows, columns = np.transpose(pairs + [(k, j) for j, k in pairs])
    S = computed.on_pattern(csr_array((np.ones(6), (rows, columns)), (16, 16)))
    truth = EdgeFormula(mesh.points, mesh.triangles, "0.1")
    for pair, (j, k) in zip(pairs, np.flatnonzero(mesh.inner)[np.array(pairs)], strict=True):
        size = np.sqrt(truth.entry(j, j) * truth.entry(k, k))
        assert abs(S[pair] - truth.entry(j, k)) / size <= computed.rounding <= PROMISE


@pytest.mark.guards(jumps, "_SPLITTER", 1.0)
def test_the_jumps_of_needles_have_all_their_digits():
    mesh = lattice(range(3), [0, 1e-9, 3e-9], noise=1e-10)
    true = EdgeFormula(mesh.points, mesh.triangles, "0.1").jumps(4)
    computed = jumps.jumps(mesh).toarray()[:, 0]
    for edge, jump in zip(mesh.edges.tolist(), computed, strict=True):
        assert jump == pytest.approx(true.get(tuple(edge), 0), rel=1e-13, abs=0)


def test_a_stack_of_needles():
    require_the_promise(lattice(range(4), 5e-5 * np.arange(4)), "0.01")


@pytest.mark.guards(by_edges.ByEdges, "error_of_heights", lambda _: 0)
def test_the_heights_of_needles_count_near_three_halves():
    require_the_promise(lattice(range(4), 1e-5 * np.arange(4)), "1.45")


@pytest.mark.slow
@pytest.mark.guards(by_edges, "_MARGIN", 0.01)
def test_a_mesh_that_is_too_thin_is_known_to_be():
    steps = [0, 1e-5, 1, 2]
    error, claim = error_and_claim(lattice(steps, steps), "0.1")
    assert PROMISE < error <= claim < 1000 * error


@pytest.mark.long
def test_the_centre_of_the_disc():
    mesh = layered("disc", 12)
    by_distance = np.argsort(np.linalg.norm(mesh.points[mesh.inner], axis=1))
    require_the_promise(mesh, "0.25", [(by_distance[0], k) for k in by_distance[[1, 50, -1]]])


@pytest.mark.guards(by_moments, "_FALL", 0)
@pytest.mark.guards(by_moments, "_TOLERANCE", 1e-2)
def test_distant_entries_are_right_for_their_own_size():
    """Otherwise the errors of a row would add up to more than the promise."""
    for distance in (30, 2000):
        mesh = lattice(np.append([0, 1, 2], distance + np.arange(3)), range(3))
        nodes = np.flatnonzero(mesh.inner)
        S = Entries(mesh, Fraction(3, 4)).on_pattern(csr_array(([1, 1], ([0, 3], [3, 0]))))
        true = EdgeFormula(mesh.points, mesh.triangles, "0.75").entry(nodes[0], nodes[3])
        assert S[0, 3] == pytest.approx(true, rel=1e-7, abs=0)


@pytest.mark.long
def test_sizes_that_differ_by_a_million():
    angles = np.exp(2j * np.pi * np.arange(5) / 5)
    nodes = np.arange(105).reshape(21, 5)
    turned = np.roll(nodes, -1, axis=1)
    a, b, c, d = nodes[:-1], turned[:-1], turned[1:], nodes[1:]
    mesh = mesh_of(np.outer(0.5 ** np.arange(21), angles).ravel(), np.stack([a, b, d, b, c, d], -1))
    require_the_promise(mesh, "0.1", row_of_the_thinnest(mesh, 6))


@pytest.mark.slow
def test_a_pattern_and_the_diagonal_are_parts_of_the_matrix(monkeypatch):
    monkeypatch.setattr(entries, "_COLUMNS", 100)
    monkeypatch.setattr(by_edges, "_EDGES_AT_ONCE", 300)
    computed = Entries(layered("disc", 8), Fraction(3, 10))
    S = computed.dense()
    sizes = np.sqrt(np.outer(S.diagonal(), S.diagonal()))
    chosen = np.random.default_rng(0).random(S.shape) < 0.05
    chosen[:, 7] = chosen[7] = False
    chosen |= chosen.T
    backward = csr_array(chosen[:, ::-1])
    pattern = csr_array((backward.data, len(S) - 1 - backward.indices, backward.indptr), S.shape)
    near = computed.on_pattern(pattern).toarray()
    assert (near == near.T).all()
    assert (np.abs(near - S * chosen) <= 2 * computed.rounding * sizes).all()
    assert computed.diagonal() == pytest.approx(S.diagonal(), rel=2 * computed.rounding)
    assert Entries(layered("disc", 8), Fraction(3, 10)).rounding <= PROMISE
