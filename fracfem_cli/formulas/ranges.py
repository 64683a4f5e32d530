"""The arguments at which an operation is extreme, if each argument varies over a range."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Protocol

import numpy as np

from fracfem_cli.numerics.arithmetic import Array


class Ranged(Protocol):
    """A part of a formula on some cells. If it is constant, its samples are one number."""

    @property
    def samples(self) -> Array: ...

    @property
    def low(self) -> Array: ...

    @property
    def high(self) -> Array: ...


def corners(arguments: Sequence[Ranged], with_zero: bool = True) -> Iterator[tuple[Array, ...]]:
    """Yield each combination of the ends of the ranges and, `with_zero`, their points nearest 0.

    An operation that is monotone in each argument on either side of zero has its extremes there.
    """
    return product(*(_candidates(argument, with_zero) for argument in arguments))


def _candidates(part: Ranged, with_zero: bool) -> list[Array]:
    if not part.samples.ndim:
        return [part.low]
    if not with_zero:
        return [part.low, part.high]
    if part.samples.dtype == object:  # np.clip would prefer a ball around zero to zero itself
        nearest_zero = np.minimum(np.maximum(part.low, 0), part.high)
    else:
        nearest_zero = np.clip(0, part.low, part.high)
    return [part.low, part.high, nearest_zero]
