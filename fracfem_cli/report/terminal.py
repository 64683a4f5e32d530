"""What a run prints. Nothing is passed to Rich as markup, so users' text stays text."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich import table as rich_table
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from .outcome import Outcome
from .tables import Column, Row, Table, printable

_UNLIMITED_WIDTH = 1000  # more characters than any table has in a line


class _Console(Console):
    def __init__(self, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, highlight=False, emoji=False)

    def on_broken_pipe(self) -> None:
        """After `fracfem … | head`, go on and write the files."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


class Terminal:
    """Results go to standard output unless it is `quiet`. Notes always go to standard error."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._out = _Console()
        self._out.quiet = quiet
        self._errors = _Console(stderr=True)

    def say(self, text: str, style: str | None = None) -> None:
        self._out.print(printable(text), style=style, soft_wrap=True)

    def warn(self, text: str, style: str = "yellow") -> None:
        self._errors.print(printable(text), style=style, soft_wrap=True)

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[float], None]]:
        """Show a bar, if this is a terminal. It pulses until it is told a finished share."""
        if self._quiet or not self._errors.is_terminal:
            yield lambda share: None
            return
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        with Progress(*columns, console=self._errors, transient=True) as bar:
            task = bar.add_task(printable(label), total=None)
            yield lambda share: bar.update(task, total=1, completed=share)

    def heading(self, equation: str, details: str) -> None:
        self.say(equation, "bold")
        self.say(details)

    def tables(self, tables: Sequence[Table]) -> None:
        """Print the tables that are meant for the terminal, and then their footnotes."""
        for table in tables:
            if table.title is not None:
                self._table(table)
        for table in tables:
            if _has_stars(table):
                self.say(f"* {table.footnote}")

    def _table(self, table: Table) -> None:
        columns = [column for column in table.columns if _is_shown(column, table)]
        has_stars = _has_stars(table)
        if table.title:  # Rich would wrap it at the width of the table
            self.say(table.title, "italic")
        grid = _plain_grid()
        grid.collapse_padding = True
        for column in columns:
            grid.add_column(column.heading or "", justify="right", no_wrap=True)
        for row in table.rows:
            grid.add_row(*(_cell_text(column, row, has_stars) for column in columns))
        # A narrow terminal must never cut digits off.
        unlimited = self._out.options.update_width(_UNLIMITED_WIDTH)
        grid.width = self._out.measure(grid, options=unlimited).maximum
        self._out.print(grid, crop=False)

    def prose_table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Print a table whose first and last columns are single words, and whose others wrap."""
        grid = _plain_grid(*headings)
        grid.columns[0].no_wrap = True
        grid.columns[-1].no_wrap = True
        for row in rows:
            grid.add_row(*row)
        self._out.print(grid)

    def problems(self, outcome: Outcome) -> None:
        """Print each distinct note, and each failure."""
        for note in dict.fromkeys(outcome.notes):
            self.warn(f"Note: {note}")
        for failure in outcome.failures:
            self.warn(f"Failed at {failure.case}: {failure.reason}", "red")

    def written(self, outcome: Outcome) -> None:
        """Say where the results are, if there are any."""
        if not outcome.tables:
            return
        line = f"Wrote {outcome.settings.out}"
        if outcome.computed or outcome.reused:
            line += f" ({outcome.computed} computed, {outcome.reused} reused)"
        self.say(line)


def _plain_grid(*headings: str) -> rich_table.Table:
    return rich_table.Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False)


def _is_shown(column: Column, table: Table) -> bool:
    if column.heading is None:
        return False
    if column.shown:
        return column.shown(table.rows)
    return any(row[column.name] for row in table.rows)


def _has_stars(table: Table) -> bool:
    tests = [column.starred for column in table.columns if column.starred]
    return any(is_starred(row) for is_starred in tests for row in table.rows)


def _cell_text(column: Column, row: Row, table_has_stars: bool) -> str:
    """Format a cell. Where others have a star, a space keeps its digits in line with theirs."""
    cell = row[column.name]
    text = column.format(cell) if cell else ""
    if table_has_stars and column.starred:
        text += "*" if column.starred(row) else " "
    return text
