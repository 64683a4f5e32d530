"""The preconditioner of steps in time, against the dense matrix."""

from fractions import Fraction

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.matrices import band_levels, dense
from fracfem_cli.geometries.interval.matrices.mass import mass


def lengths(mesh):
    return unwrapped(mesh).grid().h


def spectrum(mesh, s):
    """That of the preconditioned S + M."""
    h = lengths(mesh)
    A = ff.stiffness_matrix(mesh, s) + mass(h).dense()
    product = band_levels.band_levels(h, Symbol(Fraction(s))).inverse(mass(h))(A)
    scale = np.sqrt(np.diagonal(A))
    return np.linalg.eigvals(scale[:, None] * product / scale)


@pytest.mark.parametrize(("s", "alpha"), [("0.1", 20), ("0.5", 1), ("0.9", 4)])
@pytest.mark.parametrize("coarsest", [256, 16])
def test_it_is_the_inverse_to_about_one_digit(s, alpha, coarsest, monkeypatch):
    monkeypatch.setattr(band_levels, "_COARSEST", coarsest)
    assert spectrum(ff.beta_mesh(203, alpha), s) == pytest.approx(1, abs=0.2)


@pytest.mark.guards(
    band_levels, "_definite_bands", lambda h, symbol: dense.stiffness_bands(h, symbol, 17)
)
def test_the_band_stays_definite_for_a_large_s():
    assert spectrum(ff.uniform_mesh(200), "1.25") == pytest.approx(1, abs=0.5)


@pytest.mark.guards(band_levels, "_WORST_LOSS", np.inf)
def test_a_tiny_inner_element_is_left_to_another_solver():
    h = np.full(101, 0.02)
    h[50] = 1e-15
    assert band_levels.band_levels(h, Symbol(Fraction("0.9"))) is None
