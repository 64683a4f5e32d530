"""The fallbacks and special rules of the eigensolvers."""

from fractions import Fraction
from itertools import product

import mpmath as mp
import numpy as np
import oracle
import promises
import pytest
from scipy import linalg
from work import limit_calls

import fracfem_cli as ff
from fracfem_cli.errors import ConvergenceError, IndefiniteError
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.operators import Operator
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import EIGENPAIRS
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.space import IntervalSpace
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.solvers.eigen import (
    block_iteration,
    eigenpair_refinement,
    eigenpairs,
    lanczos,
    shift_invert,
    spectrum_edges,
)
from fracfem_cli.solvers.linear import krylov

FUNCTIONS = 1e-6  # the error of an eigenfunction in double precision, relative to its largest value


def classical_eigenvalues(N):
    """Return the eigenvalues for s = 1 on a uniform mesh of (-1, 1), in closed form."""
    cosines = np.cos(np.arange(1, N) * np.pi / N)
    return 6 * (N / 2) ** 2 * (1 - cosines) / (2 + cosines)


@pytest.mark.guards(block_iteration, "_POINTWISE", np.inf)
def test_an_eigenfunction_is_right_at_nodes_without_energy():
    mesh = ff.beta_mesh(64, 40)
    _, [u, _] = ff.eigenpairs(mesh, "0.05", 2, solver="hierarchical")
    _, [truth, _] = ff.eigenpairs(mesh, "0.05", 2, precision=17)
    assert u.values == pytest.approx(truth.values.astype(float), abs=FUNCTIONS)


@pytest.mark.guards(block_iteration, "polished", lambda system, M, U, value, bound: U[:, -1])
def test_an_eigenfunction_is_right_in_the_corners_of_a_square():
    mesh = ff.box_mesh("square", ff.beta_mesh(12, 20))
    _, [u] = ff.eigenpairs(mesh, 0.1, 1, solver="hierarchical")
    _, [truth] = ff.eigenpairs(mesh, 0.1, 1, solver="dense")
    assert np.abs(u.values - truth.values).max() <= FUNCTIONS * truth.values.max()


@pytest.mark.guards(shift_invert.DoubleModes, "_with_missed_copies", lambda _, mu, Y: (mu, Y))
def test_lanczos_finds_every_copy_of_a_repeated_eigenvalue(monkeypatch):
    monkeypatch.setattr(shift_invert, "_WHOLE_BELOW", 0)  # as on a larger mesh
    truth = sorted(map(sum, product(classical_eigenvalues(6), repeat=3)))
    values, _ = ff.eigenpairs(ff.box_mesh("cube", ff.uniform_mesh(6)), 1, 17, solver="dense")
    assert values == pytest.approx(truth[:17], rel=1e-6)


def give_up(modes):
    raise shift_invert.ArpackError(-1)


@pytest.mark.slow
@pytest.mark.guards(shift_invert.DoubleModes, "_take_from_cluster", give_up)
@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
def test_a_search_that_runs_out_of_restarts_is_not_the_end(solver, monkeypatch):
    monkeypatch.setattr(shift_invert, "_WHOLE_BELOW", 0)
    monkeypatch.setattr(shift_invert.DoubleModes, "_search", lambda modes, count: give_up(modes))
    values, bound = promises.eigenvalues(ff.uniform_mesh(24), 1, 2, solver=solver)
    closed_form_rounding = 24**2 * promises.EPS * values
    assert (np.abs(values - classical_eigenvalues(24)[:2]) <= bound + closed_form_rounding).all()


def no_other_driver(matrix, count):
    raise linalg.LinAlgError


@pytest.mark.guards(shift_invert, "_largest_without_bisection", no_other_driver)
@pytest.mark.parametrize("fault", ["error", "too few"])
def test_a_failure_of_lapacks_bisection_is_not_the_end(fault, monkeypatch):
    eigh = linalg.eigh

    def unreliable(A, subset_by_index=None, **options):
        if subset_by_index is None:
            return eigh(A, **options)
        if fault == "error":
            raise linalg.LinAlgError
        return np.empty(0), np.empty((len(A), 0))

    monkeypatch.setattr(linalg, "eigh", unreliable)
    values, _ = ff.eigenpairs(ff.uniform_mesh(24), 1, 3)
    assert values == pytest.approx(classical_eigenvalues(24)[:3], rel=1e-6)


