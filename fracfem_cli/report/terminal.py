"""What a run prints. Nothing is passed to Rich as markup, so users' text stays text."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from fracfem_cli.inputs.numbers import as_text
from fracfem_cli.inputs.settings import Settings
from fracfem_cli.report.words import (
    clipped,
    four_decimals,
    mesh_name,
    precision_name,
    printable,
    short,
)
from fracfem_cli.studies.claims import Claim
from fracfem_cli.studies.outcome import FAMILY, Outcome, Row, unresolved

_HEADINGS = {
    "alpha": "α", "beta": "β", "lambda_min": "λ_min", "lambda_max": "λ_max",
    "cond_scaled": "scaled", "slope_predicted": "predicted", "rate_predicted": "predicted",
    "mu": "μ", "mu_predicted": "μ predicted", "mu_paper": "μ paper", "iterations": "its",
    "error_nodal": "nodal", "error_max": "max", "error_l2": "L2", "error_energy": "energy",
}  # fmt: skip
_TITLES = {"converge": "errors", "cond": "spectrum of S", "eigenvalues": "(S + V) u = λ M u"}
_WORDS = ("N", "k", "iterations", "norm", "mesh", "of")
_FIXED = ("slope", "rate", "mu", "difference")
_NOT_SHOWN = ("unresolved", "reference", "h_max")


class _Console(Console):
    def __init__(self, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, highlight=False, emoji=False)

    def on_broken_pipe(self) -> None:
        """After `fracfem … | head`, go on and write the files."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


class Terminal:
    def __init__(self, quiet: bool) -> None:
        self._out, self._errors, self._quiet = _Console(), _Console(stderr=True), quiet
        self._out.quiet = quiet

    def say(self, text: str, style: str | None = None) -> None:
        self._out.print(printable(text), style=style, soft_wrap=True)

    def warn(self, text: str, style: str = "yellow") -> None:
        self._errors.print(printable(text), style=style, soft_wrap=True)

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[float], None]]:
        """A bar on a terminal. It pulses until it is told a finished share."""
        parts = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        if self._quiet or not self._errors.is_terminal:
            yield lambda share: None
            return
        with Progress(*parts, TimeElapsedColumn(), console=self._errors, transient=True) as bar:
            task = bar.add_task(printable(label), total=None)
            yield lambda share: bar.update(task, total=1, completed=share)

    def operator(self, settings: Settings) -> None:
        a, b = (clipped(as_text(end), 30) for end in settings.interval)
        left = "(-Δ)^s u"
        if settings.potential != "0" and settings.study not in ("cond", "table1"):
            left += f" + ({clipped(settings.potential, 200)}) u"
        right = {"eig": " = λ u", "assemble": "", "cond": "", "table1": ""}.get(
            settings.study, f" = {clipped(settings.f, 200)}"
        )
        self.say(
            f"{left}{right} on ({a}, {b}), u = 0 outside: the integral (Riesz) operator", "bold"
        )
        mesh, digits = mesh_name(settings), precision_name(settings.precision)
        self.say(f"s = {', '.join(map(as_text, settings.s))}; {mesh}; {digits}")

    def outcome(self, outcome: Outcome) -> None:
        tables = {"": outcome.summary, **outcome.tables}
        for name, rows in tables.items():
            if rows and (name != "fits" or any(row.get("rate", row.get("slope")) for row in rows)):
                estimated = "estimated " if rows[0].get("reference") == "estimate" else ""
                title = _TITLES.get(name, "errors" if "error_max" in rows[0] and not name else name)
                self._table(estimated + title, rows)
        if any(row.get("unresolved") for rows in tables.values() for row in rows):
            cause = "rounding hides this error"
            if any(row.get("reference") == "estimate" for row in tables.get("converge", [])):
                cause += ", or finer meshes did not settle, as when u is unbounded"
            if outcome.notes:
                cause += ", unless a note gives another cause"
            self.say(f"* not resolved, and left out of fits: {cause}.")

    def _table(self, title: str, rows: list[Row]) -> None:
        same = all(row.get("beta") == row.get("alpha") for row in rows)
        skipped = (*_NOT_SHOWN, *(["beta"] if same else []), *(["floor"] if len(rows) > 1 else []))
        flagged = any(row.get("unresolved") for row in rows)
        columns = [
            c for c in rows[0]
            if c not in skipped and (any(row[c] for row in rows) or c.startswith("error"))
        ]  # fmt: skip
        table = Table(
            title=title or None,
            title_justify="left",
            box=box.SIMPLE_HEAD,
            pad_edge=False,
            collapse_padding=True,
        )
        for column in columns:
            table.add_column(_HEADINGS.get(column, column), justify="right", no_wrap=True)
        for row in rows:
            table.add_row(*(_shown(row, column, flagged) for column in columns))
        # A narrow terminal must never cut digits off.
        table.width = self._out.measure(table, options=self._out.options.update_width(1000)).maximum
        self._out.print(table, crop=False)

    def claims(self, claims: Sequence[tuple[str, Claim]]) -> None:
        table = Table("study", "claim", "measured", "verdict", box=box.SIMPLE_HEAD, pad_edge=False)
        table.columns[0].no_wrap = table.columns[3].no_wrap = True
        for name, claim in claims:
            table.add_row(name, claim.says, claim.measured, claim.verdict)
        self._out.print(table)

    def problems(self, outcome: Outcome) -> None:
        for note in outcome.notes:
            self.warn(f"Note: {note}")
        for failure in outcome.failures:
            self.warn(f"Failed at {failure.case}: {failure.reason}", "red")

    def written(self, outcome: Outcome, folder: Path) -> None:
        counts = f" ({outcome.computed} computed, {outcome.reused} reused)" * bool(outcome.tables)
        self.say(f"Wrote {folder}{counts}")


def _shown(row: Row, column: str, flagged: bool) -> str:
    text = row[column]
    if column in FAMILY or column in _WORDS:
        return short(text) if column in FAMILY else text
    if text and column.startswith(_FIXED):
        return four_decimals(text)
    if text:
        value = Decimal(text)
        digits = min(len(value.as_tuple().digits), 12 if column == "eigenvalue" else 5)
        text = (
            f"{value:.{digits}g}"
            if column == "eigenvalue"
            else f"{value:.{digits - 1}e}"
            if value
            else "0"
        )
    if flagged and column.startswith("error_"):
        return text + ("*" if unresolved(row, column) else " ")
    return text
