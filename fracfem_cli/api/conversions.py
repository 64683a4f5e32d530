"""Between the library's arguments and results, and the core's."""

import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from fracfem_cli.numerics.arithmetic import Arithmetic, Array, each, to_mpf

Real = int | float | Fraction | str
Precision = int | str
# A number, a formula, a callable, or the values at all N + 1 nodes.
Function = Real | Callable[..., Any] | Sequence[Any] | Array


def public(result: Any, arithmetic: Arithmetic) -> Any:
    """Floats as they are; balls as mpmath numbers, and a matrix of them as an mpmath.matrix."""
    if np.ndim(result) == 0:
        return float(result) if arithmetic.double else to_mpf(result)
    if arithmetic.double:
        return result
    numbers = each(to_mpf, result)
    return mpmath.matrix(numbers.tolist()) if numbers.ndim == 2 else numbers


def warn(notes: list[str]) -> None:
    for note in filter(None, notes):
        warnings.warn(note, RuntimeWarning, stacklevel=3)
