"""Points and triangles as they really come: what is mended, what is refused, and the numbering."""

import pickle

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.registry import unwrapped
from fracfem_cli.geometries.triangles.files import arrays, checks, mending


def lattice(n=4, at=(0, 0)):
    """The unit square in 2 n² triangles. At s = 1, S is the five-point stencil."""
    x, y = np.meshgrid(*[np.arange(n + 1) / n] * 2)
    a = (np.arange(n) + (n + 1) * np.arange(n)[:, None]).ravel()
    triangles = np.vstack([np.c_[a, a + 1, a + n + 2], np.c_[a, a + n + 2, a + n + 1]])
    return np.c_[x.ravel(), y.ravel()] + at, triangles


def joined(first, second):
    return np.vstack([first[0], second[0]]), np.vstack([first[1], second[1] + len(first[0])])


def assert_five_points(mesh, h=0.25):
    nodes = mesh.points[mesh.inner]
    steps = np.abs(nodes[:, None] - nodes).sum(axis=-1).round(9) / h
    stencil = 4.0 * (steps == 0) - (steps == 1)
    assert ff.stiffness_matrix(mesh, 1) == pytest.approx(stencil, abs=1e-9)


P, T = lattice()
MIXED = np.where(np.arange(len(T))[:, None] % 3, T, T[:, ::-1])
SUBDOMAINS = 1 + np.arange(len(T)) % 3
FORMS = {
    "lists": (P.tolist(), T.tolist()),
    "from 1, as floats": (P, T + 1.0),
    "unsigned": (P.astype("f4"), (T + 1).astype("u1")),
    "zero z": (np.c_[P, -0.0 * P[:, 0]], T),
    "columns": (P.T, T.T),
    "columns and rows": (P.T, T),
    "PDE Toolbox": (P.T, np.c_[T + 1, SUBDOMAINS].T),
    "clockwise": (P, T[:, ::-1]),
    "mixed": (P, MIXED),
    "repeated triangles": (P, np.vstack([T, MIXED[:9]])),
    "all of it twice": joined((P, T), (P, MIXED)),
    "unused points": (np.vstack([P, [[0.3, 0.3], [np.nan, 0], P[12]]]), T),
}


@pytest.mark.guards(arrays, "_LEAST_PER_SUBDOMAIN", 100)
def test_every_form_gives_the_same_matrix():
    for points, triangles in FORMS.values():
        mesh = ff.mesh_from_triangles(points, triangles)
        assert (mesh.N, mesh.inner.sum()) == (32, 9)
        assert_five_points(mesh)


@pytest.mark.guards(mending, "_FLAT", 0)
def test_z_may_hold_rounding():
    assert ff.mesh_from_triangles(np.c_[P, 1e-16 * P[:, 0]], T).N == 32


@pytest.mark.guards(mending, "TOUCHING", 0)
def test_blocks_are_joined_where_their_nodes_agree_up_to_rounding():
    with pytest.warns(RuntimeWarning, match=r"along 4 edges, as at \(1, 0.125\). No slit"):
        mesh = ff.mesh_from_triangles(*joined(lattice(), lattice(at=(1 + 1e-12, 0))))
    assert (len(mesh.points), mesh.inner.sum()) == (50, 21)
    assert_five_points(mesh)


def test_triangles_that_share_no_points_become_one_mesh():
    with pytest.warns(RuntimeWarning, match="along 40 edges"):
        mesh = ff.mesh_from_triangles(P[MIXED].reshape(-1, 2), np.arange(96).reshape(-1, 3))
    assert mesh.inner.sum() == 9
    assert_five_points(mesh)


def test_a_slit_is_not_shut_in_silence():
    above = P[T].mean(axis=1)[:, 1] > 0.5
    triangles = np.where(above[:, None] & (T == 12), len(P), T)
    with pytest.warns(RuntimeWarning, match=r"2 edges, as at \(0.375, 0.5\). No slit is left"):
        ff.mesh_from_triangles(np.vstack([P, P[12]]), triangles)


def without(*places):
    """The lattice of 6 by 6 cells, less those in these rows and columns."""
    points, triangles = lattice(6)
    cells = [6 * row + column for row, column in places]
    return points, triangles[~np.isin(np.arange(72) % 36, cells)]


@pytest.mark.parametrize(
    ("arrays", "area", "holes"),
    [
        (joined(lattice(), lattice(at=(1, 1))), 2, [False, False]),
        (joined(lattice(), lattice(at=(2, 0))), 2, [False, False]),
        (without((2, 2), (3, 3)), 34 / 36, [False, True, True]),
        (without((0, 1), (1, 2)), 34 / 36, [False, True]),
    ],
    ids=["parts touch", "parts apart", "holes touch", "a hole touches the outline"],
)
def test_the_outline_is_the_domain(arrays, area, holes):
    mesh = unwrapped(ff.mesh_from_triangles(*arrays))
    assert mesh.domain.area == pytest.approx(area)
    assert sorted(mesh.domain.holes) == holes
    assert mesh.domain.covers(mesh.triangulation.corners.mean(axis=1)).all()
    for other in (mesh.coarsened(), mesh.refined()):
        assert other.triangulation.areas.min() > 0
        assert other.triangulation.areas.sum() == pytest.approx(area)
    assert 0 < mesh.coarsened().unknowns < mesh.unknowns


