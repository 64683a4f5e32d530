"""Where shifts are put, for spectra that are known."""

import math
from fractions import Fraction as F

import mpmath as mp
import numpy as np
import oracle
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.solvers.eigen import shift_invert, shifts

CLEAR = 1000 * promises.EPS  # a relative distance at which λ - σ still has three digits


def shift_below(lowest, least):
    """Return the first shift for this lowest eigenvalue, where min V is `least`."""
    return shifts.below_the_spectrum(lambda shift: shift < lowest, least, 1.0)


@pytest.mark.guards(shifts, "_LEAST_RELATIVE_STEP", 0)
def test_the_first_shift_is_clear_of_the_rounding_of_a_huge_potential():
    potential = 1e20  # which leaves no digit of what S adds
    assert potential - shift_below(potential, potential) > CLEAR * potential


@pytest.mark.guards(shifts, "_CLEARANCE", 1)
def test_the_first_shift_is_clear_of_an_eigenvalue_that_the_search_only_just_passes():
    for power in range(8):
        lowest = math.nextafter(-(4.0**power), 0)
        assert lowest - shift_below(lowest, -1e9) > CLEAR * abs(lowest)


@pytest.mark.guards(shifts, "_BELOW_LEAST", math.inf)
def test_the_first_shift_is_near_the_bottom_of_a_wide_well():
    """The low eigenvalues crowd there, and converge the faster the nearer the shift is."""
    for depth in np.geomspace(1e3, 1e6, 20):
        assert -1.25 * depth < shift_below(1 - depth, -depth) < 1 - depth


@pytest.mark.guards(shifts, "_SPARE_POWERS", 0)
def test_the_first_shift_is_found_below_every_mean_of_the_potential():
    assert shift_below(-1e4, -100.0) < -1e4


@pytest.mark.guards(shifts, "_LEAST_DISTANCE", 0)
def test_a_later_shift_is_clear_of_a_repeated_eigenvalue():
    twins = np.array([100.0, 100.0])
    assert 100 - shifts.next_shift(twins, np.array([1.0]), 1.0) > CLEAR * 100


def assert_whole_spectrum(nodes):
    """Check every eigenvalue for s = 1."""
    values, bound = promises.eigenvalues(ff.mesh_from_nodes(nodes), 1, len(nodes) - 2)
    with mp.workdps(100):
        x = [oracle.real(node) for node in nodes]
        L = mp.cholesky(oracle.mass(x)) ** -1
        truth = mp.eigsy(L * oracle.stiffness(x, 1) * L.T, eigvals_only=True)
    assert (np.abs(values - np.array(list(truth), dtype=float)) <= bound).all()


@pytest.mark.guards(shifts, "_DISTANCE_SHARES", (1,))
def test_shifts_climb_a_spectrum_of_many_decades():
    """The best distance is then the next eigenvalue's size, which alone would leave σ at zero."""
    assert_whole_spectrum([F(0), *(F(1, 10**k) for k in (16, 12, 8, 4, 1)), F(1)])


@pytest.mark.guards(shift_invert, "_NOISE", 0)
def test_values_that_rounding_has_drowned_do_not_misplace_the_next_shift(monkeypatch):
    diagonalise = shift_invert.DoubleModes._diagonalise

    def rounded(modes, count):
        """Let each μ below the rounding error come out as zero, as it may on any processor."""
        mu, Y = diagonalise(modes, count)
        rounding_error = promises.EPS * np.abs(mu).max()
        return np.where(np.abs(mu) < rounding_error, 0.0, mu), Y

    monkeypatch.setattr(shift_invert.DoubleModes, "_diagonalise", rounded)
    assert_whole_spectrum([F(0), F(1, 10**20), F(1, 2), F(1)])
