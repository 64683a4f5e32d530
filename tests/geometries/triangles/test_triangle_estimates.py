"""Estimates on triangles against true errors. Most are at s = 1, where a solve costs little."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import jn_zeros

import fracfem_cli as ff
from benchmarks.honesty.families import discs, spectra
from benchmarks.honesty.families.gaussians import Gaussian, field_of
from benchmarks.honesty.measuring import measure_problem
from benchmarks.honesty.problems import Level, Problem
from benchmarks.honesty.report import summary
from benchmarks.honesty.shapes import disc, even_mesh, polygon
from benchmarks.honesty.truths.discs import disc_levels
from fracfem_cli.api.arguments import driver_for
from fracfem_cli.estimation.goals import EigenvalueGoal
from fracfem_cli.fem.tasks import EIGENPAIRS
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.triangles.refinement import (
    assessment,
    hidden_states,
    limits,
    lined,
    rim,
    search,
    unseen,
)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

DISC = disc((0, 0), 1)
SQUARE = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
L_SHAPE = polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], is_convex=False)
L_LEVEL = Level(9.6397238440219, 1e-12)  # at s = 1, by Trefethen and Betcke
NO_LIMIT = 3600


def dyda(s, *terms):
    return discs.Solution(s, discs.Disc((0, 0), 1), terms)


def assert_honest(problem):
    result = measure_problem(problem, limit=NO_LIMIT)
    story = f"{summary(result)}\n{result.notes}"
    assert not result.flag, story
    assert result.lowest_ratio > 0.5 and result.highest_ratio < 5, story
    assert not result.wrong_digits, story
    return result


@pytest.mark.slow
def test_the_slivers_count_and_points_inside_are_told_their_own_error():
    s = 0.4
    u = dyda(s, (1, 0, 0), (0.3, 0, 1))
    settings = {"f": u.laplacian, "at": "(0,0);(0.5,0.3);(0.99,0.1);(0.7071,0.7071)", "N": 12}
    assert_honest(Problem("solve", s, DISC, settings, lambda: [u.field()]))


@pytest.mark.slow
@pytest.mark.guards(rim, "_USUAL", 0)
def test_the_note_tells_the_boundary_from_the_inside(fracfem):
    run = fracfem("solve --domain disc --s 0.25 -N 12 --at (0,0)")
    assert "right at the boundary" in run.text
    [centre], [largest] = (run.column(name, "error_estimate") for name in ("values", "summary"))
    true = 1 / (4**0.25 * math.gamma(1.25) ** 2)
    assert abs(run.column("values", "u")[0] - true) < centre < largest / 20


@pytest.mark.long
@pytest.mark.guards(limits, "_FEWEST_RUNGS", 99)
def test_the_discs_eigenvalues_and_integral_extrapolate():
    mesh = ff.triangle_mesh("disc", 16)
    _, modes = ff.eigenpairs(mesh, s=0.5, k=3)
    for u, (true, _) in zip(modes, disc_levels(0.5, 3), strict=True):
        assert abs(u.extrapolated - true) < min(u.extrapolated_error, 1e-5 * true)
        assert 1 < u.error_estimate / (u.eigenvalue - true) < 2
    integral, error = ff.solve(mesh, s=0.5).extrapolated_integral
    assert abs(integral - 4 / 3) < error < 1e-3


@pytest.mark.guards(limits, "_corner_power", lambda mesh: None)
def test_limits_fit_the_known_rate_of_a_reentrant_corner():
    """On a uniform mesh of L, the Laplacian's eigenvalues err like N^(-2π/ω), with ω = 3π/2."""
    mesh = ff.triangle_mesh([(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)], 4, alpha=1)
    assert limits._powers(unwrapped(mesh), 1, is_regular=False)[0] == pytest.approx(4 / 3)


@pytest.mark.long
def test_a_reentrant_corner_leaves_no_wrong_digit():
    for mode in ({"N": 16}, {"N": 16, "mesh": "uniform"}, {"N": 6}):
        assert_honest(Problem("eig", 1, L_SHAPE, {"k": 1}, lambda: [L_LEVEL], mode=mode))


