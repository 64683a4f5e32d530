"""The mesh.csv of a chosen tensor mesh, which has a row for each node of each axis."""

import csv
from fractions import Fraction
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

_HEADER = b"axis,"


def read_tensor_mesh(path: Path, domain: Domain | None) -> TensorMesh | None:
    """Read the file as a mesh of the domain. Return None if it is any other node file."""
    data = read_bytes(path, "node file", MAX_NODE_FILE_BYTES)
    if not isinstance(domain, Boxes) or not data.startswith(_HEADER):
        return None
    with blaming(str(path)):
        nodes = _nodes_by_axis(decode(data, path))
        if tuple(nodes) != tuple(domain.coordinates):
            raise InputError(f"its axes are not {', '.join(domain.coordinates)}, as the domain's")
        lines = [_line(*axis) for axis in zip(nodes, nodes.values(), domain.cuts, strict=True)]
    return TensorMesh.from_lines(domain, lines)


def _nodes_by_axis(table: str) -> dict[str, list[Fraction]]:
    nodes: dict[str, list[Fraction]] = {}
    try:
        for row in csv.DictReader(table.splitlines()):
            text = row.get("node") or ""
            if (node := read_number(text)) is None:
                raise InputError(f"the node {quoted(text)} is not a number")
            nodes.setdefault(row["axis"], []).append(node)
    except csv.Error as error:
        raise InputError(str(error)) from None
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
