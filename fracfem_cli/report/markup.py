"""Markdown and LaTeX tables."""

from collections.abc import Sequence

from fracfem_cli.report.words import four_decimals
from fracfem_cli.studies.outcome import Row


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines
    )


def _table1_lines(rows: list[Row], labels: Sequence[str]) -> list[list[str]]:
    """One column for each s, as in the paper."""
    columns = ("mu", "mu_paper", "difference", "mu_predicted")
    lines = [
        [row["s"] for row in rows],
        *([four_decimals(row[c]) for row in rows] for c in columns),
    ]
    return [[label, *line] for label, line in zip(labels, lines, strict=True)]


def table1_markdown(rows: list[Row]) -> str:
    header, *lines = _table1_lines(rows, ("s", "μ computed", "μ paper", "difference", "μ as N → ∞"))
    return markdown_table(header, lines)


def table1_latex(rows: list[Row]) -> str:
    labels = ("$s$", r"$\mu$ computed", r"$\mu$ paper", "difference", r"$\mu$ as $N\to\infty$")
    header, *lines = (
        " & ".join([label, *(cell and f"${cell}$" for cell in cells)]) + r" \\"
        for label, *cells in _table1_lines(rows, labels)
    )
    begin = r"\begin{tabular}{l" + "r" * len(rows) + "}"
    parts = [begin, r"\hline", header, r"\hline", *lines, r"\hline", r"\end{tabular}"]
    return "\n".join(parts) + "\n"
