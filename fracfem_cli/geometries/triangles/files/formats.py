"""The formats that meshio reads. Each is known by its content, or if binary by its suffix."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.text import decode, plain_signs

from . import gmsh
from .listing import NO_LINES, Listing, counted, place, refuse_cells


class Format(NamedTuple):
    name: str  # meshio's
    title: str
    mark: str  # a line near its start begins so
    first: int  # the number that it gives its first node
    is_free: bool = False  # whether it is text in which spaces and empty lines mean nothing


_FORMATS = (
    Format("gmsh", "Gmsh", r"\$(MeshFormat|NOD\b)", 1, is_free=True),
    Format("vtk", "VTK", r"# vtk DataFile", 0),
    Format("vtu", "VTK unstructured grid", r"(<\?xml[^>]*>)?<VTKFile", 0),
    Format("xdmf", "XDMF", r"(<\?xml[^>]*>)?<Xdmf", 0),
    Format("dolfin-xml", "DOLFIN", r"(<\?xml[^>]*>)?<dolfin", 0),
    Format("medit", "Medit", r"MeshVersionFormatted", 1, is_free=True),
    Format("off", "OFF", r"OFF\s+(#.*\s+)*\d+\s+\d+\s+\d+", 0, is_free=True),
    Format("obj", "OBJ", r"v([ \t]+[-+.\d]\S*){3}", 1, is_free=True),
    Format("ply", "PLY", r"ply\s+format(?s:.*)end_header", 0),
    Format("stl", "STL", r"solid\b.*\s+facet", 0),
    Format("abaqus", "Abaqus", r"(?i:\*node\b)", 1),
    Format("nastran", "Nastran", r"BEGIN BULK|GRID[ ,*]+\d", 1),
    Format("netgen", "Netgen", r"mesh3d\b", 1),
    Format("su2", "SU2", r"NDIME *=", 0),
)
_BINARY_FORMATS = {
    ".meshb": Format("medit", "Medit", "", 1),
    ".stl": Format("stl", "STL", "", 0),
    ".med": Format("med", "MED", "", 1),
    ".exo": Format("exodus", "Exodus", "", 1),
    ".e": Format("exodus", "Exodus", "", 1),
}
_IGNORED_CELLS = re.compile(r"vertex|line\d*")
_OTHER_CELLS = {
    r"triangle\d+|VTK_LAGRANGE_TRIANGLE": "second-order triangles",
    r"quad\d*": "quadrilaterals",
    r"tetra\d*": "tetrahedra",
}


def format_of(path: Path, start: str, is_binary: bool) -> Format | None:
    """`start` is the beginning of the file."""
    for known in _FORMATS:
        if re.search(rf"(?m)^[ \t]*(?:{known.mark})", start):
            return known
    return _BINARY_FORMATS.get(path.suffix.lower()) if is_binary else None


def read_format(known: Format, path: Path, data: bytes) -> Listing:
    is_gmsh = known.name == "gmsh"
    is_binary = gmsh.is_binary(data) if is_gmsh else not known.is_free
    if not is_binary:
        data = _tidied(decode(data, path)).encode()
    if is_gmsh:
        data = gmsh.bare(data)
    with _our_errors_alone(known.title):
        listing = _listing_of(_read(known, path, data), known.first)
        if known.name == "ply":
            _require_all_faces(data, len(listing.triangles))
        if is_gmsh:
            return listing._replace(labels=gmsh.node_tags(data), numbering="Gmsh's tags")
    return listing


def _require_all_faces(data: bytes, count: int) -> None:
    """meshio reads what is left of a binary PLY file, whatever its header says."""
    declared = re.search(rb"element face (\d+)", data)
    if declared and int(declared[1]) != count:
        raise InputError(f"it is cut short: it has {count} of its {int(declared[1])} triangles")


def _tidied(text: str) -> str:
    """Write free text in the one way that meshio reads."""
    lines = (" ".join(line.partition("#")[0].split()) for line in plain_signs(text).split("\n"))
    text = "".join(f"{line}\n" for line in lines if line)
    text = re.sub(r"(?m)^(OFF|[A-Z][a-z]+) (?=\d)", r"\1\n", text)  # a count follows its keyword
    return re.sub(r"MeshVersionFormatted\s\d", "MeshVersionFormatted 2", text)  # 1 means float32


def _read(known: Format, path: Path, data: bytes) -> Any:
    import meshio  # slow to import

    if not known.is_free:  # it may name files beside it
        return meshio.read(path, known.name)
    with TemporaryDirectory() as folder:
        copy = Path(folder, "mesh")
        copy.write_bytes(data)
        return meshio.read(copy, known.name)


@contextmanager
def _our_errors_alone(title: str) -> Iterator[None]:
    """meshio prints its warnings and some errors, and then ends the process."""
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except ModuleNotFoundError as error:
        raise InputError(
            f"meshio needs {error.name} for this {title} file", f"Run `pip install {error.name}`."
        ) from None
    except (Exception, SystemExit) as error:  # a damaged file fails in each reader's own ways
        reason = printed.getvalue() if isinstance(error, SystemExit) else str(error)
        detail = f" (meshio: {' '.join(reason.split())[:100]})" if reason.strip() else ""
        raise InputError(
            f"it cannot be read in the format {title}{detail}",
            "It may be damaged or cut short. Export it again, best as Gmsh's .msh or as .vtu.",
        ) from None


def _listing_of(mesh: Any, first: int) -> Listing:
    points = np.asarray(mesh.points, dtype=float)[:, :3]  # OBJ may add a colour
    triangles = []
    lines = [NO_LINES]
    for block in filter(len, mesh.cells):
        cells = np.asarray(block.data)
        if block.type in ("triangle", "polygon") and cells.shape[1] == 3:
            triangles.append(cells.astype(int))
        elif block.type == "line":
            lines.append(cells.astype(int))
        elif not _IGNORED_CELLS.fullmatch(block.type):
            kinds = (
                kind for types, kind in _OTHER_CELLS.items() if re.fullmatch(types, block.type)
            )
            where = f", as at {place(points[cells[0]].mean(axis=0))}"
            refuse_cells(next(kinds, f"cells of the type {block.type}"), where)
    if not triangles:
        raise InputError(
            "it has no triangles",
            "In Gmsh, mesh with -2. If there are physical groups, the surface needs one too. The "
            "nodes of an interval go into a text file, one a line.",
        )
    return counted(points, np.vstack(triangles), first, np.vstack(lines))
