"""The slope of cond between each N and the one before it, which shows the limit of μ."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.tables import CASE_COLUMNS, Table, families
from fracfem_cli.studies import cond, fits
from fracfem_cli.studies.against_n import column_logs, column_values, naming
from fracfem_cli.sweeps.cases import Case, SweepResult
from fracfem_cli.sweeps.study import Done, by_family


def measure(case: Case) -> SweepResult:
    """Measure cond alone, which at large N costs a small part of what the scaled one does."""
    plain = next(case.driver().extremes())
    return {"rows": [case.row() | {"cond": cond.ratio_cell(plain, case.settings.digits)}]}


def tabulate(done: Done, outcome: Outcome) -> None:
    table = []
    for case, rows, _ in by_family(done):
        table.append(rows[0] | cond.slope_cells(case, None))  # the first N has none before it
        for coarse, fine in pairwise(rows):
            slope = fits.slope([coarse, fine], "cond")
            table.append(fine | cond.slope_cells(case, slope))
    columns = (*CASE_COLUMNS, cond.COND, *cond.SLOPES)
    outcome.tables.append(Table("local_slopes", "local slopes", columns, table))


def panels(outcome: Outcome) -> Iterator[Panel]:
    for rows in families(outcome["local_slopes"], ("s",)):
        label, title = naming(outcome, rows)
        curves = []
        for colour, (first, *with_slopes) in enumerate(families(rows)):
            log_N = column_logs(with_slopes, "N")
            mu = column_values(with_slopes, "mu")
            law = column_values(with_slopes, "mu_predicted")
            curves.append(Curve(log_N, mu, label(first), colour))
            curves.append(Curve(log_N, law, colour=colour, line=":", marked=False))
        yield Panel("$N$", r"local $\mu$ (dotted: the law)", curves, title, ylog=False)


STUDY = replace(
    cond.STUDY,
    name="local_slopes",
    measure=measure,
    tabulate=tabulate,
    panels=panels,
    panel_names=(),
    takes_domain=False,
)
