"""Samples from a file as a function: integrals, estimates and tolerances."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg
from scipy.fft import dst, idst

import fracfem_cli as ff
from fracfem_cli.geometries.common import lattice_samples, projection, sample_axis
from fracfem_cli.geometries.interval.fields import sampled_field
from fracfem_cli.geometries.interval.refinement import sampled_details
from fracfem_cli.geometries.products import overlay
from fracfem_cli.problem import lattice

X = np.linspace(-1, 1, 2001)
STEP = [(-2, -2), (0.3, 0.3), (0.3, 2), (0.5, 1), (1, 1)]
STEP_FORMULA = "x*(x<0.3) + (3.5-5*x)*(0.3<x<0.5) + (x>0.5)"
EXACT = 1e-12  # relative: what the loads of a formula are promised to be, with room for sums


@pytest.fixture
def table(tmp_path):
    def write(*columns, name="data.txt"):
        np.savetxt(tmp_path / name, np.column_stack([np.ravel(c) for c in columns]), "%.16g")
        return tmp_path / name

    return write


def noise(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, count)


@pytest.mark.parametrize("mesh", [ff.uniform_mesh(3), ff.beta_mesh(16, 30)], ids=["even", "graded"])
def test_integrals_on_an_interval(table, mesh):
    file = table(*np.transpose(STEP))
    for integral in (ff.load_vector, lambda mesh, f: ff.mass_matrix(mesh, weight=f)):
        assert np.allclose(integral(mesh, file), integral(mesh, STEP_FORMULA), EXACT, 0)


def test_integrals_on_an_l(table):
    x, y = np.meshgrid([-1, -0.4, 0.3, 1], [-1, 0.2, 1], indexing="ij")
    file = str(table(x, y, 3 + abs(x - 0.3) * (2 + y)))
    mesh = ff.box_mesh("L", ff.uniform_mesh(3))
    for integral in (ff.load_vector, lambda mesh, f: ff.mass_matrix(mesh, weight=f)):
        expected = integral(mesh, "3 + abs(x - 0.3)*(2 + y)")
        assert np.allclose(integral(mesh, file), expected, 1e-10, 0)


@pytest.mark.guards(sample_axis, "_NEAR", -1)
def test_a_jump_lies_exactly_between_elements_that_floats_cannot_tell_apart(table):
    tiny = Fraction(1, 10**30)
    mesh = ff.mesh_from_nodes([-1, *(Fraction(3, 10) + k * tiny for k in range(-2, 3)), 1])
    loads = ff.load_vector(mesh, table(*np.transpose(STEP)))
    assert loads[1:4] * 1e30 == pytest.approx([0.3, 1.15, 2], EXACT)


def test_a_sampled_potential_acts_on_exterior_data(table):
    mesh = ff.beta_mesh(8, 2)
    file = table(*np.transpose(STEP))
    u, v = (ff.solve(mesh, 0.6, f=1, potential=V, exterior=2) for V in (file, STEP_FORMULA))
    assert u.values == pytest.approx(v.values, 1e-9)


def test_multiple_precision_is_refused(table):
    with pytest.raises(ff.InputError, match="double precision only"):
        ff.solve(ff.uniform_mesh(4), 0.5, f=table(X, X), precision=30)


def test_the_library_warns_of_what_it_assumes(table):
    with pytest.warns(RuntimeWarning, match="spaced evenly") as caught:
        ff.load_vector(ff.uniform_mesh(4), table([1, 3, 2]))
    assert caught[0].filename == __file__


def half_laplacian_solution(values, x):
    """Solve (-Δ)^½ u = f. With x = cos θ, it takes sin kθ to k sin kθ / sin θ."""
    count = 2**16
    angles = np.pi * np.arange(1, count) / count
    k = np.arange(1, count)
    u = idst(dst(np.interp(np.cos(angles), X, values) * np.sin(angles), 1) / k, 1)
    return np.interp(np.arccos(x), np.r_[0, angles, np.pi], np.pad(u, 1))


def true_error(u, values):
    x = np.cos(np.linspace(0, np.pi, 20001))
    return np.abs(u(x) - half_laplacian_solution(values, x)).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    "values", [1 + 3 * noise(len(X)), 1 + 300.0 * (np.arange(len(X)) == 1337)], ids="ab"
)
@pytest.mark.filterwarnings("ignore:the error is about")
def test_the_estimate_for_rough_loads(table, values):
    u = ff.solve(ff.beta_mesh(64, 4), 0.5, f=table(X, values))
    assert 0.5 <= u.error_estimate / true_error(u, values) <= 5


@pytest.mark.slow
@pytest.mark.guards(sampled_details, "_ROUNDING", np.inf)
def test_a_ripple_that_no_coarse_mesh_sees_is_resolved(table):
    values = 1 + 0.09 * np.sin(900 * X) * np.exp(-20 * X**2) + X**2
    u = ff.solve((-1, 1), 0.5, f=table(X, values), tol=3e-5)
    assert true_error(u, values) <= 3e-5 * np.abs(u.values).max()


@pytest.mark.long
@pytest.mark.guards(sampled_details, "_STRIDES", ())
def test_a_ripple_stays_resolved(table):
    u = ff.solve((-1, 1), 0.7, f=table(X, 1 + np.sin(900 * X)), tol=1e-4)
    assert u.error_estimate <= 1e-4 * np.abs(u.values).max()


@pytest.mark.slow
@pytest.mark.guards(sampled_details, "_BINDING", np.inf)
def test_a_narrow_well_in_a_high_wall_is_found(table):
    V = 1e8 * X**8
    V[1700:1704] = -1e6
    V[::50] += 1e4  # too many corners for each to get a node
    fine = np.linspace(-1, 1, 200_001)[1:-1]
    h = fine[1] - fine[0]
    [true], _ = linalg.eigh_tridiagonal(
        2 / h**2 + np.interp(fine, X, V), np.full(len(fine) - 1, -1 / h**2), False, "i", (0, 0)
    )
    [value], _ = ff.eigenpairs((-1, 1), 1, potential=table(X, V), k=1, tol=1e-2)
    assert value == pytest.approx(true, 1e-2)


@pytest.mark.guards(lattice_samples, "_MOST_CORNERS", {1: 0})
@pytest.mark.guards(lattice_samples, "_OUTSTANDING", np.inf)
def test_a_corner_of_a_sampled_curve_gets_a_node(table):
    u = ff.solve((-1, 1), 0.3, f=table(X, abs(X - X[1234]) + X**2), tol=1e-3)
    assert np.abs(u.mesh.x - X[1234]).min() < 1e-15


def heated(values, t, x):
    """The sine series of u_t = u'' from values that vanish at the ends."""
    nodes = np.linspace(0, 2, len(values))
    bends = np.diff(np.diff(values) / np.diff(nodes), prepend=0, append=0)
    k = np.arange(1, 400) * np.pi / 2
    return -(np.sin(np.outer(k, nodes)) @ bends / k**2 * np.exp(-k * k * t)) @ np.sin(
        np.outer(k, x + 1)
    )


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:u jumps")
def test_a_run_from_noise_meets_its_tolerance(table):
    values = np.pad(noise(len(X) - 2), 1)
    run = ff.evolve(
        (-1, 1), 1, initial=table(X, values), until=0.01, times=[0, 0.01], space_tol=1e-3
    )
    truth = heated(values, 0.01, X)
    assert np.abs(run.states[-1](X) - truth).max() <= 1e-3 * np.abs(truth).max()
    assert run.error_estimate[0] >= 0.5 * np.abs(run.states[0](X) - values).max()


@pytest.mark.guards(projection, "_keeps_within", lambda *_: False)
@pytest.mark.guards(lattice_samples, "_NOISY", np.inf)
def test_noise_keeps_its_long_waves(table):
    """The L² projection has the data's moments against every hat."""
    file = table(X, np.pad(noise(len(X) - 2), 1))
    mesh = ff.uniform_mesh(24)
    start = ff.evolve(mesh, 1, initial=file, until=1e-6, times=[0]).states[0].values
    assert ff.mass_matrix(mesh) @ start[1:-1] == pytest.approx(ff.load_vector(mesh, file), 1e-9)