def test_a_thin_domain_and_a_narrow_gap_are_kept():
    assert ff.mesh_from_triangles(P * [1, 1e-7] + P[:, ::-1] * [1e-3, 0], T).inner.sum() == 9
    apart = joined(lattice(), lattice(3, at=(1.001, 0)))
    assert ff.mesh_from_triangles(*apart).inner.sum() == 13


def moved(node, to):
    points = P.copy()
    points[node] = to
    return points, T


QUADS = np.c_[T[:16], T[16:, 2]]
REFUSED = {
    r"nodes 6, 7, 12 at \(0.383333, 0.25\) is degenerate": moved(12, (0.4, 0.25)),
    r"at \(0\.\d+, 0\.\d+\) overlaps the one": moved(12, (0.9, 0.55)),
    r"nodes \d+, \d+, \d+ at \(0\.\d+, 0\.\d+\) overlaps": joined(lattice(), (P / 9 + 0.41, T)),
    r"at \([\d.]+, [\d.]+\) overlaps": joined(lattice(), lattice(at=(0.93, 0.11))),
    r"node \d+ at \(1, 0\.\d+\) hangs on the edge": joined(lattice(), lattice(8, at=(1, 0))),
    r"node 12 is at \(nan, 0\)": moved(12, (np.nan, 0)),
    r"plane of x and y: node 0 is at \(0, 0, 0\)": (np.c_[P, P[:, 0] ** 2], T),
    "all their nodes lie on one line": (P * [1, 0], T),
    "no inner node": lattice(1),
    "quadrilaterals": (P, QUADS),
    "tetrahedra": (np.c_[P, P[:, 0] ** 2], QUADS),
    "second-order": (P.T, np.c_[T, T].T),
    "nodes from 2 to 26, and there are 25 points": (P, T + 2),
    "has to be whole, and one is 0.5": (P, T + 0.5),
    "the points have to be": (P[:, 0], T),
    "the triangles have to be": (P, []),
    "equally long": (P, [[0, 1, 2], [0, 1]]),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_tiles_no_domain_is_refused_with_the_place(words):
    with pytest.raises(ff.InputError, match=words):
        ff.mesh_from_triangles(*REFUSED[words])


@pytest.mark.guards(checks, "TOUCHING", 1e-12)
@pytest.mark.parametrize("gap", [1e-6, -1e-6])
def test_a_node_hangs_also_where_rounding_has_moved_it(gap):
    with pytest.raises(ff.InputError, match="hangs on the edge"):
        ff.mesh_from_triangles(*joined(lattice(), lattice(at=(1 + gap, 0.1))))


def test_an_unclear_first_number_is_guessed_aloud():
    points, triangles = lattice(6)
    inside = triangles[(np.abs(points[triangles] - 0.5) < 0.4).all(axis=(1, 2))]
    with pytest.warns(RuntimeWarning, match="guess that the points are counted from 0"):
        guessed = ff.mesh_from_triangles(points, inside)
    told = ff.mesh_from_triangles(points, inside + 1, first=1)
    assert np.array_equal(guessed.triangles, inside)
    assert np.array_equal(told.triangles, inside)
    assert (guessed.labels[0], told.labels[0]) == (0, 1)


def test_nodal_arrays_follow_the_users_points():
    order = np.random.default_rng(0).permutation(len(P) + 3)
    points = np.vstack([P, [[0.5, 0.375], [7, 7], P[12]]])[order]
    mesh = ff.mesh_from_triangles(points, np.argsort(order)[T], first=0)
    assert np.array_equal(mesh.points, points)
    x, y = points.T

    b = ff.load_vector(mesh, x + 2 * y)
    assert b == pytest.approx((x + 2 * y)[mesh.inner] / 16)
    V = ff.mass_matrix(mesh, weight=y)
    u = pickle.loads(pickle.dumps(ff.solve(mesh, 1, f=x + 2 * y, potential=y)))
    assert (ff.stiffness_matrix(mesh, 1) + V) @ u.values[mesh.inner] == pytest.approx(b)
    assert u.values == pytest.approx(u(x, y))
    for initial in (u, u.values):
        run = ff.evolve(mesh, 1, until=1e-3, initial=initial, times=[0, 1e-3], tol=1e-2)
        assert run.states[0].values == pytest.approx(u.values)
    with pytest.raises(ff.InputError, match="each of the mesh's 28 points"):
        ff.solve(mesh, 1, f=np.ones(25))


def test_a_polygon_may_be_an_array():
    text = ff.triangle_mesh("polygon((0,0),(2,0),(0.5,1))", 3, alpha=1.5)
    array = ff.triangle_mesh(np.array([[0, 0], [2, 0], [0.5, 1], [0, 0]]), 3, alpha="3/2")
    assert np.array_equal(text.points[text.triangles], array.points[array.triangles])


def test_what_triangles_lack_is_refused():
    mesh = ff.triangle_mesh("disc", 2)
    for call in (ff.stiffness_matrix, ff.solve, ff.conditioning, ff.eigenpairs, ff.load_vector):
        with pytest.raises(ff.InputError, match="multiple precision is not available on triangles"):
            call(mesh, 1, precision=30)
    with pytest.raises(ff.InputError, match="multiple precision is not available on triangles"):
        ff.mass_matrix(mesh, precision=30)
    with pytest.raises(ff.InputError, match="exterior data are not available on triangles"):
        ff.solve("disc", 0.5, exterior=1)
