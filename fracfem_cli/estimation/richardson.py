"""Richardson's extrapolation: the one place that sums a geometric series of changes.

Let each refinement change an answer by q times as much as the one before. That factor q is the
contraction. All further changes then add up to q/(1 - q) times the last one.
"""

from typing import TypeVar, cast

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

# A contraction this slow, a rate of 0.04 for a doubling of N, cannot be told from none.
SLOWEST_CONTRACTION = 0.97

Quantity = TypeVar("Quantity", Array, float)


def remainder(change: Quantity, contraction: Array | float) -> Quantity:
    """The sum of all the changes that are to follow this one."""
    return cast(Quantity, change * contraction / (1 - contraction))


def first_share(contraction: float) -> float:
    """The share that one change has in the sum of itself and all that follow it."""
    return 1 - contraction


def limit(fine: Quantity, coarse: Quantity, contraction: Array | float) -> Quantity:
    """The value to which a sequence tends, from its last two members."""
    return fine + remainder(fine - coarse, contraction)


def weights(counts: Array, powers: list[float]) -> Array:
    """Those that give the limit from the values at these N, if the error has these powers of 1/N.

    There is one power fewer than there are values.
    """
    terms = (counts[0] / counts) ** np.array([0, *powers])[:, None]
    return np.linalg.solve(terms, np.eye(len(counts))[0])


def believed_change(last: Quantity, before: Quantity) -> Quantity:
    """The last change of a signed number such as ∫u, which may have been small by accident.

    It is taken to be no less than the one before leaves at the rate N^-2.
    """
    return np.maximum(last, before / 4)
