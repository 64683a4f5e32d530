"""Two formats of bare numbers that meshio lacks in the plane: Triangle's and FreeFEM's."""

import re
from pathlib import Path

import numpy as np

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.limits import MAX_NODE_FILE_BYTES
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.text import decode, plain_signs, quoted, read_bytes

from .listing import Listing, counted, labelled, refuse_cells, whole_numbers

_TRIANGLE_SUFFIXES = (".node", ".ele")
_TRIANGLE_START = re.compile(r"(\s*#.*)*\s*\d+[ \t]+[2346]([ \t]+\d+){1,2}[ \t]*[#\r\n]")
_FREEFEM_START = re.compile(r"\s*\d+ +\d+ +\d+ *\r?\n *\S+ +\S+ +-?\d+ *\r?\n")
_OTHER_CELLS = {4: "tetrahedra", 6: "second-order triangles"}


class _Rows:
    """The lines of a file that hold numbers, which are taken from the top."""

    def __init__(self, text: str) -> None:
        lines = (line.partition("#")[0].split() for line in plain_signs(text).split("\n"))
        self._rows = [(number, cells) for number, cells in enumerate(lines, 1) if cells]

    def take(self, count: int, width: int) -> Array:
        """Return the first numbers of the next rows."""
        rows, self._rows = self._rows[:count], self._rows[count:]
        if len(rows) < count:
            raise InputError("it is cut short, and lacks rows that its first line announces")
        numbers = np.empty((count, width))
        for row, (line, cells) in enumerate(rows):
            try:
                numbers[row] = [float(cells[column]) for column in range(width)]
            except (ValueError, IndexError):
                found = quoted(" ".join(cells))
                raise InputError(f"line {line}: expected {width} numbers, not {found}") from None
        return numbers

    def counts(self, width: int) -> list[int]:
        return np.abs(whole_numbers(self.take(1, width)[0])).tolist()


def is_from_triangle(path: Path, start: str) -> bool:
    return path.suffix in _TRIANGLE_SUFFIXES and bool(_TRIANGLE_START.match(start))


def read_node_and_ele(path: Path) -> Listing:
    """Read the two files of Shewchuk's Triangle, of which `path` is either."""
    nodes, elements = (
        _Rows(decode(read_bytes(file, "mesh file", MAX_NODE_FILE_BYTES), file))
        for file in map(path.with_suffix, _TRIANGLE_SUFFIXES)
    )
    with blaming("its .node file"):
        count, dimension = nodes.counts(2)
        points = nodes.take(count, 1 + min(max(dimension, 2), 3))
    with blaming("its .ele file"):
        count, corners = elements.counts(2)
        if corners != 3:
            refuse_cells(_OTHER_CELLS.get(corners, f"cells of {corners} nodes"))
        return labelled(points[:, 1:], elements.take(count, 4)[:, 1:], points[:, 0])


def is_from_freefem(path: Path, start: str) -> bool:
    return path.suffix.lower() == ".msh" and bool(_FREEFEM_START.match(start))


def read_freefem(text: str) -> Listing:
    rows = _Rows(text)
    nodes, triangles, lines = rows.counts(3)
    return counted(
        points=rows.take(nodes, 2),
        triangles=whole_numbers(rows.take(triangles, 3)) - 1,
        first=1,
        lines=whole_numbers(rows.take(lines, 2)) - 1,
    )