@pytest.mark.long
@pytest.mark.guards(lined, "_SHARES", ())
def test_a_given_mesh_is_judged_with_the_error_of_its_first_row():
    mesh = ff.mesh_from_triangles(*even_mesh(np.array(SQUARE, dtype=float), 70))
    _, [u] = ff.eigenpairs(mesh, s=0.5, k=1)
    true = 1.83431  # by boxes
    assert 0.9 < u.error_estimate / (u.eigenvalue - true) < 2
    assert abs(u.extrapolated - true) < u.extrapolated_error < u.error_estimate / 2


@pytest.mark.slow
def test_a_tiny_given_mesh_is_refined_for_its_estimate():
    shape = replace(polygon(SQUARE), boundary_edges=16)
    levels = [Level(math.pi**2 / 2, 0)]
    assert assert_honest(Problem("eig", 1, shape, {"k": 1}, lambda: levels)).highest_ratio < 1.3


@pytest.mark.long
def test_a_bump_between_the_nodes_is_measured_by_a_reference():
    bump = Gaussian(1, (0.31, 0.2), 0.02)
    settings = {"f": bump.laplacian(1), "N": 8}
    result = assert_honest(Problem("solve", 1, DISC, settings, lambda: [field_of([bump])]))
    assert result.relative_error > 0.5


@pytest.mark.long
@pytest.mark.guards(unseen, "_BINDING", 1)
def test_a_well_between_the_nodes_is_not_missed():
    """It lies in the wall of a trap, where the computed eigenfunction vanishes."""
    well = Gaussian(-8e5, (0.71, 0.2), 0.001)
    [level] = spectra.ball_levels(well, 0.2, 1)
    potential = f"1000*(x^2+y^2){well.formula}"
    _, [u] = ff.eigenpairs(ff.triangle_mesh("disc", 32), s=1, k=1, potential=potential)
    assert u.error_estimate > (u.eigenvalue - level.value) / 2


@pytest.mark.slow
def test_ripples_that_no_mesh_resolves_are_counted(monkeypatch):
    """Far from the boundary, they ripple u by their height over the symbol."""
    monkeypatch.setattr(search, "_MODEST", 100)
    u = ff.solve(ff.triangle_mesh("disc", 8), s=1, f="1 + 2e3*sin(150*x)")
    assert u.error_estimate > 2e3 / 150**2 / 2


@pytest.mark.long
@pytest.mark.guards(assessment, "waves_on", lambda goal, nested: np.zeros(nested.fine.mesh.size))
def test_waves_that_are_too_short_leave_the_error_unknown(fracfem):
    run = fracfem("solve --domain disc --s 1 --potential=-1e6 -N 8")
    assert run.column("summary", "error_estimate") == [math.inf]
    assert "waves" in run.text


@pytest.mark.long
def test_an_unbounded_solution_has_no_estimate(fracfem):
    run = fracfem("solve --domain disc --s 1 --f ((x-0.3)^2+y^2)^-0.999 -N 8")
    [error], [size] = (run.column("summary", name) for name in ("error_estimate", "u_max"))
    assert error > size / 10 or "uncertain" in run.text


@pytest.mark.slow
def test_a_run_in_time_has_honest_estimates():
    u = dyda(1, (1, 0, 0))
    settings = {"f": f"{u.formula}+(1+t)*({u.laplacian})", "initial": u.formula, "N": 8}
    settings |= {"until": 1, "times": "0,0.1,1", "tol": 1e-3}
    fields = [u.field(1 + t) for t in (0, 0.1, 1)]
    assert_honest(Problem("evolve", 1, DISC, settings, lambda: fields))


@pytest.mark.long
def test_converge_estimates_errors_on_meshes_that_are_not_nested(fracfem):
    line = "converge --domain disc --s 0.5 -N 2,4 --f 1+0*x"
    estimated = fracfem(line)
    true = fracfem(f"{line} --exact 2/pi*sqrt(abs(1-x^2-y^2))", out="true")
    for norm in ("nodal", "max", "l2", "energy"):
        ratios = np.divide(*(run.column("converge", f"error_{norm}") for run in (estimated, true)))
        assert (ratios > 0.5).all() and (ratios < 2).all(), norm


