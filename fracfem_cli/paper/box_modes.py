"""A table of the lowest eigenvalues of the square and the L-shape, with their errors."""

from collections.abc import Iterator
from dataclasses import replace

from fracfem_cli.geometries.registry import read_domain
from fracfem_cli.report.folder import writer
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.tables import Column, Row, Table, families, markdown_table, unseen
from fracfem_cli.studies import eig
from fracfem_cli.studies.against_n import column_values
from fracfem_cli.sweeps.cases import Case, Result
from fracfem_cli.sweeps.study import Done, rows_of

_FILE = (
    "domain",
    "s",
    "alpha",
    "N",
    "k",
    "eigenvalue",
    "error_estimate",
    "extrapolated",
    "extrapolated_error",
)
_PIECES = {"square": 1, "L": 2}  # of an axis, each of which has N elements
_TEXT = """# The lowest eigenvalues of the square and the L-shape

Of the integral fractional Laplacian on [−1, 1]², and on that square less a quarter. They were
computed here, by `make modes`.

Each is extrapolated from three nested meshes, and cut so that its last digit should be wrong by at
most one. In brackets is its estimated error, from the same extrapolation on coarser meshes.
[box_modes.csv](box_modes.csv) has all digits, and the finest mesh's own values.
"""


def measure(case: Case) -> Result:
    """N counts the elements across the bounding box."""
    domain = case.domain
    found = eig.measure(replace(case, N=case.N // _PIECES[str(domain)]))
    return {"rows": [row | {"domain": str(domain)} for row in found["rows"]]}


def _entry(row: Row) -> str:
    return f"{row['limit']} ({float(row['extrapolated_error']):.0e})"


def tabulate(done: Done, outcome: Outcome) -> None:
    rows, text = rows_of(done), _TEXT
    shown = [Column(name, name, str) for name in ("domain", "s", "N", "k")]
    outcome.tables.append(Table(None, "", [*shown, Column("limit", "eigenvalue", str)], rows))
    outcome.tables.append(Table("box_modes", None, unseen(_FILE), rows))
    for own in families(rows, ("domain",)):
        lines = [[m[0]["s"], m[0]["N"], *map(_entry, m)] for m in families(own, ("s", "N"))]
        header = ["s", "N", *(f"λ{k}" for k in range(1, outcome.settings.k + 1))]
        text += f"\n## {own[0]['domain']}\n\n{markdown_table(header, lines)}"
    outcome.files["box_modes.md"] = writer(text)


def panels(outcome: Outcome) -> Iterator[Panel]:
    for own in families(outcome["box_modes"], ("domain",)):
        panel = Panel("$s$", r"$\lambda_k^{1/2s}$", title=own[0]["domain"], xlog=False, ylog=False)
        for k, mode in enumerate(families(own, ("k",))):
            s, values = column_values(mode, "s"), column_values(mode, "extrapolated")
            panel.curves.append(Curve(s, values ** (0.5 / s), f"k = {k + 1}", k))
        yield panel


STUDY = replace(
    eig.STUDY,
    name="box_modes",
    measure=measure,
    tabulate=tabulate,
    panels=panels,
    takes_domain=False,
    variants=tuple({"domain": read_domain(name)} for name in _PIECES),
)
