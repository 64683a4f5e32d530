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
from fracfem_cli.report.tables import Column, Table
from fracfem_cli.studies.against_n import column_values
from fracfem_cli.sweeps.cases import Case, Result
from fracfem_cli.sweeps.study import Done, Study, rows_of

_GAUSSIAN = "4^s*gamma(s + 1)*hyp1f1(s + 1, 1, -x^2 - y^2)"
_WALKS, _PLATES = "walk on spheres with 2e6 paths", "DNVGL-RP-N103 Table A-2 as transcribed"


def _driver(
    task: Task, case: Case, text: str, N: int, alpha: Fraction | None = None, f: str = "1"
) -> Driver:
    """For the domain with this `text`, on the paper's mesh. By default α = 2/s."""
    domain = read_domain(text)
    assert domain
    grading = alpha or 2 / case.s
    mesh = geometry_of(domain).mesh(domain, MeshRecipe("beta", N, grading, grading))
    return Driver(read_problem(domain, case.s, f=f), mesh, Method(task))


def _solved(case: Case, domain: str, N: int, alpha: Fraction | None = None, f: str = "1") -> Answer:
    return _driver(SOLUTION, case, domain, N, alpha, f).solve()


def _value(answer: Answer, point: tuple[float, ...]) -> float:
    return answer.space.evaluate(answer.result.values, np.array([point]))[0]


def _limit(domain: str, point: tuple[float, ...], case: Case) -> float:
    """u at a point, extrapolated with the rate 2."""
    coarse, fine = (_value(_solved(case, domain, N), point) for N in (case.N // 2, case.N))
    return richardson.limit(fine, coarse, contraction=1 / 4)


def _added_mass(ratio: float, case: Case) -> float:
    answer = _solved(case, f"[0,1]x[0,{ratio}]", case.N)
    return answer.space.integral(answer.result.values) / (math.pi / 8 * ratio)


def _uniform_integral(case: Case) -> float:
    answer = _solved(case, "square", 64, Fraction(1))
    return answer.space.integral(answer.result.values)


def _first_of_l(case: Case) -> float:
    return _driver(EIGENPAIRS, case, "L", 2 * case.N).eigenpairs(1).estimate.limits[0]


def _gaussian_peak(case: Case) -> float:
    return _value(_solved(case, "[-6,6]^2", 128, Fraction(1), _GAUSSIAN), (0, 0))


class _Known(NamedTuple):
    s: str
    what: str
    source: str
    value: float
    allowed: float  # three standard deviations, or a unit of the last digit, and our own error
    ours: Callable[[Case], float]


_KNOWN = (
    _Known("0.25", "u(0) on the square", _WALKS, 0.90555, 6e-4, partial(_limit, "square", (0, 0))),
    _Known("0.5", "u(0) on the square", _WALKS, 0.69998, 6e-4, partial(_limit, "square", (0, 0))),
    _Known("0.75", "u(0) on the square", _WALKS, 0.47760, 5e-4, partial(_limit, "square", (0, 0))),
    _Known("0.5", "u at x = y = -½ on L", _WALKS, 0.48663, 8e-4,
           partial(_limit, "L", (-0.5, -0.5))),
    _Known("0.5", "u(0) on the cube", _WALKS, 0.59199, 7e-4, partial(_limit, "cube", (0, 0, 0))),
    _Known("0.5", "added mass of a 1 × 1 plate", _PLATES, 0.579, 1e-3, partial(_added_mass, 1)),
    _Known("0.5", "added mass of a 1 × 1.5 plate", _PLATES, 0.690, 1e-3, partial(_added_mass, 1.5)),
    _Known("0.5", "added mass of a 1 × 2 plate", _PLATES, 0.757, 1e-3, partial(_added_mass, 2)),
    _Known("0.5", "∫u on a uniform 64 × 64 square", "PyNucleus with triangles", 1.79904, 1e-4,
           _uniform_integral),
    # The interpolation error there is h²|Δu|/8.
    _Known("0.75", "the peak of u = exp(-r²)", "closed form", 1, 4.4e-3, _gaussian_peak),
    _Known("1", "λ₁ of L", "the classical value", 9.63972, 1e-3, _first_of_l),
)  # fmt: skip
_COLUMNS = [Column(n, n, str) for n in ("s", "what", "source", "theirs", "ours", "allowed")]


def measure(case: Case) -> Result:
    rows = []
    for known in (known for known in _KNOWN if Fraction(known.s) == case.s):
        numbers = {"theirs": known.value, "ours": known.ours(case), "allowed": known.allowed}
        words = {"s": known.s, "what": known.what, "source": known.source}
        rows.append(words | {name: fitted(round(value, 7)) for name, value in numbers.items()})
    return {"rows": rows}


def tabulate(done: Done, outcome: Outcome) -> None:
    outcome.tables.append(Table("box_values", "against other methods", _COLUMNS, rows_of(done)))


def panels(outcome: Outcome) -> Iterator[Panel]:
    theirs, ours, allowed = (column_values(outcome["box_values"], c.name) for c in _COLUMNS[3:])
    curve = Curve(1 + np.arange(len(ours)), (ours - theirs) / allowed, line="")
    yield Panel("row", "difference / allowed", [curve], xlog=False, ylog=False)


STUDY = Study(
    name="box_values", equation="(-Δ)^s u", uses=MESH_SETTINGS, task=SOLUTION, takes_domain=False,
    measure=measure, tabulate=tabulate, panels=panels,
)  # fmt: skip