def test_errors_at_points_survive_pickling():
    u = ff.solve(ff.triangle_mesh("disc", 8), s=1, f="1+x")
    before = u.error_at([0, 0.5], 0)
    assert (pickle.loads(pickle.dumps(u)).error_at([0, 0.5], 0) == before).all()


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_other_geometries_extrapolate_the_integral_too(dimension):
    line = ff.uniform_mesh(64, (0, "pi"))
    mesh = line if dimension == 1 else ff.box_mesh("[0,pi]^2", line)
    u = ff.solve(mesh, s=1, f="sin(x)" if dimension == 1 else "2*sin(x)*sin(y)")
    integral, error = u.extrapolated_integral
    assert abs(integral - 2**dimension) < min(error, abs(u.integral - 2**dimension) / 10)


@pytest.mark.long
@pytest.mark.parametrize(
    ("corners", "N", "integral", "eigenvalue"),
    [
        ("(-1,-1),(1,-1),(1,1),(-1,1)", 16, 1.81902, 1.83431),
        ("(-1,-1),(1,-1),(1,0),(0,0),(0,1),(-1,1)", 12, 1.02389, 2.43266),
    ],
    ids=["square", "L"],
)
def test_the_limits_are_those_of_boxes(fracfem, corners, N, integral, eigenvalue):
    """Those are by `solve` and `eig` with `--domain square` and `L`, at s = 1/2."""
    flags = f"--domain 'polygon({corners})' --s 0.5 -N {N}"
    [solved] = fracfem(f"solve {flags}").table("summary")
    [mode] = fracfem(f"eig {flags} --k 1").table("eigenvalues")
    for row, column, true in (
        (solved, "extrapolated_integral", integral),
        (mode, "extrapolated", eigenvalue),
    ):
        error = float(row["extrapolated_error"])
        assert abs(float(row[column]) - true) <= error + 5e-6 < 1e-3 * true


BESSEL_ZEROS = [jn_zeros(order, 1)[0] for order in (0, 1)]


def lowest(domain, N, k=1, **keywords):
    return ff.eigenpairs(ff.triangle_mesh(domain, N), s=1, k=k, **keywords)[1][-1]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:the error")
@pytest.mark.guards(hidden_states, "_LIFT", 1e-30)
def test_a_state_that_the_mesh_lifts_above_others_is_found():
    u = lowest("disc + disc(3,0,0.02)", 12, potential="-14480*(x>2)")
    true = (BESSEL_ZEROS[0] / 0.02) ** 2 - 14480
    assert true < 0 and abs(u.eigenvalue - true) < 2 * u.error_estimate


@pytest.mark.long
@pytest.mark.guards(hidden_states, "_SOME_STATES", math.inf)
def test_a_smooth_well_that_spans_a_few_triangles_is_marked():
    """Each well is an oscillator. The wide one has the level 200, and the narrow one 100."""
    V = "min(1e4*((x+0.3)^2 + y^2), 1e6*((x-0.5)^2 + (y-0.2)^2) - 1900)"
    driver = driver_for(EIGENPAIRS, ff.triangle_mesh("disc", 16), 1, potential=V)
    goal = EigenvalueGoal(driver.problem.symbol, driver.potential, 1, driver.geometry.space)
    level = goal.on_mesh(driver.mesh)
    step = assessment.Assessment(goal, level)
    mesh = driver.mesh.triangulation
    assert level.values[0] > 200 and not step.settled
    assert step.wells[mesh.locate(np.array([[0.5, 0.2]])).triangle]


@pytest.mark.slow
@pytest.mark.guards(limits, "_in_order", lambda *ladder: ladder)
def test_the_next_eigenvalue_may_overtake_the_last():
    u = lowest("disc + disc(3,0,0.627)", 20, k=2)
    assert abs(u.extrapolated - BESSEL_ZEROS[1] ** 2) < u.extrapolated_error < 0.02


@pytest.mark.slow
@pytest.mark.guards(limits, "_is_regular", lambda mesh, goal: True)
@pytest.mark.parametrize("N", [16, 20])
def test_erratic_errors_on_a_polygon_leave_no_wrong_digit(N):
    _, modes = ff.eigenpairs(ff.triangle_mesh("polygon((0,0),(1,0),(0,1))", N), s=1, k=2)
    for u, true in zip(modes, (5 * math.pi**2, 10 * math.pi**2), strict=True):
        assert abs(u.extrapolated - true) < u.extrapolated_error < u.error_estimate / 2
