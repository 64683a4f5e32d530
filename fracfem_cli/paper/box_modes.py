"""A table of the lowest eigenvalues of the square and the L-shape, with their errors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from fracfem_cli.geometries.registry import read_domain
from fracfem_cli.report.folder import writer
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.tables import (
    Column,
    Row,
    families,
    file_table,
    markdown_table,
    terminal_table,
)
from fracfem_cli.studies import eig
from fracfem_cli.studies.against_n import column_values
from fracfem_cli.sweeps.cases import Case, SweepResult
from fracfem_cli.sweeps.study import Done, rows_of

_FILE_NAMES = (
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
_TERMINAL_COLUMNS = (
    *(Column(name, name, str) for name in ("domain", "s", "N", "k")),
    Column("limit", "eigenvalue", str),
)
_PIECES = {"square": 1, "L": 2}  # of an axis, each of which has N elements
_INTRODUCTION = """# The lowest eigenvalues of the square and the L-shape

Of the integral fractional Laplacian on [−1, 1]², and on that square less a quarter. They were
computed here, by `make modes`.

Each is extrapolated from three nested meshes, and cut so that its last digit should be wrong by at
most one. In brackets is its estimated error, from the same extrapolation on coarser meshes.
[box_modes.csv](box_modes.csv) has all digits, and the finest mesh's own values.
"""


def measure(case: Case) -> SweepResult:
    """Measure as `eig` does, but with an N that counts the elements across the bounding box."""
    domain = str(case.domain)
    result = eig.measure(replace(case, N=case.N // _PIECES[domain]))
    return {"rows": [row | {"domain": domain} for row in result["rows"]]}


def tabulate(done: Done, outcome: Outcome) -> None:
    rows = rows_of(done)
    outcome.tables.append(terminal_table(_TERMINAL_COLUMNS, rows))
    outcome.tables.append(file_table("box_modes", _FILE_NAMES, rows))
    sections = [_section(group, outcome.settings.k) for group in families(rows, ("domain",))]
    outcome.files["box_modes.md"] = writer(_INTRODUCTION + "".join(sections))


def _section(rows: Sequence[Row], count: int) -> str:
    """Write one domain's section, with a line of `count` eigenvalues for each s and N."""
    header = ["s", "N", *(f"λ{k}" for k in range(1, count + 1))]
    lines = [
        [modes[0]["s"], modes[0]["N"], *map(_limit_with_error, modes)]
        for modes in families(rows, ("s", "N"))
    ]
    return f"\n## {rows[0]['domain']}\n\n{markdown_table(header, lines)}"


def _limit_with_error(row: Row) -> str:
    return f"{row['limit']} ({float(row['extrapolated_error']):.0e})"


def panels(outcome: Outcome) -> Iterator[Panel]:
    for rows in families(outcome["box_modes"], ("domain",)):
        curves = []
        for index, mode in enumerate(families(rows, ("k",))):
            s = column_values(mode, "s")
            eigenvalues = column_values(mode, "extrapolated")
            curves.append(Curve(s, eigenvalues ** (0.5 / s), f"k = {index + 1}", colour=index))
        yield Panel("$s$", r"$\lambda_k^{1/2s}$", curves, rows[0]["domain"], xlog=False, ylog=False)


STUDY = replace(
    eig.STUDY,
    name="box_modes",
    measure=measure,
    tabulate=tabulate,
    panels=panels,
    takes_domain=False,
    variants=lambda: [{"domain": read_domain(name)} for name in _PIECES],
)
