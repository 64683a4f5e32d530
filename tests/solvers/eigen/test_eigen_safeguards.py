"""The fallbacks and special rules of the eigensolvers."""

from itertools import product

import mpmath as mp
import numpy as np
import oracle
import promises
import pytest
from scipy import linalg

import fracfem_cli as ff
from fracfem_cli.fem.operators import Operator
from fracfem_cli.solvers.eigen import (
    block_iteration,
    eigenpair_refinement,
    lanczos,
    shift_invert,
    spectrum_edges,
)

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


@pytest.mark.guards(block_iteration, "_polished", lambda system, M, U, value, bound: U[:, -1])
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


@pytest.mark.guards(shift_invert.DoubleModes, "_take_from_cluster", give_up)
@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
def test_a_search_that_runs_out_of_restarts_is_not_the_end(solver, monkeypatch):
    monkeypatch.setattr(shift_invert, "_WHOLE_BELOW", 0)
    monkeypatch.setattr(shift_invert.DoubleModes, "_search", lambda modes, count: give_up(modes))
    values, bound = promises.eigenvalues(ff.uniform_mesh(24), 1, 2, solver=solver)
    closed_form_rounding = 24**2 * promises.EPS * values
    assert (np.abs(values - classical_eigenvalues(24)[:2]) <= bound + closed_form_rounding).all()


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
    products = []
    multiply = Operator.on_values

    def counted(operator, values):
        products.append(len(values))
        return multiply(operator, values)

    monkeypatch.setattr(Operator, "on_values", counted)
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
