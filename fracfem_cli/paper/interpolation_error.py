"""The paper's remark that the FEM solution converges like the interpolant."""

from collections.abc import Iterator
from dataclasses import replace

from fracfem_cli.errors import InputError
from fracfem_cli.report.decimals import cell
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.tables import CASE_COLUMNS, FAMILY_COLUMNS, Column, Table, families
from fracfem_cli.studies import converge, fits
from fracfem_cli.studies.against_n import against_n, predicted
from fracfem_cli.sweeps.cases import Case, Result
from fracfem_cli.sweeps.study import Done, by_family, rows_of


def measure(case: Case) -> Result:
    driver = case.driver()
    if (exact := driver.equation.exact) is None:
        raise InputError("the study `interpolation` needs an exact solution")
    answer = driver.solve()
    solution = answer.result
    interpolant = replace(solution, values=answer.space.exact_values(exact))
    cells = {}
    for name, function in (("error_max", solution), ("interpolation_max", interpolant)):
        error = answer.space.pointwise_errors(function, exact)["max"]
        cells[name] = cell(error.value, case.settings.digits, error.rounding_error, error.digits)
    return {"rows": [case.row() | cells]}


def tabulate(done: Done, outcome: Outcome) -> None:
    rates = [
        case.family() | {"of": name} | converge.rate_cells(case, rows, "max", column)
        for case, rows, _ in by_family(done)
        for name, column in (("fem", "error_max"), ("interpolant", "interpolation_max"))
    ]
    errors = Column("error_max", "FEM"), Column("interpolation_max", "interpolant")
    columns = (*FAMILY_COLUMNS, Column("of", "error of", str), *converge.RATES)
    table = Table("interpolation", "maximum errors", (*CASE_COLUMNS, *errors), rows_of(done))
    outcome.tables += [table, fits.fit_table(columns, rates, "rate")]


def panels(outcome: Outcome) -> Iterator[Panel]:
    columns = {"error_max": "FEM", "interpolation_max": "interpolant"}
    slope = predicted(outcome, "rate_predicted", -1)
    for rows in families(outcome["interpolation"], ("s",)):
        yield against_n(outcome, rows, converge.LABELS["max"], columns, slope)


STUDY = replace(
    converge.STUDY, name="interpolation", measure=measure, tabulate=tabulate, panels=panels,
    panel_names=(), takes_domain=False,
)  # fmt: skip
