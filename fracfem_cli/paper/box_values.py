"""Results on boxes beside those of other methods. The others' values serve only for comparison."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from fracfem_cli.api.driver import Driver
from fracfem_cli.estimation import richardson
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.tasks import EIGENPAIRS, SOLUTION, Task
from fracfem_cli.geometries.registry import geometry_of, read_domain
from fracfem_cli.inputs.settings import MESH_SETTINGS
from fracfem_cli.problem.problem import read_problem
from fracfem_cli.report.decimals import fitted
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.tables import Column, Row, Table
from fracfem_cli.studies.against_n import column_values
from fracfem_cli.sweeps.cases import Case, SweepResult
from fracfem_cli.sweeps.study import Done, Study, rows_of

_GAUSSIAN_LOAD = "4^s*gamma(s + 1)*hyp1f1(s + 1, 1, -x^2 - y^2)"  # (-Δ)^s exp(-r²) in the plane
_WALKS = "walk on spheres with 2e6 paths"
_PLATES = "DNVGL-RP-N103 Table A-2 as transcribed"
_UNIFORM = Fraction(1)  # as a grading
_DECIMALS = 7


def _driver(
    task: Task, case: Case, domain_text: str, N: int, alpha: Fraction | None = None, f: str = "1"
) -> Driver:
    """Pose a problem with the case's s on the paper's mesh. By default α = 2/s."""
    domain = read_domain(domain_text)
    assert domain
    grading = alpha or 2 / case.s
    mesh = geometry_of(domain).mesh(domain, MeshRecipe("beta", N, grading, grading))
    return Driver(read_problem(domain, case.s, f=f), mesh, Method(task))


def _solve(case: Case, domain: str, N: int, alpha: Fraction | None = None, f: str = "1") -> Answer:
    return _driver(SOLUTION, case, domain, N, alpha, f).solve()


def _value_at(answer: Answer, point: tuple[float, ...]) -> float:
    return answer.space.evaluate(answer.result.values, np.array([point]))[0]


def _integral(answer: Answer) -> float:
    return answer.space.integral(answer.result.values)


def _extrapolated_value(domain: str, point: tuple[float, ...], case: Case) -> float:
    """Extrapolate u at a point from N/2 and N, with the rate 2."""
    coarse = _value_at(_solve(case, domain, case.N // 2), point)
    fine = _value_at(_solve(case, domain, case.N), point)
    return richardson.limit(fine, coarse, contraction=1 / 4)


def _added_mass(length: float, case: Case) -> float:
    """Compute the coefficient of added mass of a 1 × `length` plate, which is ∫u / (π length/8)."""
    answer = _solve(case, f"[0,1]x[0,{length}]", case.N)
    return _integral(answer) / (math.pi / 8 * length)


def _integral_on_uniform_square(case: Case) -> float:
    return _integral(_solve(case, "square", N=64, alpha=_UNIFORM))


def _lowest_eigenvalue_of_l(case: Case) -> float:
    answer = _driver(EIGENPAIRS, case, "L", 2 * case.N).eigenpairs(1)
    return answer.estimate.limits[0]


def _gaussian_peak(case: Case) -> float:
    answer = _solve(case, "[-6,6]^2", N=128, alpha=_UNIFORM, f=_GAUSSIAN_LOAD)
    return _value_at(answer, (0, 0))


class _Comparison(NamedTuple):
    s: str
    what: str
    source: str
    theirs: float
    allowed: float  # three standard deviations, or a unit of the last digit, and our own error
    ours: Callable[[Case], float]


def _square_centre(s: str, theirs: float, allowed: float) -> _Comparison:
    ours = partial(_extrapolated_value, "square", (0, 0))
    return _Comparison(s, "u(0) on the square", _WALKS, theirs, allowed, ours)


def _plate(length: float, theirs: float) -> _Comparison:
    what = f"added mass of a 1 × {length} plate"
    return _Comparison(
        "0.5", what, _PLATES, theirs, allowed=1e-3, ours=partial(_added_mass, length)
    )


_COMPARISONS = (
    _square_centre(s="0.25", theirs=0.90555, allowed=6e-4),
    _square_centre(s="0.5", theirs=0.69998, allowed=6e-4),
    _square_centre(s="0.75", theirs=0.47760, allowed=5e-4),
    _Comparison(
        s="0.5",
        what="u at x = y = -½ on L",
        source=_WALKS,
        theirs=0.48663,
        allowed=8e-4,
        ours=partial(_extrapolated_value, "L", (-0.5, -0.5)),
    ),
    _Comparison(
        s="0.5",
        what="u(0) on the cube",
        source=_WALKS,
        theirs=0.59199,
        allowed=7e-4,
        ours=partial(_extrapolated_value, "cube", (0, 0, 0)),
    ),
    _plate(length=1, theirs=0.579),
    _plate(length=1.5, theirs=0.690),
    _plate(length=2, theirs=0.757),
    _Comparison(
        s="0.5",
        what="∫u on a uniform 64 × 64 square",
        source="PyNucleus with triangles",
        theirs=1.79904,
        allowed=1e-4,
        ours=_integral_on_uniform_square,
    ),
    _Comparison(
        s="0.75",
        what="the peak of u = exp(-r²)",
        source="closed form",
        theirs=1,
        allowed=4.4e-3,  # the interpolation error there is h²|Δu|/8
        ours=_gaussian_peak,
    ),
    _Comparison(
        s="1",
        what="λ₁ of L",
        source="the classical value",
        theirs=9.63972,
        allowed=1e-3,
        ours=_lowest_eigenvalue_of_l,
    ),
)
_COLUMNS = [
    Column(name, name, str) for name in ("s", "what", "source", "theirs", "ours", "allowed")
]


def measure(case: Case) -> SweepResult:
    """Make the comparisons that belong to the case's s."""
    comparisons = [item for item in _COMPARISONS if Fraction(item.s) == case.s]
    return {"rows": [_row(comparison, case) for comparison in comparisons]}


def _row(comparison: _Comparison, case: Case) -> Row:
    return {
        "s": comparison.s,
        "what": comparison.what,
        "source": comparison.source,
        "theirs": _number_cell(comparison.theirs),
        "ours": _number_cell(comparison.ours(case)),
        "allowed": _number_cell(comparison.allowed),
    }


def _number_cell(value: float) -> str:
    return fitted(round(value, _DECIMALS))


def tabulate(done: Done, outcome: Outcome) -> None:
    outcome.tables.append(Table("box_values", "against other methods", _COLUMNS, rows_of(done)))


def panels(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome["box_values"]
    differences = column_values(rows, "ours") - column_values(rows, "theirs")
    curve = Curve(1 + np.arange(len(rows)), differences / column_values(rows, "allowed"), line="")
    yield Panel("row", "difference / allowed", [curve], xlog=False, ylog=False)


STUDY = Study(
    name="box_values",
    equation="(-Δ)^s u",
    uses=MESH_SETTINGS,
    task=SOLUTION,
    takes_domain=False,
    measure=measure,
    tabulate=tabulate,
    panels=panels,
)
