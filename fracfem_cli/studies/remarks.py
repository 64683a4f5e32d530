"""What the checks of the paper's remarks measure in one case."""

from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
from flint import arb

from fracfem_cli.core import norms
from fracfem_cli.core.arithmetic import (
    Arithmetic,
    Array,
    ball,
    each,
    from_mpf,
    largest,
    to_mpf,
    working,
)
from fracfem_cli.core.galerkin import stiffness
from fracfem_cli.core.gradings import Beta
from fracfem_cli.core.mesh import Mesh
from fracfem_cli.core.theorem1 import c_hat, theorem1
from fracfem_cli.core.tridiagonal import Tridiagonal, mass
from fracfem_cli.errors import InputError
from fracfem_cli.studies.cases import Case
from fracfem_cli.studies.decimals import cell
from fracfem_cli.studies.measures import Result, geometry_of, solution_of

_REFERENCE = Arithmetic(40)
_QUADRUPLE_BITS = 113  # IEEE quadruple precision: 34 digits
_HALF = Fraction(1, 2)


def _distance(A: Array, reference: Array) -> str:
    """max |A_jk - R_jk| / sqrt(R_jj R_kk), to four digits; 0 below the reference's accuracy."""
    with _REFERENCE.active():
        A, reference = _REFERENCE.array(A), _REFERENCE.array(reference)
        root = np.sqrt(np.diagonal(reference))
        distance = largest((A - reference) / root / root[:, None])
        return cell(distance, 4) if distance > 100 * _REFERENCE.eps else "0"


def limits(case: Case) -> Result:
    """The distance of S from its limits, with the case's s as the offset δ."""
    if case.s >= _HALF:
        raise InputError("in the study `limits`, s is an offset and must be below 1/2")
    geometry, delta = geometry_of(case), case.s
    h = geometry.h
    middle = stiffness(case.mesh()._geometry(_REFERENCE), _HALF)
    laplacian = Tridiagonal(1 / h[:-1] + 1 / h[1:], -1 / h[1:-1]).dense()
    pairs = {
        "to_mass": (delta, mass(h).dense()),
        "to_laplacian": (1 - delta, laplacian),
        "below_half": (_HALF - delta, middle),
        "above_half": (_HALF + delta, middle),
    }
    cells = {name: _distance(stiffness(geometry, s), limit) for name, (s, limit) in pairs.items()}
    return {"rows": [case.row() | cells]}


def forms(case: Case) -> Result:
    """S against Corollary 1, and on the uniform mesh against the Toeplitz form of Remark 2."""
    s, N, mesh = case.s, case.N, case.mesh()
    uniform = Mesh(mesh.interval, Beta(N, Fraction(1), Fraction(1)))
    h = mesh._geometry(_REFERENCE).h

    def d_hat(r: arb) -> arb:
        if r == 0:
            return arb(0)
        return c_hat(s) * (r * r * r.log() if s == _HALF else r ** ball(3 - 2 * s))

    def delta2(d: Array) -> Array:
        return (d[1:-1] - d[:-2]) / h[:-1, None] - (d[2:] - d[1:-1]) / h[1:, None]

    with working(_REFERENCE.bits - 4 * int(mesh._log2_smallest)):
        x = each(arb.mid, np.cumsum(np.append(arb(0), h)))
        differences = delta2(delta2(each(d_hat, np.abs(x[:, None] - x))).T)
        step = ball((mesh.interval[1] - mesh.interval[0]) / N)
        weights = {-2: 1, -1: -4, 0: 6, 1: -4, 2: 1}
        first = [
            sum(w * d_hat(abs(m + i) * step) for i, w in weights.items()) for m in range(N - 1)
        ]
        j = np.arange(N - 1)
        toeplitz = np.array(first)[np.abs(j[:, None] - j)] / step**2
    cells = {
        "finite_difference": _distance(stiffness(geometry_of(case), s), differences),
        "toeplitz": _distance(stiffness(uniform._geometry(case.method.arithmetic), s), toeplitz),
    }
    return {"rows": [case.row() | cells]}


def interpolation(case: Case) -> Result:
    solution = solution_of(case)
    if (exact := solution.problem.exact) is None:
        raise InputError("the study `interpolation` needs an exact solution")
    interpolant = replace(solution, values=norms.exact_values(solution, exact))
    cells = {}
    for name, function in (("error_max", solution), ("interpolation_max", interpolant)):
        error = norms.pointwise_errors(function, exact)["max"]
        cells[name] = cell(error.value, case.settings.precision, error.floor, error.digits)
    return {"rows": [case.row() | cells]}


def rounding(case: Case) -> Result:
    """The error of Theorem 1 taken literally in float64 and in 34 digits, and that of our
    entries. A cell is empty where the rounded nodes coincide and the formula divides by zero."""
    geometry = case.mesh()._geometry(_REFERENCE)
    reference, cells = stiffness(geometry, case.s), {"literal_double": "", "literal_34": ""}
    x = geometry.x.astype(float)
    if (np.diff(x) > 0).all():
        with working(128):
            cells["literal_double"] = _distance(theorem1(x, case.s, float, np.log), reference)
    with working(2 * _QUADRUPLE_BITS), mpmath.workprec(_QUADRUPLE_BITS):
        x = +each(to_mpf, geometry.x)
        if (np.diff(x) > 0).all():
            literal = theorem1(x, case.s, lambda b: +to_mpf(b), lambda d: each(mpmath.log, d))
            cells["literal_34"] = _distance(each(from_mpf, literal), reference)
    cells["fracfem"] = _distance(stiffness(geometry_of(case), case.s), reference)
    return {"rows": [case.row() | cells]}
