"""Numbers as decimal text, with the digits that can be trusted, and files of their arrays."""

import math
from collections.abc import Iterator
from decimal import Context, Decimal
from fractions import Fraction
from typing import BinaryIO

import numpy as np
import orjson
from flint import arb

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.formulas.exact_numbers import as_decimal
from fracfem_cli.numerics.arithmetic import Array, Number, log2

DOUBLE_DIGITS = 17
FORMATS = ("csv", "npy", "mtx", "mat")

_FIT_DIGITS = 10
_FEWEST_DIGITS = 3  # however large its error, a value keeps enough to show its size
_NUMBERS_PER_CHUNK = 2**18


def _not_finite() -> AccuracyError:
    return AccuracyError(
        "a result is not finite in this arithmetic", "Use multiple precision (--precision 30)."
    )


def cell(value: Number, digits: int | None, error: Number = 0, most: int | None = None) -> str:
    """Write a value as the text of a table's cell. None gives an empty cell, and text stays text.

    A float or a ball gets the least of three counts of digits: the promised `digits` (None for
    double precision), `most`, and one past the last that its absolute `error` leaves alone.
    """
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, Fraction):
        return as_decimal(value, max(digits or 0, DOUBLE_DIGITS))
    is_finite = value.is_finite() if isinstance(value, arb) else math.isfinite(value)
    if not is_finite:
        raise _not_finite()
    count = digits or DOUBLE_DIGITS
    if most:
        count = min(count, most)
    if error > 0 and abs(value) > 0:
        correct_digits = math.ceil(log2(abs(value) / error) * math.log10(2))
        count = min(count, max(_FEWEST_DIGITS, correct_digits + 1))
    if isinstance(value, arb):
        return value.mid().str(count, radius=False)
    if count >= DOUBLE_DIGITS:
        return repr(float(value))
    return f"{value:.{count - 1}e}"


def fitted(value: float | Fraction | None) -> str:
    """Write a slope, a rate or a prediction as a cell."""
    return "" if value is None else f"{float(value):.{_FIT_DIGITS}g}"


def log10(text: str) -> float:
    """Return log10 |cell|, also beyond the range of float64; NaN for an empty cell or zero."""
    value = Decimal(text or 0).copy_abs()
    if not value:
        return math.nan
    return float(value.log10(Context(prec=20)))


def csv_lines(block: Array, digits: int | None) -> Iterator[bytes]:
    """Yield a two-dimensional array as CSV, in chunks of whole lines."""
    rows_per_chunk = max(1, _NUMBERS_PER_CHUNK // block.shape[1])
    for start in range(0, len(block), rows_per_chunk):
        rows = block[start : start + rows_per_chunk]
        if block.dtype == object:
            lines = (",".join(cell(value, digits) for value in row) for row in rows)
            yield "\n".join(lines).encode() + b"\n"
        else:
            yield _float_lines(rows)


def _float_lines(rows: Array) -> bytes:
    """Write the shortest decimals that read back exactly. orjson is many times faster than repr."""
    if not np.isfinite(rows).all():
        raise _not_finite()
    listed = orjson.dumps(rows.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)  # as [1,2,3,4]
    text = np.frombuffer(listed, np.uint8)[1:].copy()
    text[-1] = ord(",")
    ends_of_numbers = np.flatnonzero(text == ord(",")).reshape(rows.shape)
    text[ends_of_numbers[:, -1]] = ord("\n")
    return text.tobytes()


def write_columns(columns: dict[str, Array], digits: int | None, file: BinaryIO) -> None:
    """Write CSV with the columns' names as its header."""
    file.write(",".join(columns).encode() + b"\n")
    file.writelines(csv_lines(np.column_stack(list(columns.values())), digits))


def _matrix_market(matrix: Array, digits: int | None) -> Iterator[bytes]:
    """Yield a symmetric matrix in Matrix Market's format: one triangle, one entry a line."""
    yield b"%%%%MatrixMarket matrix array real symmetric\n%d %d\n" % matrix.shape
    for j, row in enumerate(matrix):
        for chunk in csv_lines(row[None, j:], digits):
            yield chunk.replace(b",", b"\n")


def write_matrix(
    matrix: Array | LocalMatrix, symbol: str, format: str, digits: int | None, file: BinaryIO
) -> None:
    """Write a symmetric matrix, dense, in one of the `FORMATS`. MATLAB calls it `symbol`."""
    dense = matrix if isinstance(matrix, np.ndarray) else matrix.dense()
    if format == "csv":
        file.writelines(csv_lines(dense, digits))
    elif format == "mtx":
        file.writelines(_matrix_market(dense, digits))
    elif format == "npy":
        np.save(file, dense.astype(float, copy=False), allow_pickle=False)
    else:
        from scipy.io import savemat

        savemat(file, {symbol: dense.astype(float, copy=False)})
