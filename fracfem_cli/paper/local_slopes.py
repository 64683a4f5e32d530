"""The slope of cond between each N and the one before it, which shows the limit of μ."""

from collections.abc import Iterator
from dataclasses import replace

from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.tables import CASE_COLUMNS, Table, families
from fracfem_cli.studies import cond, fits
from fracfem_cli.studies.against_n import column_logs, column_values, naming
from fracfem_cli.sweeps.cases import Case, Result
from fracfem_cli.sweeps.study import Done, by_family


def measure(case: Case) -> Result:
    """cond alone, which at large N costs a small part of what the scaled one does."""
    plain = next(case.driver().extremes())
    return {"rows": [case.row() | {"cond": cond.ratio_cell(plain, case.settings.digits)}]}


def tabulate(done: Done, outcome: Outcome) -> None:
    table = [
        row | cond.slope_cells(case, fits.slope(rows[max(0, i - 1) : i + 1], "cond"))
        for case, rows, _ in by_family(done)
        for i, row in enumerate(rows)
    ]
    columns = (*CASE_COLUMNS, cond.COND, *cond.SLOPES)
    outcome.tables.append(Table("local_slopes", "local slopes", columns, table))


def panels(outcome: Outcome) -> Iterator[Panel]:
    for rows in families(outcome["local_slopes"], ("s",)):
        label, title = naming(outcome, rows)
        panel = Panel("$N$", r"local $\mu$ (dotted: the law)", title=title, ylog=False)
        for colour, group in enumerate(families(rows)):
            N = column_logs(group[1:], "N")
            mu, law = column_values(group[1:], "mu"), column_values(group[1:], "mu_predicted")
            panel.curves.append(Curve(N, mu, label(group[0]), colour))
            panel.curves.append(Curve(N, law, "", colour, ":", False))
        yield panel


STUDY = replace(
    cond.STUDY, name="local_slopes", measure=measure, tabulate=tabulate, panels=panels,
    panel_names=(), takes_domain=False,
)  # fmt: skip
