"""The special rules that keep float64 from cancelling, in the entries and in the unknowns."""

from fractions import Fraction as F
from itertools import accumulate

import mpmath as mp
import numpy as np
import oracle
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.interval.matrices import entries, kernel_integrals, unknowns
from fracfem_cli.numerics.tridiagonal import Tridiagonal

ENTRIES = 1e-12  # of sqrt(S_jj S_kk)
FAR_ENTRIES = 1e-11  # relative, for |j - k| ≥ 2
END_VALUES = 1e-7  # relative


def assert_entries_as_promised(lengths, s):
    nodes = list(accumulate(map(F, lengths), initial=F(0)))
    S = ff.stiffness_matrix(ff.mesh_from_nodes(nodes), s)
    with mp.workdps(150):
        truth = oracle.floats(oracle.stiffness([oracle.real(x) for x in nodes], s))
    root = np.sqrt(np.diagonal(truth))
    assert np.abs((S - truth) / root / root[:, None]).max() <= ENTRIES
    far = np.triu_indices(len(S), 2)
    assert S[far] == pytest.approx(truth[far], rel=FAR_ENTRIES, abs=0)


@pytest.mark.guards(entries, "_LONG_ELEMENT", np.inf)
def test_a_tiny_hat_that_overlaps_a_long_one():
    assert_entries_as_promised([1, 2, 10**20, 1], F(1, 10))


@pytest.mark.guards(kernel_integrals, "MAX_RATIO", np.inf)
def test_long_elements_with_a_tiny_gap():
    assert_entries_as_promised([1, 1, "1e-6", "1e-6", 1, 1], F(3, 10))


@pytest.mark.guards(kernel_integrals, "_CORNER_SERIES_BELOW", 0.0)
def test_a_tiny_hat_that_touches_a_long_one():
    assert_entries_as_promised([1, 1, 10**12, 10**12], F(1, 10))


@pytest.mark.guards(kernel_integrals, "_DIRECT_POWER", 0.0)
def test_an_order_next_to_one_half():
    assert_entries_as_promised([1, 2, 3, 4], F(1, 2) + F(1, 10**12))


@pytest.mark.guards(kernel_integrals, "_NEGLIGIBLE_POWER", -1.0)
def test_the_order_one_half():
    assert_entries_as_promised([1, 2, 3, 4], F(1, 2))


@pytest.mark.slow
@pytest.mark.guards(unknowns, "_NOTABLE_LOSS", 0.0)
def test_values_next_to_the_ends_keep_their_digits():
    """Nodal values lose little here, and increments would lose up to twelve digits at the ends."""
    mesh = ff.beta_mesh(300, "13.5")
    truth = ff.solve(mesh, "0.55", precision=17).values.astype(float)
    assert ff.solve(mesh, "0.55").values == pytest.approx(truth, rel=END_VALUES, abs=0)


@pytest.mark.slow
@pytest.mark.guards(unknowns, "_INTOLERABLE_LOSS", unknowns._NOTABLE_LOSS)
@pytest.mark.guards(unknowns, "_RUINOUS_AT_THE_ENDS", np.inf)
def test_values_at_the_ends_of_a_very_steep_mesh_keep_their_digits():
    """Nodal values lose notably here, but increments would leave no digit at the ends."""

    def shape(N, precision):
        """Return u / distance^s at the first nodes, where meshes of any N are nearly similar."""
        mesh = ff.beta_mesh(N, 40)
        u = ff.solve(mesh, "0.8", precision=precision)
        return u.values[1:3].astype(float) / mesh.from_left[1:3] ** 0.8

    # That similarity is rough, and so only the sign and the order of magnitude are compared.
    ratio = shape(8192, "double") / shape(128, 17)
    assert 0.1 < ratio.min() <= ratio.max() < 10


@pytest.mark.parametrize("pivot", range(6))
def test_a_potential_in_increments_is_its_matrix_on_steps(pivot):
    h = np.where(np.arange(6) == pivot, 100.0, 1.0)
    basis = unknowns.Increments(h)
    assert basis.pivot == pivot
    V = Tridiagonal(np.array([2.0, -3, 5, 7, -11]), np.array([13.0, 17, -19, 23]))
    node, step = np.indices((5, 5))
    from_left = (step <= node) & (node < pivot)
    from_right = (pivot <= node) & (node <= step)
    steps = from_left.astype(float) - from_right
    truth = steps.T @ V.dense() @ steps  # whole numbers, so that nothing rounds
    A = np.zeros((5, 5))
    basis.add_potential(A, V)
    assert A.tolist() == truth.tolist()
    assert unknowns.in_basis(basis, V.dense()).tolist() == truth.tolist()
