"""The paper's two other forms of S: finite differences, and a Toeplitz matrix."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from flint import arb

from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.geometries.registry import c_hat, geometry_of
from fracfem_cli.numerics.arithmetic import Array, ball, each, working
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.studies import fits
from fracfem_cli.sweeps.cases import Case, SweepResult

from .matrix_distance import DISTANCE, REFERENCE, curves_of, distance, distance_study, matrix_on

_FOURTH_DIFFERENCE = {-2: 1, -1: -4, 0: 6, 1: -4, 2: 1}  # its weights, by offset
# A fourth difference cancels up to so many bits for each halving of the shortest element.
_BITS_PER_HALVING = 4
_HEADINGS = {"finite_difference": "finite differences", "toeplitz": "Toeplitz form"}


def measure(case: Case) -> SweepResult:
    """Compare S with Corollary 1, and on the uniform mesh with the Toeplitz form of Remark 2."""
    mesh = case.mesh()
    uniform = geometry_of(case.domain).mesh(case.domain, MeshRecipe("uniform", case.N))
    h = mesh.grid(REFERENCE).h
    a, b = case.settings.interval
    halvings = -int(mesh.log2_smallest)
    with working(REFERENCE.bits + _BITS_PER_HALVING * halvings):
        differences = _finite_difference_form(case.s, h)
        toeplitz = _toeplitz_form(case.s, case.N, h=ball((b - a) / case.N))
    cells = {
        "finite_difference": distance(case.space().matrix(), differences),
        "toeplitz": distance(matrix_on(uniform, case.s, case.method.arithmetic), toeplitz),
    }
    return {"rows": [case.row() | cells]}


def _d_hat(s: Fraction, r: arb) -> arb:
    """Evaluate the kernel ĉ r^(3-2s), which for s = 1/2 is ĉ r² log r."""
    if r == 0:
        return arb(0)
    if s == fits.HALF:
        return c_hat(s) * (r * r * r.log())
    return c_hat(s) * r ** ball(3 - 2 * s)


def _finite_difference_form(s: Fraction, h: Array) -> Array:
    """Form S as the second difference in j and in k of the kernel at |x_j - x_k|."""
    x = each(arb.mid, np.cumsum(np.append(arb(0), h)))
    kernel = each(partial(_d_hat, s), np.abs(x[:, None] - x))
    return _second_difference(_second_difference(kernel, h).T, h)


def _second_difference(values: Array, h: Array) -> Array:
    """Subtract the slope on the right of each inner node from that on its left, in each column."""
    left_slopes = (values[1:-1] - values[:-2]) / h[:-1, None]
    right_slopes = (values[2:] - values[1:-1]) / h[1:, None]
    return left_slopes - right_slopes


def _toeplitz_form(s: Fraction, N: int, h: arb) -> Array:
    """Form S on a uniform mesh, as the fourth difference of the kernel at |j - k| h, over h²."""
    first_row = [
        sum(
            weight * _d_hat(s, abs(m + offset) * h) for offset, weight in _FOURTH_DIFFERENCE.items()
        )
        for m in range(N - 1)
    ]
    j = np.arange(N - 1)
    return np.array(first_row)[np.abs(j[:, None] - j)] / h**2


def panels(outcome: Outcome) -> Iterator[Panel]:
    """Draw the distances as marks without lines, on a linear axis of s."""
    on_log_axes = curves_of(outcome["forms"], "s", _HEADINGS)
    curves = [replace(curve, x=10**curve.x, line="") for curve in on_log_axes]
    yield Panel("$s$", DISTANCE, curves, xlog=False)


STUDY = distance_study("forms", _HEADINGS, measure, panels)
