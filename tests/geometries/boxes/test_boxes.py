"""Solutions, eigenvalues and commands on boxes."""

import pickle
from itertools import product

import meshio
import numpy as np
import promises
import pytest
from scipy import linalg

import fracfem_cli as ff
from fracfem_cli.geometries.common.formula_field import FormulaField

pytestmark = pytest.mark.filterwarnings("ignore:the error is (about|as large)")

GAUSSIAN = "4^s*gamma(s + 1)*hyp1f1(s + 1, 1, -x^2 - y^2)"  # (-Δ)^s exp(-r²) in the plane


def mesh_of(domain, N, alpha):
    return ff.box_mesh(domain, ff.beta_mesh(N, alpha))


# From a separate implementation of the same discrete problems, with f = 1. To remake them:
#   PYTHONPATH=tests/truth python -m remake boxes
@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "s", "alpha", "N", "point", "integral", "value", "eigenvalues"),
    [
        ("square", 0.25, 8, 32, (0, 0), "2.8598394762", "0.9080183835",
         ["1.2813614521", "1.7212019125", "1.7212019125"]),
        ("square", 0.5, 4, 32, (0, 0), "1.8186308844", "0.7014772604",
         ["1.8345316541", "3.1415552511", "3.1415552511"]),
        ("square", 1.25, 2, 32, (0, 0), "0.275422114", "0.164862549", []),
        ("L", 0.5, 4, 16, (-0.5, -0.5), "1.0227074142", "0.4893863066", ["2.4341591962"]),
        ("cube", 0.5, 4, 8, (0, 0, 0), "2.5949522295", "0.6237668227", []),
    ],
)  # fmt: skip
def test_discrete_values(domain, s, alpha, N, point, integral, value, eigenvalues):
    u = ff.solve(mesh := mesh_of(domain, N, alpha), s)
    found = [u.integral, u(*point), *ff.eigenpairs(mesh, s, 3)[0]]
    for ours, theirs in zip(found, [integral, value, *eigenvalues], strict=False):
        assert ours == pytest.approx(float(theirs), rel=1e-10, abs=2 * promises.half_unit(theirs))


# Limits of that implementation under refinement. Walk on spheres confirms u to 3e-4.
#   PYTHONPATH=tests/truth python -m remake limits  (the last digit may differ by one)
#   PYTHONPATH=tests/truth python -m remake walks
@pytest.mark.long
@pytest.mark.parametrize(
    ("domain", "s", "N", "point", "value", "first"),
    [
        ("square", 0.25, 32, (0, 0), 0.90563, 1.2813202),
        ("square", 0.75, 16, (0, 0), 0.47763, 2.887087),
        ("L", 0.5, 32, (-0.5, -0.5), 0.48670, 2.432655),
    ],
)
def test_limits_lie_within_the_estimates(domain, s, N, point, value, first):
    u = ff.solve(mesh := mesh_of(domain, N, 2 / s), s)
    assert abs(u(*point) - value) <= 2 * u.error_estimate
    [ours], [mode] = ff.eigenpairs(mesh, s, 1)
    assert 0.5 <= mode.error_estimate / (ours - first) <= 5
    assert abs(mode.extrapolated - first) <= mode.error_estimate / 4


@pytest.mark.long
@pytest.mark.parametrize(("s", "N"), [(0.1, 48), (0.6, 21), (1.3, 32)])
def test_a_gaussian_has_its_error_estimated(s, N):
    mesh = mesh_of("[-6,6]^2", N, 1)
    known = ff.solve(mesh, s, GAUSSIAN, exact="exp(-x^2 - y^2)")
    x = np.linspace(-2, 2, 1201)
    sampled = np.abs(known(x[:, None], x) - np.exp(-np.add.outer(x * x, x * x))).max()
    assert known.error_estimate == known.errors()["max"] == pytest.approx(sampled, rel=0.02)
    assert 0.5 <= ff.solve(mesh, s, GAUSSIAN).error_estimate / sampled <= 5


