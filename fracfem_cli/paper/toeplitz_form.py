"""The paper's two other forms of S: finite differences, and a Toeplitz matrix."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from flint import arb

from fracfem_cli.geometries.interval.matrices.dense import stiffness
from fracfem_cli.geometries.interval.matrices.theorem1 import c_hat
from fracfem_cli.geometries.interval.meshes.gradings import Beta
from fracfem_cli.geometries.interval.meshes.partition import Partition
from fracfem_cli.numerics.arithmetic import Array, ball, each, working
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.studies import fits
from fracfem_cli.sweeps.cases import Case, Result

from .matrix_distance import DISTANCE, REFERENCE, curves_of, distance, distance_study

_FOURTH = {-2: 1, -1: -4, 0: 6, 1: -4, 2: 1}  # the weights of a fourth difference
_HEADINGS = {"finite_difference": "finite differences", "toeplitz": "Toeplitz form"}


def measure(case: Case) -> Result:
    """S against Corollary 1, and on the uniform mesh against the Toeplitz form of Remark 2."""
    s, N, mesh = case.s, case.N, case.line()
    uniform = Partition(mesh.interval, Beta(N, Fraction(1), Fraction(1)))
    h = mesh.grid(REFERENCE).h

    def d_hat(r: arb) -> arb:
        if r == 0:
            return arb(0)
        return c_hat(s) * (r * r * r.log() if s == fits.HALF else r ** ball(3 - 2 * s))

    def delta2(d: Array) -> Array:
        return (d[1:-1] - d[:-2]) / h[:-1, None] - (d[2:] - d[1:-1]) / h[1:, None]

    with working(REFERENCE.bits - 4 * int(mesh.log2_smallest)):
        x = each(arb.mid, np.cumsum(np.append(arb(0), h)))
        differences = delta2(delta2(each(d_hat, np.abs(x[:, None] - x))).T)
        step = ball((mesh.interval[1] - mesh.interval[0]) / N)
        row = [sum(w * d_hat(abs(m + i) * step) for i, w in _FOURTH.items()) for m in range(N - 1)]
        j = np.arange(N - 1)
        toeplitz = np.array(row)[np.abs(j[:, None] - j)] / step**2
    cells = {
        "finite_difference": distance(case.space().matrix(), differences),
        "toeplitz": distance(stiffness(uniform.grid(case.method.arithmetic), s), toeplitz),
    }
    return {"rows": [case.row() | cells]}


def panels(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome["forms"]
    curves = curves_of(rows, "s", _HEADINGS)
    for curve in curves:
        curve.x, curve.line = 10**curve.x, ""
    yield Panel("$s$", DISTANCE, curves, xlog=False)


STUDY = distance_study("forms", _HEADINGS, measure, panels)
