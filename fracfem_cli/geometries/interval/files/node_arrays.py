"""Node files that are not plain text: NumPy's and MATLAB's, and those that are only named."""

import io
import re

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.limits import MAX_N
from fracfem_cli.numerics.arithmetic import Array

_SNIFFED_BYTES = 512  # in which a format has to show
_NPY_HEADER_BYTES = 128
_MOST_COORDINATES = 3  # x, and the zeros of y and z
_MOST_NAMES_SHOWN = 8
_REAL_KINDS = "fiu"  # of NumPy's types
# Formats that are only named, and how each begins.
_NOT_READ = {
    "a Gmsh mesh": rb"\$(MeshFormat|NOD|Nodes)",
    "a VTK file": rb"# vtk DataFile|(<\?xml[^>]*>\s*)?<VTKFile",
    "an XML file": rb"<\?xml|<dolfin|<Xdmf",
    "a Medit mesh": rb"MeshVersionFormatted",
    "an MFEM mesh": rb"MFEM mesh",
    "an Abaqus input file": rb"(?i:\*(heading|node)\b)",
    "a PLY or OFF mesh": rb"(ply\s+format|OFF\s+\d+ +\d+ +\d+)",
    "a MATLAB 7.3 file (save with -v7 instead)": rb"MATLAB 7\.3",
    "an HDF5 file": rb"\x89HDF",
    "a NetCDF or Exodus file": rb"CDF[\x01\x02\x05]",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a compressed file": rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ",
}


def stored_nodes(data: bytes) -> Array | None:
    """Read the nodes of a .npy, .npz or .mat file. Return None for what may be text."""
    start = data[:_SNIFFED_BYTES].removeprefix(b"\xef\xbb\xbf").lstrip()
    for name, mark in _NOT_READ.items():
        if re.match(mark, start):
            raise InputError(
                f"this is {name}, a format that is not read",
                "Save the nodes as text, one a line, or as .npy or .mat",
            )
    try:
        if data.startswith(b"\x93NUMPY"):
            array = np.load(io.BytesIO(data), allow_pickle=False)
        elif data.startswith(b"PK\x03\x04") and b".npy" in start:
            array = _from_archive(data)
        elif re.match(rb"MATLAB 5\.0 MAT-file", data):
            array = _from_matlab(data)
        else:
            return None
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in each library's own ways
        raise InputError(f"not a readable array of numbers ({error})") from None
    return _vector(np.asarray(array))


def _name_of_nodes(sizes: dict[str, float]) -> str:
    """Choose the one array that is more than a number, or of several the one called x or nodes."""
    arrays = [name for name, size in sizes.items() if size > 1]
    named = [name for name in arrays if name.lower() in ("x", "nodes")]
    if len(arrays) != 1 and len(named) != 1:
        listing = ", ".join(arrays[:_MOST_NAMES_SHOWN]) or "none"
        raise InputError(f"expected one array, or one called x; found {listing}")
    name = named[0] if named else arrays[0]
    if sizes[name] > _MOST_COORDINATES * (MAX_N + 1):
        raise InputError(f"{name} has more nodes than the limit of {MAX_N + 1}")
    return name


def _from_archive(data: bytes) -> Array:
    """Read a .npz file. Sizes are counted in float64, before anything is unpacked."""
    archive = np.load(io.BytesIO(data), allow_pickle=False)
    sizes = {}
    for member in archive.zip.infolist():
        name = member.filename[: -len(".npy")]
        sizes[name] = (member.file_size - _NPY_HEADER_BYTES) / np.dtype(float).itemsize
    return archive[_name_of_nodes(sizes)]


def _from_matlab(data: bytes) -> Array:
    from scipy.io import loadmat, whosmat

    variables = whosmat(io.BytesIO(data))
    sizes = {name: np.prod(shape) for name, shape, kind in variables if kind != "char"}
    name = _name_of_nodes(sizes)
    return loadmat(io.BytesIO(data), variable_names=[name])[name]


def _vector(array: Array) -> Array:
    """Return the one row or column, which may stand beside the zeros of y and z."""
    array = array.squeeze()
    is_real = array.dtype.kind in _REAL_KINDS
    if is_real and array.ndim == 1:
        return array
    if is_real and array.ndim == 2:
        for points in (array, array.T):
            if points.shape[1] <= _MOST_COORDINATES and not points[:, 1:].any():
                return points[:, 0]
    raise InputError(f"expected one row of real numbers, found {array.dtype} {array.shape}")