@pytest.mark.slow
def test_rates_against_an_exact_solution_and_by_estimates(fracfem):
    line = "converge --domain '[0,1]x[0,2]' --s 1 --f '2*pi^2*sin(pi*x)*sin(pi*y)' -N 8..32"
    known = fracfem(f"{line} --exact 'sin(pi*x)*sin(pi*y)'")
    assert known.column("fits", "rate") == pytest.approx([2, 2, 2, 1], abs=0.15)
    estimated = fracfem(line, out="estimated")
    for norm in ("error_l2", "error_energy", "error_max"):
        truth = known.column("converge", norm)
        assert estimated.column("converge", norm) == pytest.approx(truth, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("domain", ["square", "L"])
@pytest.mark.parametrize("s", [0.05, 0.5, 1.45])
def test_iterations_are_few_and_values_at_tiny_elements_are_right(domain, s):
    mesh = mesh_of(domain, 20, 2 / s)
    u = ff.solve(mesh, s)
    assert u.iterations < (15 if domain == "square" else 35)
    assert promises.agree(u, ff.solve(mesh, s, solver="dense"))


@pytest.mark.slow
@pytest.mark.parametrize("V", ["-9", "300*(x^2 + y^2)", "1e3*(x > 0.5) - 4*y"])
def test_potentials_agree_with_lapack(V):
    mesh = ff.box_mesh("L", ff.geometric_mesh(14, 1.3))
    A, M = ff.stiffness_matrix(mesh, 0.6) + ff.mass_matrix(mesh, weight=V), ff.mass_matrix(mesh)
    u = ff.solve(mesh, 0.6, "x + 2", potential=V)
    truth = linalg.solve(A, ff.load_vector(mesh, "x + 2"))
    assert np.abs(u.values[mesh.inner] - truth).max() <= promises.FLOORS * u.rounding
    values, _ = ff.eigenpairs(mesh, 0.6, 4, potential=V)
    assert values == pytest.approx(linalg.eigvalsh(A, M)[:4], rel=1e-9)


def test_every_copy_of_a_repeated_eigenvalue_is_found():
    line = ff.uniform_mesh(10)
    single = ff.eigenpairs(line, 1, 4)[0]
    values, modes = ff.eigenpairs(mesh := ff.box_mesh("cube", line), 1, 17)
    assert values == pytest.approx(sorted(map(sum, product(single, repeat=3)))[:17], rel=1e-9)
    U = np.array([mode.values[mesh.inner] for mode in modes])
    assert pytest.approx(np.eye(17), abs=1e-9) == U @ ff.mass_matrix(mesh) @ U.T


@pytest.mark.slow
def test_eigenfunctions_at_tiny_elements():
    mesh = mesh_of("[0,1]x[0,1.3]", 24, 20)
    ours, theirs = (ff.eigenpairs(mesh, 0.1, 2, solver=name)[1] for name in ("auto", "dense"))
    for a, b in zip(ours, theirs, strict=True):
        assert np.abs(a.values - b.values).max() <= 1e-6 * np.abs(b.values).max()


def test_a_domain_does_not_depend_on_how_it_is_cut():
    whole = ff.solve(ff.box_mesh([(0, 2), (0, 1)], ff.uniform_mesh(2)), 0.3)
    halves = ff.solve(ff.box_mesh("[0,1]x[0,1] + [1,2]x[0,1]", ff.uniform_mesh(8)), 0.3)
    quarters = ff.box_mesh("[0,2]x[0,1] + [0,1]x[0,0.5]", ff.uniform_mesh(8))
    plain = ff.solve(ff.box_mesh("(0, 2) × (0, 1)", ff.uniform_mesh(16)), 0.3)
    assert promises.agree(plain, ff.solve(quarters, 0.3))
    assert whole.integral < halves.integral < plain.integral  # the spaces are nested


def test_separate_parts_feel_each_other():
    u = ff.solve(mesh_of("[0,1]^2 + [2,3]x[0,1]", 8, 2), 0.5, "x < 1.5")
    assert u(0.5, 0.5) > 50 * u(2.5, 0.5) > 0 == u(1.5, 0.5) == u(9, 9)


def test_one_long_element_is_in_the_estimate():
    line = ff.mesh_from_nodes([*np.linspace(0, 0.1, 24), 1])
    u = ff.solve(ff.box_mesh("square", line), 1, "cos(pi*x/2)*cos(pi*y/2)*pi^2/2")
    assert 0.5 <= u.error_estimate / (1 - u(0, 0)) <= 5


@pytest.mark.long
def test_the_files_of_a_solution(fracfem):
    run = fracfem("solve --domain L --s 0.5 -N 16 --at '(-0.5,-0.5);(0.5,0.5)'", plot=True)
    [summary] = run.table("summary")
    assert (summary["N"], summary["unknowns"]) == ("16", str(31**2 - 16**2))
    assert list(run.table("solution")[0]) == ["x", "y", "u"]
    assert list(run.table("values")[0]) == ["x", "y", "u", "error_estimate"]
    # As in test_discrete_values: PYTHONPATH=tests/truth python -m remake boxes
    assert run.column("values", "u") == pytest.approx([0.4893863066, 0], abs=1e-10)
    again = fracfem("solve --config out/config.yaml", out="again")
    assert again.table("values") == run.table("values")
    stored = meshio.read(run.out / "solution.vtu")
    assert stored.point_data["u"].tolist() == run.column("solution", "u")
    corners = stored.points[stored.cells_dict["quad"]]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 3] - corners[:, 0])[:, 2]
    means = stored.point_data["u"][stored.cells_dict["quad"]].mean(axis=1)
    assert [areas.sum(), areas @ means] == pytest.approx([3, float(summary["integral"])])


