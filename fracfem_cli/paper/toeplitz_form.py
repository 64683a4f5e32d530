"""The paper's two other forms of S: finite differences, and a Toeplitz matrix."""

from collections.abc import Iterator

import numpy as np
from flint import arb

from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.geometries.registry import c_hat, geometry_of
from fracfem_cli.numerics.arithmetic import Array, ball, each, working
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.studies import fits
from fracfem_cli.sweeps.cases import Case, Result

from .matrix_distance import DISTANCE, REFERENCE, curves_of, distance, distance_study, matrix_on

_FOURTH = {-2: 1, -1: -4, 0: 6, 1: -4, 2: 1}  # the weights of a fourth difference
_HEADINGS = {"finite_difference": "finite differences", "toeplitz": "Toeplitz form"}


def measure(case: Case) -> Result:
    """S against Corollary 1, and on the uniform mesh against the Toeplitz form of Remark 2."""
    s, N, mesh = case.s, case.N, case.mesh()
    uniform = geometry_of(case.domain).mesh(case.domain, MeshRecipe("uniform", N))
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
        a, b = case.settings.interval
        step = ball((b - a) / N)
        row = [sum(w * d_hat(abs(m + i) * step) for i, w in _FOURTH.items()) for m in range(N - 1)]
        j = np.arange(N - 1)
        toeplitz = np.array(row)[np.abs(j[:, None] - j)] / step**2
    cells = {
        "finite_difference": distance(case.space().matrix(), differences),
        "toeplitz": distance(matrix_on(uniform, s, case.method.arithmetic), toeplitz),
    }
    return {"rows": [case.row() | cells]}


def panels(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome["forms"]
    curves = curves_of(rows, "s", _HEADINGS)
    for curve in curves:
        curve.x, curve.line = 10**curve.x, ""
    yield Panel("$s$", DISTANCE, curves, xlog=False)


STUDY = distance_study("forms", _HEADINGS, measure, panels)
