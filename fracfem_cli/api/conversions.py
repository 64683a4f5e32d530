"""From the numbers of an arithmetic to those that the library returns."""

from typing import Any

import mpmath
import numpy as np

from fracfem_cli.numerics.arithmetic import Arithmetic, each, to_mpf


def public(result: Any, arithmetic: Arithmetic) -> Any:
    """Floats as they are; balls as mpmath numbers, and a matrix of them as an mpmath.matrix."""
    if np.ndim(result) == 0:
        return float(result) if arithmetic.double else to_mpf(result)
    if arithmetic.double:
        return result
    numbers = each(to_mpf, result)
    return mpmath.matrix(numbers.tolist()) if numbers.ndim == 2 else numbers
