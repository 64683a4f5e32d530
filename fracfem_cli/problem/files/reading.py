"""From the content of a data file to a function on a domain, and words on how it was understood.

1. Text becomes a table (`tables.py`), and so do arrays with coordinates (`array_samples.py`).
2. `table_columns.py` chooses one function's columns and rows, and `table_samples.py` orders them.
   Bare values are spread evenly instead.
3. `coverage.py` refuses samples that do not cover the domain, or `shape_coverage.py` does.
"""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.fem.domains import Domain
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.lattice import Lattice
from fracfem_cli.text import decode

from .array_samples import arrays_of, evenly_spaced, indexing, is_bare, table_of
from .choices import Choice, read_choice
from .coverage import Box, Gridded, Outlined, boxes_of, covering, hull_of
from .data_file import FROM_FILES, DataFile
from .frames import has_labelled_axes, with_named_columns, without_index
from .shape_coverage import covering_shape
from .stored_arrays import ONLY_ARRAY, stored_arrays
from .table_columns import Columns, columns_of
from .table_samples import gridded
from .tables import Table, text_table

_INTERPOLATIONS = {0: "linearly on triangles", 1: "linearly", 2: "bilinearly", 3: "trilinearly"}
_OTHER_FORMAT = "Save the samples as a table in text, or as .npy, .npz or .mat."


class Reading(NamedTuple):
    lattice: Lattice
    description: str  # of all that was read, as a clause
    assumptions: tuple[str, ...]  # sentences on what the file itself does not say
    time: str  # at which an earlier run was taken, or ""


class _Found(NamedTuple):
    samples: Gridded | Columns
    source: str  # the columns or arrays
    assumptions: tuple[str, ...] = ()
    time: str = ""


def read_samples(file: DataFile, datum: str, domain: Domain) -> Reading:
    with blaming(str(file)):
        return _read(file, datum, domain)


@lru_cache(maxsize=len(FROM_FILES))  # for all the cases of a sweep
def _read(file: DataFile, datum: str, domain: Domain) -> Reading:
    boxes = boxes_of(domain)
    hull = hull_of(boxes)
    found = _found_in(file, datum, hull)
    samples = found.samples
    if isinstance(samples, Columns):
        samples = gridded(samples, hull, may_scatter=isinstance(domain, Outlined))
    assumptions = found.assumptions
    if isinstance(domain, Outlined):
        lattice, on_the_shape = covering_shape(samples, domain)
        assumptions += on_the_shape
    else:
        lattice = covering(samples, boxes)
    if lattice.rows is not None and not domain.is_bounded:
        assumptions += ("Beyond the outermost nodes of that run, it keeps the values there.",)
    return Reading(lattice, _description(found, lattice), assumptions, found.time)


def _description(found: _Found, lattice: Lattice) -> str:
    counts = " × ".join(f"{len(nodes):,}" for nodes in lattice.axes)
    jumps = sum(len(nodes) - len(set(nodes)) for nodes in lattice.axes)
    counts = counts or f"{len(lattice.values):,} scattered"
    parts = [f"{counts} samples from {found.source}"]
    if found.time:
        parts.append(f"at t = {found.time}")
    if jumps and lattice.rows is None:
        parts.append("with a jump" if jumps == 1 else f"with {jumps:,} jumps")
    parts.append(f"interpolated {_INTERPOLATIONS[len(lattice.axes)]}")
    return ", ".join(parts)


def _found_in(file: DataFile, datum: str, hull: Box) -> _Found:
    choice = read_choice(file.choice)
    stored = stored_arrays(file.content, _OTHER_FORMAT)
    if stored is None:
        return _in_text(decode(file.content, file.path), datum, hull, choice)
    if choice.conditions:
        raise InputError("only the rows of a table with a header can be chosen by a value")
    arrays = arrays_of(stored, len(hull), datum, choice)
    *others, last = arrays.titles
    if not arrays.coordinates:
        return _in_one_array(arrays.values, last, datum, hull, choice)
    table, oriented = table_of(arrays, len(hull), choice.orientation)
    columns = Columns(table, list(range(len(hull))), len(hull))
    return _Found(columns, f"the arrays {', '.join(others)} and {last}{oriented}")