@pytest.mark.guards(lanczos, "_SLOW", np.inf)
@pytest.mark.guards(spectrum_edges, "_taper", np.ones)
def test_the_edge_of_a_dense_spectrum_takes_far_fewer_products_than_unknowns(monkeypatch):
    products = limit_calls(monkeypatch, Operator, "on_values")
    mesh = ff.uniform_mesh(2100)
    ff.conditioning(mesh, 0.05, solver="hierarchical")
    assert 0 < len(products) < mesh.N / 4


@pytest.mark.guards(lanczos, "_PATIENCE", np.inf)
def test_lanczos_alone_gets_six_digits_of_such_an_edge():
    spectrum = 1 - 0.9 * np.linspace(0, 1, 20000) ** 2
    iteration = lanczos.Lanczos(lambda v: spectrum * v, len(spectrum), "nothing")
    value, _ = iteration.extreme(top=True)
    assert value == pytest.approx(1, rel=promises.SPECTRUM["hierarchical"])


@pytest.mark.guards(lanczos, "_BREAKDOWN", -1.0)
def test_lanczos_stops_when_no_direction_is_left():
    spectrum = ff.conditioning(ff.uniform_mesh(2), 1, solver="hierarchical")
    assert spectrum.lambda_max == pytest.approx(2, rel=promises.SPECTRUM["hierarchical"])


@pytest.mark.guards(eigenpair_refinement, "_CLUSTER", -1.0)
def test_the_twin_eigenvalues_of_a_symmetric_mesh_are_refined():
    spectrum = ff.conditioning(ff.beta_mesh(12, 20), "0.9", precision=40)
    with mp.workdps(150):
        truth = mp.eigsy(oracle.stiffness(oracle.beta_nodes(12, 20, 20), "0.9"), eigvals_only=True)
        assert oracle.worst([spectrum.lambda_max], [max(truth)]) < 1e-40


def assert_classical(N, k, potential=0):
    """Check the lowest eigenvalues for s = 1 and a constant V, without a dense solver."""
    values, bound = promises.eigenvalues(ff.uniform_mesh(N), 1, k, potential, "hierarchical")
    truth = classical_eigenvalues(N)[:k]
    closed_form_rounding = N**2 * promises.EPS * truth
    assert (np.abs(values - potential - truth) <= bound + closed_form_rounding).all()


@pytest.mark.guards(eigenpairs, "DoubleModes", lambda space, V, wanted: give_up(space))
@pytest.mark.parametrize("fault", ["too slow", "error"])
def test_solves_take_over_from_a_block_iteration_that_fails(fault, monkeypatch):
    def failing(*_):
        if fault == "error":
            raise ConvergenceError("a solve did not converge")

    monkeypatch.setattr(eigenpairs, "block_modes", failing)
    assert_classical(40, 1)


@pytest.mark.guards(shift_invert, "IndefiniteError", ZeroDivisionError)  # which is never raised
def test_a_system_may_prove_indefinite_only_in_a_later_solve(monkeypatch):
    class Mistaken(krylov.DoubleSystem):
        def inverse(self, *_):
            raise IndefiniteError

    monkeypatch.setattr(shift_invert, "system_for", Mistaken)
    assert_classical(24, 1)


@pytest.mark.guards(shift_invert, "_ISOLATED", 0)
@pytest.mark.guards(shift_invert.DoubleModes, "_nearer_shift", lambda modes: None)
def test_the_shift_moves_up_to_a_distant_cluster(monkeypatch):
    """Seen from a shift that is far too deep, all the low eigenvalues are nearly equal."""

    def factored(space, V, dense):  # whose solves are quicker
        return krylov.system_for(space, V, dense=True)

    monkeypatch.setattr(shift_invert, "system_for", factored)
    monkeypatch.setattr(shift_invert, "first_shift", lambda *_: -1e8)
    monkeypatch.setattr(shift_invert, "_FEW_RESTARTS", 1)  # as on a larger mesh
    monkeypatch.setattr(eigenpairs, "block_modes", lambda *_: None)
    limit_calls(monkeypatch, krylov.DoubleSystem, "inverse", 500)  # it takes about 230
    assert_classical(200, 1)


