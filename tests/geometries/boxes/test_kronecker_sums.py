"""The fast forms of the sum over times, against that sum as it stands."""

from fractions import Fraction
from functools import reduce
from itertools import product

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.boxes import long_times, short_times, terms
from fracfem_cli.geometries.boxes.heat_kernel import HeatKernel
from fracfem_cli.geometries.boxes.kronecker import FINE, ROUGH, KroneckerSum, axis_matrices
from fracfem_cli.geometries.boxes.time_quadrature import time_rule
from fracfem_cli.numerics.tensors import along

ROUNDING = 1e-13  # of √(S_jj S_kk), far below the error of the quadrature
HALF = Symbol(Fraction(1, 2))


def lengths_of(domain, line):
    return unwrapped(ff.box_mesh(domain, line)).grid().lengths


def plain_terms(lengths, symbol):
    """Yield the weight and the factors of each Kronecker product."""
    axes = axis_matrices(lengths, symbol)
    M = [axis.M.dense() for axis in axes]
    for number, axis in enumerate(axes):
        yield 1, [*M[:number], axis.S, *M[number + 1 :]]
    shortest, longest = min(map(min, lengths)), max(map(sum, lengths))
    kernels = [HeatKernel(h) for h in lengths]
    for tau, weight in zip(*time_rule(symbol.s, shortest, longest, FINE.step), strict=True):
        D = M if np.isinf(tau) else [kernel.defect(tau) for kernel in kernels]
        for chosen in product((0, 1), repeat=len(axes)):
            if sum(chosen) > 1:
                factors = [(M, D)[which][number] for number, which in enumerate(chosen)]
                yield float(symbol.diffusion) * weight * (-1) ** sum(chosen), factors


def assert_matches_the_plain_sum(lengths, symbol):
    plain = list(plain_terms(lengths, symbol))
    diagonal = sum(w * reduce(np.multiply.outer, map(np.diagonal, f)) for w, f in plain)
    scale = np.sqrt(diagonal)
    stack = np.random.default_rng(0).normal(size=(2, *scale.shape)) / scale
    truth = np.array([sum(w * along(factors, v) for w, factors in plain) for v in stack])
    S = KroneckerSum(axis_matrices(lengths, symbol), symbol)
    assert np.abs(S.diagonal() / diagonal.ravel() - 1).max() <= ROUNDING
    assert np.abs((S.times(stack) - truth) / scale).max() <= ROUNDING
    if scale.size < 2000:
        dense = S.dense(np.ones(scale.size, dtype=bool))
        assert (
            np.abs((dense @ stack[0].ravel() - truth[0].ravel()) / scale.ravel()).max() <= ROUNDING
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "N", "alpha", "beta", "s"),
    [
        ("square", 100, 1, 1, "1.49"),
        ("[0,1]x[0,3]", 41, 9, 2, "0.001"),
        ("L", 20, 3, 8, "0.999"),
        ("[0,1e-4]x[0,50]", 35, 2, 2, "0.3"),
        ("[0,1]x[0,2]x[0,5]", 9, 6, 2, "1.2"),
        ("cube", 35, 1, 2, "0.6"),
    ],
)
def test_products_and_entries_match_the_plain_sum(domain, N, alpha, beta, s):
    lengths = lengths_of(domain, ff.beta_mesh(N, alpha, beta))
    assert_matches_the_plain_sum(lengths, Symbol(Fraction(s)))


@pytest.mark.slow
@pytest.mark.guards(short_times, "_within_reach", lambda h, tau: h[1:] < short_times.REACH * tau)
def test_short_elements_anywhere_and_viscosity():
    rng = np.random.default_rng(1)
    lengths = [np.where(rng.random(n) < 0.1, 1e-3, 1) * rng.uniform(0.1, 1, n) for n in (50, 27)]
    symbol = Symbol(Fraction(3, 4), diffusion=Fraction(7), viscosity=Fraction(1, 1000))
    assert_matches_the_plain_sum(lengths, symbol)


@pytest.mark.guards(long_times, "_FITTED_WAVES", 1)
def test_the_heat_kernel_is_a_sum_of_waves():
    for shortest in (1e-3, 0.02, 0.2, 0.7, 3, 1e4):
        times = shortest * np.geomspace(1, 1e6, 80)
        frequencies, amplitudes = long_times.kernel_as_waves(1, times, FINE.decay)
        z = np.linspace(0, 1, 700)
        peaks = 1 / (2 * np.sqrt(np.pi) * times[:, None])
        truth = peaks * np.exp(-((z / (2 * times[:, None])) ** 2))
        error = amplitudes @ np.cos(np.outer(frequencies, z)) - truth
        assert (np.abs(error) <= ROUNDING * np.maximum(peaks, 1)).all()


@pytest.mark.parametrize("s", ["0.05", "0.75", "1.45"])
def test_the_rough_sum_has_about_three_digits_for_smooth_and_rough_functions(s):
    symbol = Symbol(Fraction(s))
    axes = axis_matrices(lengths_of("square", ff.beta_mesh(14, 2)), symbol)
    kept = np.ones(13**2, dtype=bool)
    fine, rough = (KroneckerSum(axes, symbol, which).dense(kept) for which in (FINE, ROUGH))
    assert np.abs(np.linalg.eigvals(np.linalg.solve(fine, rough)) - 1).max() < 3e-3


def multiplications(monkeypatch, domain, line):
    """Count those of the banded terms in one product, for each unknown."""
    S = KroneckerSum(axis_matrices(lengths_of(domain, line), HALF), HALF)
    counts = []

    def counted(self, values):
        for axis in self._factors:
            entries = sum(strip.block.size for strip in axis.strips)
            counts.append(entries * values.size / len(axis.nodes))
        return values

    monkeypatch.setattr(terms.BandedTerms, "_product", counted)
    ones = np.ones([1, *(len(axis.S) for axis in S._axes)])
    S.times(ones)
    return sum(counts) / ones.size


@pytest.mark.slow
@pytest.mark.guards(long_times, "_waves_pay", lambda shapes, count: False)
def test_a_product_in_the_plane_costs_less_than_a_dozen_full_terms(monkeypatch):
    """The plain sum has 78."""
    assert multiplications(monkeypatch, "square", ff.beta_mesh(128, "8/3")) < 12 * 2 * 127


@pytest.mark.guards(long_times, "_waves_pay", lambda shapes, count: True)
def test_a_small_cube_is_not_expanded_into_many_more_waves():
    waves = long_times.Waves(np.full(8, 1 / 8), np.geomspace(0.3, 30, 15), FINE.decay)
    assert isinstance(long_times.long_time_terms([waves] * 3, np.ones(15)), terms.BandedTerms)
