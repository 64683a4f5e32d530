"""Table 1: μ(s) from the slope of cond, beside the paper's values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from fracfem_cli.report.folder import writer
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.tables import (
    FAMILY_COLUMNS,
    Column,
    Row,
    Table,
    four_decimals,
    markdown_table,
)
from fracfem_cli.studies import cond, fits
from fracfem_cli.studies.against_n import column_values, naming
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.study import Done, by_family

# Table 1 of Chen, Sheng and Wang (arXiv:2009.04886). For comparison only.
PAPER_MU = {
    "0.1": "0.9505",
    "0.15": "0.9394",
    "0.2": "0.9032",
    "0.25": "0.8369",
    "0.3": "0.7167",
    "0.35": "0.4868",
    "0.4": "0.0113",
    "0.45": "0.0144",
}
_SHARED_COLUMNS = {column.name: column for column in (*FAMILY_COLUMNS, *cond.SLOPES)}
_COLUMNS = (
    _SHARED_COLUMNS["s"],
    _SHARED_COLUMNS["mu"],
    Column("mu_paper", "μ paper", four_decimals),
    Column("difference", "difference", four_decimals),
    _SHARED_COLUMNS["mu_predicted"],
)


def tabulate(done: Done, outcome: Outcome) -> None:
    """Add the tables of `cond`, and Table 1 as CSV, Markdown and LaTeX."""
    cond.tabulate(done, outcome)
    families = [(case, rows) for case, rows, _ in by_family(done)]
    families.sort(key=lambda family: family[0].s)
    table = [_row(case, rows) for case, rows in families]
    outcome.tables.append(Table("table1", "Table 1", _COLUMNS, table))
    outcome.files["table1.md"] = writer(markdown(table))
    outcome.files["table1.tex"] = writer(_latex(table))


def _row(case: Case, rows: Sequence[Row]) -> Row:
    """Fit μ for one family, and set the paper's value beside it if the paper has that case."""
    fit = case.family() | cond.slope_cells(case, fits.slope(rows, "cond"))
    graded_as_in_paper = fits.gradings(case) == [2 / case.s, 2 / case.s]
    if not (graded_as_in_paper and fit["mu"] and fit["s"] in PAPER_MU):
        return fit | {"mu_paper": "", "difference": ""}
    paper_mu = PAPER_MU[fit["s"]]
    difference = float(fit["mu"]) - float(paper_mu)
    return fit | {"mu_paper": paper_mu, "difference": f"{difference:.6f}"}


def _transposed(rows: Sequence[Row], labels: Sequence[str]) -> list[list[str]]:
    """Lay the table out as in the paper: one column for each s, after a column of labels."""
    lines = [[row["s"] for row in rows]]
    for column in ("mu", "mu_paper", "difference", "mu_predicted"):
        lines.append([four_decimals(row[column]) for row in rows])
    return [[label, *line] for label, line in zip(labels, lines, strict=True)]


def markdown(rows: Sequence[Row]) -> str:
    header, *lines = _transposed(rows, ("s", "μ computed", "μ paper", "difference", "μ as N → ∞"))
    return markdown_table(header, lines)


def _latex_line(line: Sequence[str]) -> str:
    label, *cells = line
    numbers = [f"${cell}$" if cell else "" for cell in cells]
    return " & ".join([label, *numbers]) + r" \\"


def _latex(rows: Sequence[Row]) -> str:
    labels = ("$s$", r"$\mu$ computed", r"$\mu$ paper", "difference", r"$\mu$ as $N\to\infty$")
    header, *lines = map(_latex_line, _transposed(rows, labels))
    begin = r"\begin{tabular}{l" + "r" * len(rows) + "}"
    parts = [begin, r"\hline", header, r"\hline", *lines, r"\hline", r"\end{tabular}"]
    return "\n".join(parts) + "\n"


def panels(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome["table1"]

    def curve(column: str, label: str, colour: int, line: str, marked: bool) -> Curve:
        s = column_values(rows, "s")
        mu = column_values(rows, column)
        return Curve(s, mu, label, colour, line, marked=marked, hollow=True)

    curves = [
        curve("mu_predicted", "limit as N → ∞", colour=7, line=":", marked=False),
        curve("mu_paper", "paper", colour=1, line="", marked=True),
        curve("mu", "computed", colour=0, line="-", marked=False),
    ]
    _, title = naming(outcome, rows)
    yield Panel("$s$", r"$\mu$", curves, title=title, xlog=False, ylog=False)


STUDY = replace(
    cond.STUDY,
    name="table1",
    command="cond",
    tabulate=tabulate,
    panels=panels,
    panel_names=(),
    takes_domain=False,
)
