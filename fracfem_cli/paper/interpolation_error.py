"""The paper's remark that the FEM solution converges like the interpolant."""

from collections.abc import Iterator
from dataclasses import replace

from fracfem_cli.errors import InputError
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.tables import CASE_COLUMNS, FAMILY_COLUMNS, Column, Table, families
from fracfem_cli.studies import converge, fits
from fracfem_cli.studies.against_n import against_n, predicted
from fracfem_cli.studies.error_columns import error_cell
from fracfem_cli.sweeps.cases import Case, SweepResult
from fracfem_cli.sweeps.study import Done, by_family, rows_of

_LEGEND = {"error_max": "FEM", "interpolation_max": "interpolant"}
_COLUMNS = (*CASE_COLUMNS, *(Column(name, heading) for name, heading in _LEGEND.items()))
_FIT_COLUMNS = (*FAMILY_COLUMNS, Column("of", "error of", str), *converge.RATES)
_FITTED = {"fem": "error_max", "interpolant": "interpolation_max"}  # by the cell in the column "of"


def measure(case: Case) -> SweepResult:
    """Measure the maximum errors of the FEM solution and of the exact solution's interpolant."""
    driver = case.driver()
    exact = driver.equation.exact
    if exact is None:
        raise InputError("the study `interpolation` needs an exact solution")
    answer = driver.solve()
    solution = answer.result
    interpolant = replace(solution, values=answer.space.exact_values(exact))
    row = case.row()
    for column, function in (("error_max", solution), ("interpolation_max", interpolant)):
        error = answer.space.pointwise_errors(function, exact)["max"]
        row[column] = error_cell(error, case.settings.digits)
    return {"rows": [row]}


def tabulate(done: Done, outcome: Outcome) -> None:
    rates = []
    for case, rows, _ in by_family(done):
        for name, column in _FITTED.items():
            cells = converge.rate_cells(case, rows, "max", column)
            rates.append(case.family() | {"of": name} | cells)
    outcome.tables.append(Table("interpolation", "maximum errors", _COLUMNS, rows_of(done)))
    outcome.tables.append(fits.fit_table(_FIT_COLUMNS, rates, "rate"))


def panels(outcome: Outcome) -> Iterator[Panel]:
    slope = predicted(outcome, "rate_predicted", sign=-1)
    for rows in families(outcome["interpolation"], ("s",)):
        yield against_n(outcome, rows, converge.LABELS["max"], _LEGEND, slope)


STUDY = replace(
    converge.STUDY,
    name="interpolation",
    measure=measure,
    tabulate=tabulate,
    panels=panels,
    panel_names=(),
    takes_domain=False,
)