@pytest.mark.long
def test_a_sweep_in_three_dimensions_resumes(fracfem):
    line = "eig --domain '[0,1]x[0,1]x[0,2]' --s 1 --mesh uniform --k 2 -N 4,8"
    fracfem(line, plot=True)
    run = fracfem(line)
    assert "2 reused" in run.text
    truth = np.pi**2 * np.array([2.25, 3])
    assert run.column("eigenvalues", "extrapolated")[2:] == pytest.approx(truth, rel=1e-3)
    stored = meshio.read(run.out / "eigenfunctions.vtu")
    assert len(stored.cells_dict["hexahedron"]) == 8**3
    assert stored.point_data["u2"].tolist() == run.column("eigenfunctions", "u2")


@pytest.mark.long
def test_a_tolerance_chooses_the_mesh_and_writes_it(fracfem):
    """λ₁ is a limit under refinement: `PYTHONPATH=tests/truth python -m remake limits`.

    That gives its last digit to within one.
    """
    run = fracfem("eig --domain square --s 0.5 --k 1 --tol 3e-5", plot=True)
    assert run.column("eigenvalues", "eigenvalue") == pytest.approx([1.8343083], rel=3e-5)
    stored = meshio.read(run.out / "eigenfunctions.vtu")
    assert stored.points[:, 0].tolist() == run.column("eigenfunctions", "x")
    nodes = [float(row["node"]) for row in run.table("mesh") if row["axis"] == "y"]
    assert nodes == pytest.approx(run.column("eigenfunctions", "y")[: len(nodes)])
    assert "would take" in fracfem("solve --domain square --s 0.9 --tol 1e-10", 1).text


