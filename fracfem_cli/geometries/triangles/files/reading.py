"""The file of the setting `mesh`, if it holds triangles."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.geometries.triangles.meshes.given import GivenMesh, node_labels, origin_of
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.geometries.triangles.shapes.shape import Shape
from fracfem_cli.limits import MAX_NODE_FILE_BYTES
from fracfem_cli.problem.files.stored_arrays import stored_arrays
from fracfem_cli.text import decode, read_bytes

from . import formats, plain_formats
from .arrays import mesh_of_arrays, stored_mesh
from .listing import Listing, several
from .mending import given_mesh
from .mesh_table import is_mesh_table, mesh_columns, read_mesh_table, table_text

_SNIFFED_BYTES = 2**13  # in which a format has to show
_BYTE_ORDER_MARKS = b"\xef\xbb\xbf\xff\xfe"
_OTHER_FORMATS = (
    "Save the nodes of an interval as text, one a line, or as .npy or .mat. Save triangles as "
    ".msh, .vtu, .npz or .mat"
)
_LIST_SUFFIXES = ("", ".txt", ".csv", ".tsv", ".dat", ".npy")
_ARRAY_SUFFIXES = (".npz", ".mat")


def read_triangles(path: Path, notes: list[str]) -> GivenMesh | None:
    """Return None for any other file. `notes` gets what may have been meant otherwise."""
    data = read_bytes(path, "node file", MAX_NODE_FILE_BYTES)
    name = f"the mesh of {path.name}"
    its_notes: list[str] = []
    mesh = None
    with blaming(str(path)):
        if listing := _listing_in(path, data):
            mesh = given_mesh(listing, name, its_notes)
        elif stored := stored_arrays(data, _OTHER_FORMATS):
            is_matlab = data.startswith(b"MATLAB")
            if arrays := stored_mesh(stored, "F" if is_matlab else "C", its_notes):
                mesh = mesh_of_arrays(*arrays, (1, 0) if is_matlab else (0, 1), name, its_notes)
    notes += [f"{path}: {note}" for note in its_notes]
    return mesh


def _listing_in(path: Path, data: bytes) -> Listing | None:
    head = data[:_SNIFFED_BYTES]
    start = head.replace(b"\0", b"").lstrip(_BYTE_ORDER_MARKS).decode("latin-1")  # in any encoding
    start = start.replace("\r\n", "\n").replace("\r", "\n")
    if known := formats.format_of(path, start, is_binary=b"\0" in head):
        return formats.read_format(known, path, data)
    if is_mesh_table(start):
        return read_mesh_table(decode(data, path))
    if plain_formats.is_from_triangle(path, start):
        return plain_formats.read_node_and_ele(path)
    if plain_formats.is_from_freefem(path, start):
        return plain_formats.read_freefem(decode(data, path))
    return None


@contextmanager
def hinting_at_triangles(path: Path) -> Iterator[None]:
    """Add advice where a file fails as a list of nodes, and its suffix suggests a mesh."""
    try:
        yield
    except InputError as error:
        suffix = path.suffix.lower()
        if suffix in _LIST_SUFFIXES:
            raise
        hint = (
            "Triangles need two arrays, called points and triangles, or p and t."
            if suffix in _ARRAY_SUFFIXES
            else "It was read as the nodes of an interval. Export triangles as Gmsh's .msh or .vtu."
        )
        raise InputError(str(error).rstrip("."), hint) from None


def account_of(mesh: GivenMesh) -> str:
    """Say what was read, so that a hole or a part that was not meant is noticed."""
    holes = sum(mesh.domain.holes)
    parts = several(len(mesh.domain.holes) - holes, "part")
    outline = f"{parts} with {several(holes, 'hole') if holes else 'no hole'}"
    return f"the domain is its outline, {outline}; {origin_of(mesh).account}."


def triangles_text(mesh: GivenMesh) -> str:
    """Return text that is read back as this very mesh, with the numbers of its nodes."""
    triangulation = mesh.triangulation
    return table_text(
        mesh_columns(triangulation.points, triangulation.triangles, node_labels(mesh))
    )


def written_mesh(text: str, domain: Shape) -> GivenMesh:
    """Rebuild a mesh that we chose for this domain, from the text of its table."""
    listing = read_mesh_table(text)
    return GivenMesh(Triangulation(np.ascontiguousarray(listing.points), listing.triangles), domain)
