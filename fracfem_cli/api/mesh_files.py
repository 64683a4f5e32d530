"""The mesh of a file, whichever geometry it belongs to."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from fracfem_cli.geometries.registry import geometry_of, read_mesh_file, require_ends
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Real, warn


def read_mesh(path: str | PathLike[str], interval: Sequence[Real] | None = None) -> Any:
    """Read the nodes of an interval, or a mesh of triangles, from a file.

    Parameters
    ----------
    path : str or path
        Nodes as text, CSV, .npy, .npz, .mat, or the mesh.csv of `fracfem assemble`. Triangles as
        .msh, .vtu, .npz, .mat or another format of docs/mesh-files.md.
    interval : pair of numbers or str, optional
        The end points of an interval. They are added if the file lists the inner nodes alone.

    Returns
    -------
    Mesh or TriangleMesh
        The mesh.

    Raises
    ------
    InputError
        If the file cannot be read, is ambiguous, holds no mesh, or does not fit `interval`.

    Warns
    -----
    RuntimeWarning
        If the layout of the file had to be guessed, or end points were added.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "nodes.csv")
    ...     _ = path.write_text("0, 0.25, 1")
    ...     ff.read_mesh(path)
    <Mesh of 2 elements on (0, 1)>
    """
    notes: list[str] = []
    ends = None if interval is None else values.interval(interval)
    mesh = read_mesh_file(Path(path), notes, ends).mesh
    if ends:
        require_ends(mesh, ends)
    warn(notes)
    return geometry_of(mesh.domain).public(mesh)
