"""The mesh.csv of a chosen tensor mesh, which has a row for each node of each axis."""

import csv
import re
from fractions import Fraction
from itertools import dropwhile
from pathlib import Path

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.fem.domains import Domain
from fracfem_cli.formulas.exact_numbers import as_text, read_number
from fracfem_cli.geometries.interval.meshes.partition import Partition
from fracfem_cli.geometries.interval.meshes.recipes import listed_mesh
from fracfem_cli.limits import MAX_NODE_FILE_BYTES
from fracfem_cli.text import decode, quoted, read_bytes

from .domain import Boxes
from .grids import TensorMesh

_HEADER_WITHIN = 2**12  # bytes from the start
_SEPARATORS = "\t;,"


def read_tensor_mesh(path: Path, domain: Domain | None) -> TensorMesh | None:
    """Read the file as a mesh of the domain. Return None if it is any other node file."""
    data = read_bytes(path, "node file", MAX_NODE_FILE_BYTES)
    start = data[:_HEADER_WITHIN].replace(b"\0", b"").decode("latin-1")  # in any encoding
    if not any(map(_is_header, start.splitlines())):
        return None
    with blaming(str(path)):
        if not isinstance(domain, Boxes):
            raise InputError("this is a mesh of boxes: give the finite domain that it is for")
        nodes = _nodes_by_axis(decode(data, path))
        if sorted(nodes) != list(domain.coordinates):
            raise InputError(f"its axes are not {', '.join(domain.coordinates)}, as the domain's")
        axes = zip(domain.coordinates, domain.cuts, strict=True)
        lines = [_line(name, nodes[name], cuts) for name, cuts in axes]
    return TensorMesh.from_lines(domain, lines)


def _is_header(line: str) -> bool:
    cells = re.split(f"[{_SEPARATORS}]", line.lower())
    return {"axis", "node"} <= {re.sub("[^a-z]", "", cell) for cell in cells}


def _nodes_by_axis(text: str) -> dict[str, list[Fraction]]:
    """Read the table also as a spreadsheet saves it. Rows with neither cell are skipped."""
    lines = list(dropwhile(lambda line: not _is_header(line), text.lower().splitlines()))
    separator = max(_SEPARATORS, key="".join(lines[:1]).count)
    try:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        header, *body = ([cell.strip() for cell in row] for row in rows)
    except (csv.Error, ValueError) as error:
        raise InputError(f"cannot read its table: {error}") from None
    nodes: dict[str, list[Fraction]] = {}
    for row in body:
        cells = dict(zip(header, row, strict=False))
        axis = cells.get("axis", "")
        number = cells.get("node", "")
        if not (axis or number):
            continue
        if (node := read_number(number.replace(",", "."))) is None:
            raise InputError(f"the node {quoted(number)} of {quoted(axis)} is not a number")
        nodes.setdefault(axis, []).append(node)
    return nodes


def _line(name: str, nodes: list[Fraction], cuts: list[Fraction]) -> Partition:
    line = listed_mesh(nodes, lambda j: f"node {j} of {name}")
    remedy = "Give the domain that the mesh was chosen for."
    if line.interval != (cuts[0], cuts[-1]):
        low, high = map(as_text, line.interval)
        raise InputError(f"its {name} runs from {low} to {high}, and the domain's does not", remedy)
    for cut in sorted(set(cuts) - set(nodes)):
        raise InputError(f"it has no node at {name} = {as_text(cut)}, where a box ends", remedy)
    return line


def tensor_mesh_text(mesh: TensorMesh) -> str:
    """Return text that is read back as this very mesh."""
    rows = [
        f"{name},{as_text(node)}\n"
        for name, line in zip(mesh.domain.coordinates, mesh.lines, strict=True)
        for node in line.nodes or ()
    ]
    return "axis,node\n" + "".join(rows)