def _in_text(text: str, datum: str, hull: Box, choice: Choice) -> _Found:
    table = without_index(text_table(with_named_columns(text)))
    if has_labelled_axes(table):
        raise InputError(
            "its first row and column label a matrix, and such a table is not read",
            "Give a row x,y,value for each sample, or arrays x, y and the values in .npz or .mat.",
        )
    row_count, width = table.cells.shape
    has_header = bool(table.titles) and (width > 1 or table.names == ["x"])
    is_matrix = len(hull) == 2 and {"x", "y"}.isdisjoint(table.names)
    shape = tuple(n for n in (row_count, width) if n > 1)
    if (is_matrix or not has_header) and is_bare(shape, len(hull), choice.orientation):
        if re.search(r'(?m)^""$', text):  # as pandas writes NaN, and all later values would move
            raise InputError("one of its values is missing")
        values = np.column_stack([table.floats(k) for k in range(width)]).reshape(shape)
        found = _bare(values, "the text", hull, choice)
        return found._replace(assumptions=(*found.assumptions, *_on_the_first_line(table)))
    if not table.titles and row_count == len(hull) + 1 < width:
        turned = Table([], np.array([table.floats(k) for k in range(width)]))
        return _in_table(turned, datum, hull, choice, "rows")
    return _in_table(table, datum, hull, choice)


def _on_the_first_line(table: Table) -> tuple[str, ...]:
    first, *others = table.cells[:, 0]
    may_be_a_heading = first in ("0", str(len(others))) and not any(map(str.isdecimal, others))
    if table.cells.shape[1] > 1 or table.titles or not may_be_a_heading:
        return ()
    return (
        f"The first {first} is read as a value. If it is a count or a column's name, remove it.",
    )


def _in_one_array(array: Array, title: str, datum: str, hull: Box, choice: Choice) -> _Found:
    if is_bare(array.shape, len(hull), choice.orientation):
        return _bare(array, title if title == ONLY_ARRAY else f"the array {title}", hull, choice)
    width = len(hull) + 1
    unnamed = choice._replace(name="")
    if array.ndim == 2 and array.shape[1] == width:
        return _in_table(Table([], array), datum, hull, unnamed)
    if array.ndim == 2 and array.shape[0] == width:
        return _in_table(Table([], array.T), datum, hull, unnamed, "rows")
    raise InputError(
        f"its shape {array.shape} is not that of a table with {width} columns, and it is ambiguous "
        "how to place it on this domain",
        "Bare values have one index for each axis. If these are such, write :ij after the name.",
    )


def _in_table(table: Table, datum: str, hull: Box, choice: Choice, kind: str = "columns") -> _Found:
    columns = columns_of(table, len(hull), datum, choice)
    assumptions: tuple[str, ...] = ()
    if columns.is_run and not choice.name and "u2" in table.names:
        assumptions = ("That is the first eigenfunction; :u2 after the name takes the second.",)
    if columns.time and datum != "initial" and "t" not in choice.conditions:
        assumptions += (f"Only that time is used: {datum} from a file cannot change with t.",)
    return _Found(columns, f"the {kind} {columns}", assumptions, columns.time)


def _has_a_margin(matrix: Array, hull: Box) -> bool:
    """Tell whether a first row or column counts the others, or runs across the domain."""
    sides = np.array(hull, dtype=float)
    for line in (matrix[0], matrix[:, 0], matrix[0, 1:], matrix[1:, 0]):
        steps = np.diff(line)
        if len(line) > 2 and ((steps > 0).all() or (steps < 0).all()):
            ends = (line.min(), line.max())
            if ends == (0, len(line) - 1) or any(np.allclose(ends, side) for side in sides):
                return True
    return False


def _bare(values: Array, source: str, hull: Box, choice: Choice) -> _Found:
    if values.ndim == 2 and not choice.orientation and _has_a_margin(values, hull):
        raise InputError(
            "it is ambiguous whether its first row or column holds values or labels them",
            "Give a row x,y,value for each sample, or for bare values write :ij after its name.",
        )
    placement = "from end to end of the interval"
    if len(hull) > 1:
        order = indexing("values", len(hull), choice.orientation)
        placement = f"from side to side of the box around the domain, with {order}"
    assumption = f"It has no coordinates, so its values are spaced evenly {placement}."
    if len(hull) > 1 and not choice.orientation:
        assumption += " For meshgrid's order, write :xy after its name."
    assumptions = () if choice.orientation and len(hull) > 1 else (assumption,)
    if not assumptions:
        source += f", spaced evenly {placement}"
    return _Found(evenly_spaced(values, hull, choice.orientation), source, assumptions)
