"""The paper's remark that its two maps for graded meshes converge alike."""

from collections.abc import Iterator
from dataclasses import replace

from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.tables import FAMILY_COLUMNS, Column, families
from fracfem_cli.studies import converge, fits
from fracfem_cli.studies.against_n import against_n, predicted
from fracfem_cli.studies.error_columns import error_table
from fracfem_cli.sweeps.study import Done, by_family


def tabulate(done: Done, outcome: Outcome) -> None:
    table, rates, kind = [], [], Column("mesh", "mesh", str)
    for case, rows, _ in by_family(done):
        family = case.family() | {"mesh": case.settings.mesh}
        table += [family | row for row in rows]
        rates.append(family | converge.rate_cells(case, rows, "max"))
    outcome.tables.append(error_table("maps", (kind, *converge.COLUMNS), table))
    outcome.tables.append(fits.fit_table((kind, *FAMILY_COLUMNS, *converge.RATES), rates, "rate"))


def panels(outcome: Outcome) -> Iterator[Panel]:
    slope = predicted(outcome, "rate_predicted", -1)
    beta, *others = (
        against_n(outcome, rows, converge.LABELS["max"], {"error_max": rows[0]["mesh"]}, slope)
        for rows in families(outcome["maps"], ("mesh",))
    )
    for curve in (curve for panel in others for curve in panel.curves):
        curve.line, curve.hollow = "--", True
        beta.curves.append(curve)
    yield beta


STUDY = replace(
    converge.STUDY, name="maps", variants=({"mesh": "beta"}, {"mesh": "symmetric"}),
    tabulate=tabulate, panels=panels, panel_names=(),
)  # fmt: skip