@pytest.mark.slow
def test_assemble_and_cond_with_a_node_file(fracfem, tmp_path):
    (tmp_path / "nodes.txt").write_text("0 1 3 4 8 10")
    line = "--domain '[0,1]x[0,2]' --s 0.7 --mesh nodes.txt"
    run = fracfem(f"assemble {line} --potential y --format npy", plot=True)
    S, V = (np.load(run.out / f"{name}.npy") for name in ("stiffness", "potential"))
    assert run.column("mesh", "y")[:5] == pytest.approx([0.2, 0.6, 0.8, 1.6, 0.2])
    assert S.shape == V.shape == (16, 16)
    for solver in ("dense", "hierarchical"):
        found = fracfem(f"cond {line} --solver {solver}", out=solver).column("cond", "cond")
        assert found == pytest.approx([np.linalg.cond(S)], rel=promises.SPECTRUM[solver] * 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "domain: [0,1]x[0,2]\nat: [[0.5, 1]]", "domain: '(0, 1) × (0, 2)'\nat: [(0.5, 1)]",
        "domain:\n  - [0,1]x[0,2]  # all\n  - [0,1]x[0,2]\nat: 0.5, 1",
        "domain: '[0,1]*[0,sqrt(4)]'\nat: (1/2, 1);", "domain: '[0,1]x[0,2]'\nat:\n- [0.5, 1]",
    ],
)  # fmt: skip
def test_forms_of_a_config(fracfem, tmp_path, text):
    (tmp_path / "mine.yaml").write_text(f"s: 1\nN: 2\n{text}\n", "utf-8")
    run = fracfem("solve --config mine.yaml")
    assert run.column("values", "u") == pytest.approx([0.15])  # (1/2) / (8/3 + 2/3)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--domain ball", "axis-parallel"), ("--domain '[0,1]x[2,2]'", "empty"),
        ("--domain '[0,1]x'", "cannot read"), ("--domain '[0,1]'", "interval"),
        ("--domain '[0,1]^2+[0,1]^3'", "box 2"), ("--domain L --precision 30", "multiple"),
        ("--domain cube -N 2^20", "memory"), ("--domain L --interval=0,1", "not both"),
        ("--domain square --f z", "3 dimensions"), ("--f x*y", "needs a `domain`"),
        ("--domain square --f 'jacobi(2)'", "interval"), ("--domain cube --at 0,0", "3 coord"),
        ("--domain square --f 'sqrt(x)'", "not finite"), ("--at '(0,0);(1,0)'", "1 coord"),
    ],
)  # fmt: skip
def test_refusals(fracfem, line, cause):
    assert cause in fracfem(f"solve --s 0.5 {line}", 2).text


@pytest.mark.long
def test_the_library_takes_callables_and_arrays_and_pickles():
    mesh = mesh_of("L", 4, 2)
    u = ff.solve(mesh, 0.4, "x*y + s")
    x, y = np.meshgrid(*mesh.axes, indexing="ij")
    for f in (lambda x, y, s: x * y + s, x * y + 0.4):
        copy = pickle.loads(pickle.dumps(ff.solve(mesh, 0.4, f)))
        assert promises.agree(copy, u)
        assert copy.error_estimate == pytest.approx(u.error_estimate)
    with pytest.raises(ff.InputError, match="2 coordinates"):
        ff.solve(mesh, 0.4, lambda x: x)


@pytest.mark.guards(FormulaField, "cuts", lambda *_: np.empty(0))
def test_a_dot_at_a_round_place_is_found():
    """Unlike a sliver, it crosses no line on which ridges are sought."""
    mesh = ff.box_mesh("square", ff.beta_mesh(6, 2))
    loads = ff.load_vector(mesh, "(abs(x - 0.5) < 1e-4)*(abs(y - 0.25) < 1e-4)")
    assert loads.sum() == pytest.approx(4e-8, rel=1e-8)


@pytest.mark.parametrize(
    ("f", "area"),
    [
        ("abs(x - 0.5) < 1e-4", 4e-4), ("abs(y - 0.53125) < 1e-4", 4e-4),
        ("-0.59375 < y < -0.59355", 4e-4),
    ],
)  # fmt: skip
def test_a_sliver_at_a_round_place_is_found(f, area):
    """The search for features samples such places, and so sees them where an integral would not."""
    line = ff.beta_mesh(6, 2)
    across = 1 - line.h[0] / 2  # the hats' sum falls to 0 at the ends
    loads = ff.load_vector(ff.box_mesh("square", line), f)
    assert loads.sum() == pytest.approx(area * across, rel=1e-8)
