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
_FIT_DIGITS = 10
_NUMBERS_PER_CHUNK = 2**18
_NOT_FINITE = "a result is not finite in this arithmetic. Use multiple precision (--precision 30)."


def cell(value: Number, digits: int | None, doubt: Number = 0, most: int | None = None) -> str:
    """`value` to the promised `digits` (None: double), or to `most`, or to one digit past
    the last that its absolute `doubt` leaves alone, whichever is least."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, Fraction):
        return as_decimal(value, max(digits or 0, DOUBLE_DIGITS))
    if not (value.is_finite() if isinstance(value, arb) else math.isfinite(value)):
        raise AccuracyError(_NOT_FINITE)
    count = min(digits or DOUBLE_DIGITS, most or math.inf)
    if doubt > 0 and abs(value) > 0:
        count = min(count, max(3, 1 + math.ceil(log2(abs(value) / doubt) * math.log10(2))))
    if isinstance(value, arb):
        return value.mid().str(count, radius=False)
    return repr(float(value)) if count >= DOUBLE_DIGITS else f"{value:.{count - 1}e}"


def fitted(value: float | Fraction | None) -> str:
    """A slope, a rate or a prediction."""
    return "" if value is None else f"{float(value):.{_FIT_DIGITS}g}"


def log10(text: str) -> float:
    """log10 |cell|, also beyond the range of float64; NaN for an empty cell or zero."""
    value = Decimal(text or 0).copy_abs()
    return float(value.log10(Context(prec=20))) if value else math.nan


def csv_lines(block: Array, digits: int | None) -> Iterator[bytes]:
    """A two-dimensional array as CSV, in chunks."""
    step = max(1, _NUMBERS_PER_CHUNK // block.shape[1])
    for start in range(0, len(block), step):
        rows = block[start : start + step]
        if block.dtype == object:
            lines = (",".join(cell(value, digits) for value in row) for row in rows)
            yield "\n".join(lines).encode() + b"\n"
        elif np.isfinite(rows).all():
            # The shortest decimals that read back exactly, many times faster than repr.
            text = orjson.dumps(np.ascontiguousarray(rows), option=orjson.OPT_SERIALIZE_NUMPY)
            yield text[2:-2].replace(b"],[", b"\n") + b"\n"
        else:
            raise AccuracyError(_NOT_FINITE)


FORMATS = ("csv", "npy", "mtx", "mat")


def write_columns(columns: dict[str, Array], digits: int | None, file: BinaryIO) -> None:
    file.write(",".join(columns).encode() + b"\n")
    file.writelines(csv_lines(np.column_stack(list(columns.values())), digits))


def _matrix_market(matrix: Array, digits: int | None) -> Iterator[bytes]:
    yield b"%%%%MatrixMarket matrix array real symmetric\n%d %d\n" % matrix.shape
    for j, row in enumerate(matrix):
        yield from (chunk.replace(b",", b"\n") for chunk in csv_lines(row[None, j:], digits))


def write_matrix(
    given: Array | LocalMatrix, symbol: str, format: str, digits: int | None, file: BinaryIO
) -> None:
    matrix = given if isinstance(given, np.ndarray) else given.dense()
    if format in ("csv", "mtx"):
        lines = csv_lines if format == "csv" else _matrix_market
        file.writelines(lines(matrix, digits))
    elif format == "npy":
        np.save(file, matrix.astype(float, copy=False), allow_pickle=False)
    else:
        from scipy.io import savemat

        savemat(file, {symbol: matrix.astype(float, copy=False)})
