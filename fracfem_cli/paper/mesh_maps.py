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

_MESH = Column("mesh", "mesh", str)
_COLUMNS = (_MESH, *converge.COLUMNS)
_FIT_COLUMNS = (_MESH, *FAMILY_COLUMNS, *converge.RATES)


def tabulate(done: Done, outcome: Outcome) -> None:
    errors = []
    rates = []
    for case, rows, _ in by_family(done):
        family = case.family() | {"mesh": case.settings.mesh}
        errors += [family | row for row in rows]
        rates.append(family | converge.rate_cells(case, rows, "max"))
    outcome.tables.append(error_table("maps", _COLUMNS, errors))
    outcome.tables.append(fits.fit_table(_FIT_COLUMNS, rates, "rate"))


def panels(outcome: Outcome) -> Iterator[Panel]:
    """Draw all in the panel of the first map. The curves of the other are dashed."""
    slope = predicted(outcome, "rate_predicted", sign=-1)
    first, *others = [
        against_n(outcome, rows, converge.LABELS["max"], {"error_max": rows[0]["mesh"]}, slope)
        for rows in families(outcome["maps"], ("mesh",))
    ]
    for panel in others:
        first.curves += [replace(curve, line="--", hollow=True) for curve in panel.curves]
    yield first


STUDY = replace(
    converge.STUDY,
    name="maps",
    variants=lambda: [{"mesh": "beta"}, {"mesh": "symmetric"}],
    tabulate=tabulate,
    panels=panels,
    panel_names=(),
)