@pytest.mark.guards(overlay, "_SLIVER", -1)
def test_samples_on_the_nodes_are_the_start(table):
    x, y = np.meshgrid(X[::250], X[::500], indexing="ij")
    values = np.pad(noise(21).reshape(7, 3), 1)
    run = ff.evolve(
        ff.box_mesh("square", ff.uniform_mesh(8)),
        1,
        initial=table(x, y, values),
        until=1e-6,
        times=[0],
    )
    assert run.states[0](x, y) == pytest.approx(values, abs=1e-14)


@pytest.mark.slow
@pytest.mark.guards(lattice, "_FAINT", np.inf)
def test_a_faint_far_bump_is_inside_the_cut_off(table):
    x = [-np.inf, -1, 0, 1, 9000, 9010, 9020, np.inf]
    file = table(x, [0, 0, 1, 0, 0, 0.05, 0, 0])
    u = ff.solve((-np.inf, np.inf), 1, f=file, potential=1, tol=1e-3)
    assert u(9010) == pytest.approx(0.05 - 0.005 * (1 - np.exp(-10)), abs=1e-3)


@pytest.mark.slow
@pytest.mark.guards(sampled_field, "_MOST_CHORDS", 0)
@pytest.mark.filterwarnings("ignore:the position")
def test_a_sampled_first_guess_is_resolved(table):
    """-u'' + u = 2 u³ has the solution sech x, and also 0."""
    x = np.linspace(-500, 500, 10001)
    guess = table(x, 1.1 * np.exp(-(x**2) / 3))
    u = ff.solve((-200, 500), 1, f="2*u^3", potential=1, initial=guess, tol=1e-2)
    assert np.abs(u.values).max() == pytest.approx(1, 1e-2)
