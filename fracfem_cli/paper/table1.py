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
from fracfem_cli.sweeps.study import Done, by_family

# Table 1 of Chen, Sheng and Wang (arXiv:2009.04886). For comparison only.
PAPER_MU = {
    "0.1": "0.9505", "0.15": "0.9394", "0.2": "0.9032", "0.25": "0.8369",
    "0.3": "0.7167", "0.35": "0.4868", "0.4": "0.0113", "0.45": "0.0144",
}  # fmt: skip
_COLUMNS = (
    FAMILY_COLUMNS[0], cond.SLOPES[2], Column("mu_paper", "μ paper", four_decimals),
    Column("difference", "difference", four_decimals), cond.SLOPES[3],
)  # fmt: skip


def tabulate(done: Done, outcome: Outcome) -> None:
    cond.tabulate(done, outcome)
    table = []
    for case, rows, _ in sorted(by_family(done), key=lambda family: family[0].s):
        fit = case.family() | cond.slope_cells(case, fits.slope(rows, "cond"))
        as_published = fits.gradings(case) == [2 / case.s] * 2 and fit["mu"]
        paper = PAPER_MU.get(fit["s"], "") if as_published else ""
        difference = paper and f"{float(fit['mu']) - float(paper):.6f}"
        table.append(fit | {"mu_paper": paper, "difference": difference})
    outcome.tables.append(Table("table1", "Table 1", _COLUMNS, table))
    outcome.files["table1.md"] = writer(markdown(table))
    outcome.files["table1.tex"] = writer(_latex(table))


def _lines(rows: Sequence[Row], labels: Sequence[str]) -> list[list[str]]:
    """One column for each s, as in the paper."""
    columns = ("mu", "mu_paper", "difference", "mu_predicted")
    lines = [[row["s"] for row in rows], *([four_decimals(r[c]) for r in rows] for c in columns)]
    return [[label, *line] for label, line in zip(labels, lines, strict=True)]


def markdown(rows: Sequence[Row]) -> str:
    header, *lines = _lines(rows, ("s", "μ computed", "μ paper", "difference", "μ as N → ∞"))
    return markdown_table(header, lines)


def _latex(rows: Sequence[Row]) -> str:
    labels = ("$s$", r"$\mu$ computed", r"$\mu$ paper", "difference", r"$\mu$ as $N\to\infty$")
    header, *lines = (
        " & ".join([label, *(cell and f"${cell}$" for cell in cells)]) + r" \\"
        for label, *cells in _lines(rows, labels)
    )
    begin = r"\begin{tabular}{l" + "r" * len(rows) + "}"
    parts = [begin, r"\hline", header, r"\hline", *lines, r"\hline", r"\end{tabular}"]
    return "\n".join(parts) + "\n"


def panels(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome["table1"]
    panel = Panel("$s$", r"$\mu$", title=naming(outcome, rows)[1], xlog=False, ylog=False)
    for column, label, colour, line in (
        ("mu_predicted", "limit as N → ∞", 7, ":"),
        ("mu_paper", "paper", 1, ""),
        ("mu", "computed", 0, "-"),
    ):
        s, mu = column_values(rows, "s"), column_values(rows, column)
        panel.curves.append(Curve(s, mu, label, colour, line, marked=line == "", hollow=True))
    yield panel


STUDY = replace(
    cond.STUDY, name="table1", command="cond", tabulate=tabulate, panels=panels, panel_names=(),
    takes_domain=False,
)  # fmt: skip