@pytest.mark.guards(eigenpairs, "_coarse_mesh_serves", lambda *_: True)
def test_a_well_that_a_coarse_start_would_lack_takes_few_products(monkeypatch):
    mesh = ff.beta_mesh(48, 20)
    well = "-1e9*(x > 1 - 1e-12)"
    truth, dense_bound = promises.eigenvalues(mesh, 0.3, 1, well, "dense")
    limit_calls(monkeypatch, Operator, "__matmul__", 200)  # a coarse start takes thousands
    values, bound = promises.eigenvalues(mesh, 0.3, 1, well, "hierarchical")
    assert np.abs(values - truth) <= bound + dense_bound


@pytest.mark.guards(block_iteration, "_DEPENDENT", 0)
def test_dependent_directions_do_not_spoil_an_orthonormal_basis():
    rng = np.random.default_rng(0)
    directions = rng.standard_normal((50, 3)) @ rng.standard_normal((3, 20))  # of rank 3
    basis = directions @ block_iteration._normaliser(directions.T @ directions)
    assert basis.T @ basis == pytest.approx(np.eye(3), abs=1e-12)


def test_a_wild_value_at_a_node_without_mass_does_not_prolong_the_polish(monkeypatch):
    mesh = ff.beta_mesh(16, 60)
    [value], [mode] = ff.eigenpairs(mesh, "0.05", 1, solver="dense")
    method = Method(EIGENPAIRS, DOUBLE, "hierarchical")
    space = IntervalSpace(unwrapped(mesh), Symbol(Fraction("0.05")), method)
    system = krylov.DoubleSystem(space, None, dense=False)
    truth = mode.values[1:-1]
    start = truth.copy()
    start[0] = 1e-7 / np.sqrt(space.mass.diagonal[0])  # a share of 1e-14 in ∫ u²
    limit_calls(monkeypatch, krylov.DoubleSystem, "inverse", 6)  # 5, and 7 from the wild value
    u = block_iteration.polished(system, space.mass, start[:, None], value, FUNCTIONS)
    assert u == pytest.approx(truth, abs=FUNCTIONS)


@pytest.mark.guards(lanczos, "_LEAST_STEPS", 0)
def test_lanczos_does_not_stop_at_an_eigenvalue_that_its_start_happens_to_favour():
    spectrum = np.append(np.linspace(0.1, 0.9, 200), [1, 1.02])
    unlucky = np.where(spectrum == 1, 1, 1e-9)  # the start, in the eigenvectors
    mirrors = []

    def reflected(v):
        return v - 2 * mirrors[0] * (mirrors[0] @ v)

    def apply(v):
        if not mirrors:  # the first vector is the start, and settles the eigenvectors
            mirrors.append((v - unlucky) / np.linalg.norm(v - unlucky))
        return reflected(spectrum * reflected(v))

    value, _ = lanczos.Lanczos(apply, len(spectrum), "nothing").extreme(top=True)
    assert value == pytest.approx(1.02, rel=promises.SPECTRUM["hierarchical"])


@pytest.mark.guards(spectrum_edges, "_LEAST_STEPS", 0)
def test_the_edge_iteration_does_not_stop_before_it_can_see_a_change():
    """The second difference on n points has the largest eigenvalue 2 + 2 cos(π/(n + 1))."""
    n = 300
    bands = np.zeros((spectrum_edges.BANDS, n))
    bands[0] = np.linspace(2, 2.001, n)  # not quite the matrix, as for a band of S
    bands[1, :-1] = -1

    def apply(v):
        return np.convolve(v, [-1, 2, -1], "same")

    value, error = spectrum_edges.edge(apply, bands, inside=3.99, top=True)
    truth = 2 + 2 * np.cos(np.pi / (n + 1))
    assert abs(value / truth - 1) <= error <= promises.SPECTRUM["hierarchical"]


def test_a_direction_of_negative_energy_ends_the_block_iteration():
    """It shows that the shift is not below the spectrum, and another solver then takes over."""
    with pytest.raises(ff.AccuracyError):
        block_iteration._normaliser(np.array([[1, 0.5], [0.5, -1e-3]]))
