"""Which columns and rows of a table hold the one function that is meant."""

import re
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.exact_numbers import read_number
from fracfem_cli.formulas.trees import COORDINATES

from .choices import CASE_NAMES, Choice, index_of, listing, names_values, values_among
from .layout import counts
from .tables import Table

_COUNTERS = ("", "i", "j", "k", "index", "id", "no", "row", "unnamed:0")
# All other columns of a run's output tell its cases apart.
_OF_A_NODE = re.compile(r"[xyz]|fromleft|fromright|u\d*|uexact|error")
_SAME_NUMBER = 1e-9  # relative: a time is printed with its rounding


class Columns(NamedTuple):
    """A table with the rows of one function."""

    table: Table
    coordinates: list[int]
    value: int
    is_run: bool = False  # whether it is the output of an earlier run
    time: str = ""  # of that run, if it has one

    def __str__(self) -> str:
        titles = self.table.titles or [""] * self.table.cells.shape[1]
        *others, last = (titles[k] or str(k + 1) for k in (*self.coordinates, self.value))
        return f"{', '.join(others)} and {last}"


def columns_of(table: Table, dimension: int, datum: str, choice: Choice) -> Columns:
    """Go by the header if it names the coordinates, and else by the columns' order."""
    for name, text in choice.conditions.items():
        table = _rows_with(table, index_of(name, table.titles, table.names), text)
    names = table.names
    is_run = _is_run(names)
    coordinates = _coordinates(table, dimension)
    others = [k for k in range(table.cells.shape[1]) if k not in coordinates]
    _refuse_further_coordinates(table, others, dimension, choice)
    if choice.name:
        value = index_of(choice.name, table.titles, names)
    elif is_run:
        value = names.index("u" if "u" in names else "u1")
    else:
        value = _value(table, others, datum)
    time = _time_column(table) if is_run else None
    cases = [
        k for k in others if names and k not in (value, time) and _tells_cases(table, k, is_run)
    ]
    _require_one_case(table, cases)
    if time is None:
        return Columns(table, coordinates, value, is_run)
    times = table.floats(time)
    if not np.isfinite(times).all():
        raise InputError(f"{table.place(int(np.argmin(np.isfinite(times))))}: t is missing")
    return Columns(table.rows(times == times.max()), coordinates, value, True, f"{times.max():.9g}")


def _is_run(names: list[str]) -> bool:
    """Tell whether these are the columns of solution.csv, evolution.csv or eigenfunctions.csv."""
    has = set(names)
    if {"x", "u1", "alpha", "beta"} <= has:
        return True
    return {"x", "u"} <= has and not has.isdisjoint({"t", "y", "fromleft"})


def _time_column(table: Table) -> int | None:
    """A T in any later column is a swept parameter."""
    if table.names[0] == "t":
        return 0
    return table.titles.index("t") if "t" in table.titles else None


def _coordinates(table: Table, dimension: int) -> list[int]:
    names = table.names
    wanted = COORDINATES[:dimension]
    if set(wanted) <= set(names):
        return [names.index(name) for name in wanted]
    first = 1 if _begins_with_a_counter(table, dimension) else 0
    by_order = list(range(first, first + dimension))
    width = table.cells.shape[1]
    misnamed = [
        k
        for k, name in enumerate(names)
        if name in COORDINATES and k - first != COORDINATES.index(name)
    ]
    last_is_the_value = all(k == width - 1 and names[k] != "x" for k in misnamed)
    is_in_order = last_is_the_value and not any(map(names_values, names[:-1]))
    if width == first + dimension + 1 and is_in_order and not _is_run(names):
        return by_order
    found = f"the columns {listing(table.titles)}" if names else f"no header and rows of {width}"
    raise InputError(
        f"it has {found}, where this domain needs {','.join(wanted)},value",
        "Other columns may stand beside those, if a header names them all.",
    )


def _begins_with_a_counter(table: Table, dimension: int) -> bool:
    """Without a header, whole numbers in the first column may as well be x."""
    has_room = table.cells.shape[1] == dimension + 2
    return has_room and bool(table.titles) and _is_counter(table, 0)


def _is_counter(table: Table, column: int) -> bool:
    return table.names[column] in _COUNTERS and counts(list(map(str, table.cells[:, column])))


def _refuse_further_coordinates(
    table: Table, others: list[int], dimension: int, choice: Choice
) -> None:
    """A column y has to be fixed, unless it has the values: alone beside x, or by choice."""
    for k in others if table.titles and len(others) > 1 else []:
        name = table.names[k]
        rest = [other for other in others if other != k and not _is_counter(table, other)]
        is_further = name in COORDINATES[dimension:] and name != choice.name.lower()
        if is_further and rest and len(set(table.cells[:, k])) > 1:
            raise InputError(
                f"it has a column {name}, and the domain has no such coordinate",
                f"If {name} has the values, write :{name} after the file's name.",
            )


def _value(table: Table, others: list[int], datum: str) -> int:
    if len(others) == 1:
        return others[0]
    candidates = {
        table.titles[k] or f"column {k + 1}": k
        for k in others
        if not _is_counter(table, k)
        and not _is_fixed_coordinate(table, k)
        and _has_numbers(table, k)
    }
    if len({table.titles[k] for k in others}) < len(others):
        raise InputError("two of its columns have the same name")
    names = {title: table.names[k] for title, k in candidates.items()}
    return candidates[values_among(names, datum)]


def _is_fixed_coordinate(table: Table, column: int) -> bool:
    is_named_so = table.names[column] in (*COORDINATES, *CASE_NAMES)
    return is_named_so and len(set(table.cells[:, column])) == 1


def _has_numbers(table: Table, column: int) -> bool:
    return any(re.match(r"[-+.,(\s]*\d", str(cell)) for cell in table.cells[:, column])


def _tells_cases(table: Table, column: int, is_run: bool) -> bool:
    """A swept parameter may be called U or X, which only its case tells from u or x."""
    name = table.names[column]
    if not is_run:
        return name in CASE_NAMES
    is_of_a_node = _OF_A_NODE.fullmatch(name) and table.names.index(name) == column
    return not (is_of_a_node or _is_counter(table, column)) and _has_numbers(table, column)


def _require_one_case(table: Table, columns: list[int]) -> None:
    """Refuse several functions, and show the conditions that leave the first of them."""
    conditions = []
    cause = ""
    for k in columns:
        cells = table.cells[:, k]
        if len(different := list(dict.fromkeys(map(str, cells)))) > 1:
            cause = (
                cause or f"it holds several functions, for {table.titles[k]} = {listing(different)}"
            )
            conditions.append(f"{table.titles[k]}={different[0].replace(',', '.')}")
            table = table.rows(cells == cells[0])
    if conditions:
        raise InputError(
            f"{cause}, and so is ambiguous",
            f"Choose one by writing :{','.join(conditions)} after its name.",
        )


def _rows_with(table: Table, column: int, text: str) -> Table:
    cells = table.cells[:, column]
    chosen = cells == text
    if not chosen.any() and (number := read_number(text)) is not None and abs(number) < 1e300:
        chosen = np.isclose(table.floats(column), float(number), rtol=_SAME_NUMBER, atol=0)
    if not chosen.any():
        found = listing(list(dict.fromkeys(map(str, cells))))
        raise InputError(f"it has no row with {table.titles[column]} = {text}, but only {found}")
    return table.rows(chosen)
