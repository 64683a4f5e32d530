"""What a run prints. Nothing is passed to Rich as markup, so users' text stays text."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich import table as rich_table
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.inputs.settings import Settings

from .outcome import Outcome
from .tables import Column, Table, clipped, mesh_name, precision_name, printable

_PLAIN: dict[str, Any] = {"box": box.SIMPLE_HEAD, "pad_edge": False}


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

    def operator(self, equation: str, settings: Settings) -> None:
        """`equation` may have places for {V} and {f}."""
        V = "" if settings.potential == "0" else f" + ({clipped(settings.potential, 200)}) u"
        filled = equation.format(V=V, f=clipped(settings.f, 200))
        region = clipped(str(settings.region), 200)
        g = clipped(settings.values.get("exterior") or "0", 200)
        self.say(f"{filled} on {region}, u = {g} outside: the integral (Riesz) operator", "bold")
        mesh, digits = mesh_name(settings), precision_name(settings.digits)
        self.say(f"s = {', '.join(map(as_text, settings.s))}; {mesh}; {digits}")

    def tables(self, tables: Sequence[Table]) -> None:
        for table in tables:
            if table.title is not None:
                self._table(table)
        for table in filter(_has_stars, tables):
            self.say(f"* {table.footnote}")

    def _table(self, table: Table) -> None:
        columns = [column for column in table.columns if _is_shown(column, table)]
        stars = ("*", " ") if _has_stars(table) else ("", "")
        if table.title:  # Rich would wrap it at the width of the table
            self.say(table.title, "italic")
        grid = rich_table.Table(**_PLAIN)
        grid.collapse_padding = True
        for column in columns:
            grid.add_column(column.heading or "", justify="right", no_wrap=True)
        for row in table.rows:
            cells = [row[c.name] and c.format(row[c.name]) for c in columns]
            marks = [stars[not c.starred(row)] if c.starred else "" for c in columns]
            grid.add_row(*map(str.__add__, cells, marks))
        # A narrow terminal must never cut digits off.
        grid.width = self._out.measure(grid, options=self._out.options.update_width(1000)).maximum
        self._out.print(grid, crop=False)

    def prose_table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Its first and last columns are single words, and the others wrap."""
        grid = rich_table.Table(*headings, **_PLAIN)
        grid.columns[0].no_wrap = grid.columns[-1].no_wrap = True
        for row in rows:
            grid.add_row(*row)
        self._out.print(grid)

    def problems(self, outcome: Outcome) -> None:
        for note in dict.fromkeys(outcome.notes):
            self.warn(f"Note: {note}")
        for failure in outcome.failures:
            self.warn(f"Failed at {failure.case}: {failure.reason}", "red")

    def written(self, outcome: Outcome) -> None:
        counts = f" ({outcome.computed} computed, {outcome.reused} reused)"
        if outcome.tables:
            swept = outcome.computed or outcome.reused
            self.say(f"Wrote {outcome.settings.out}{counts if swept else ''}")


def _is_shown(column: Column, table: Table) -> bool:
    if column.heading is None:
        return False
    return column.shown(table.rows) if column.shown else any(r[column.name] for r in table.rows)


def _has_stars(table: Table) -> bool:
    return any(c.starred(row) for c in table.columns if c.starred for row in table.rows)
