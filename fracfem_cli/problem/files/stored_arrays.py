"""Files that are not plain text: NumPy's and MATLAB's, and those that are only named."""

import io
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.numerics.arithmetic import Array

_SNIFFED_BYTES = 512  # in which a format has to show
_NPY_HEADER_BYTES = 128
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

ONLY_ARRAY = "the array"  # stands for the name that a .npy file lacks


class StoredArrays(NamedTuple):
    """The arrays of a file. Their sizes are known before any is unpacked."""

    sizes: dict[str, float]  # by name
    unpack: Callable[[str], object]

    def load(self, name: str) -> Array:
        with _readable():
            return np.asarray(self.unpack(name))


def stored_arrays(data: bytes, remedy: str) -> StoredArrays | None:
    """Open a .npy, .npz or .mat file, and never a pickle. Return None for what may be text.

    The `remedy` is for a format that is not read.
    """
    start = data[:_SNIFFED_BYTES].removeprefix(b"\xef\xbb\xbf").lstrip()
    for name, mark in _NOT_READ.items():
        if re.match(mark, start):
            raise InputError(f"this is {name}, a format that is not read", remedy)
    with _readable():
        if data.startswith(b"\x93NUMPY"):
            array = np.load(io.BytesIO(data), allow_pickle=False)
            return StoredArrays({ONLY_ARRAY: array.size}, lambda name: array)
        if data.startswith(b"PK\x03\x04") and b".npy" in start:
            return _of_archive(data)
        if re.match(rb"MATLAB 5\.0 MAT-file", data):
            return _of_matlab(data)
    return None


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged file fails in each library's own ways
        raise InputError(f"not a readable array of numbers ({error})") from None


def _of_archive(data: bytes) -> StoredArrays:
    """The sizes of a .npz file are counted in float64."""
    archive = np.load(io.BytesIO(data), allow_pickle=False)
    sizes = {}
    for member in archive.zip.infolist():
        name = member.filename[: -len(".npy")]
        sizes[name] = (member.file_size - _NPY_HEADER_BYTES) / np.dtype(float).itemsize
    return StoredArrays(sizes, archive.__getitem__)


def _of_matlab(data: bytes) -> StoredArrays:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    def unpack(name: str) -> object:
        array = loadmat(io.BytesIO(data), variable_names=[name])[name]
        return array.toarray() if issparse(array) else array

    variables = whosmat(io.BytesIO(data))
    sizes = {name: float(math.prod(shape)) for name, shape, kind in variables if kind != "char"}
    return StoredArrays(sizes, unpack)
