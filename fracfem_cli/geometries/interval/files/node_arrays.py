"""The nodes in a NumPy or MATLAB file."""

from fracfem_cli.errors import InputError
from fracfem_cli.limits import MAX_N
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.files.stored_arrays import stored_arrays

_MOST_COORDINATES = 3  # x, and the zeros of y and z
_MOST_NAMES_SHOWN = 8
_REAL_KINDS = "fiu"  # of NumPy's types


def stored_nodes(data: bytes) -> Array | None:
    """Read the nodes of a .npy, .npz or .mat file. Return None for what may be text."""
    stored = stored_arrays(data, "Save the nodes as text, one a line, or as .npy or .mat")
    return None if stored is None else _vector(stored.load(_name_of_nodes(stored.sizes)))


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
