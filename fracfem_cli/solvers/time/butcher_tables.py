"""Two Runge-Kutta methods of order four, each with an embedded one of order three.

Both are L-stable and stiffly accurate, and have five implicit stages with the same diagonal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

DIAGONAL = 1 / 4  # the entry on the diagonal, of every implicit stage


@dataclass(frozen=True)
class Table:
    rows: tuple[tuple[float, ...], ...]  # of the implicit stages, without the diagonal
    embedded: tuple[float, ...]  # the weights of the method of order three

    @cached_property
    def matrix(self) -> Array:
        """The coefficients of all stages. An explicit first stage has a row of zeros."""
        size = len(self.embedded)
        A = np.zeros((size, size))
        for i, row in enumerate(self.rows, size - len(self.rows)):
            A[i, : i + 1] = *row, DIAGONAL
        return A

    @cached_property
    def shares(self) -> list[float]:
        """The shares of a step at which the implicit stages lie."""
        return [DIAGONAL + sum(row) for row in self.rows]

    @cached_property
    def error_weights(self) -> Array:
        """Subtract the embedded weights from the method's own, which are its last row."""
        return np.subtract(self.matrix[-1], self.embedded)


# Hairer and Wanner's SDIRK4. It needs no derivative at the start, which rough data do not have.
STARTING = Table(
    rows=(
        (),
        (1 / 2,),
        (17 / 50, -1 / 25),
        (371 / 1360, -137 / 2720, 15 / 544),
        (25 / 24, -49 / 48, 125 / 16, -85 / 12),
    ),
    embedded=(59 / 48, -17 / 96, 225 / 32, -85 / 12, 0),
)
# The implicit part of Kennedy and Carpenter's ARK4(3)6L[2]SA. Its first stage is the last one of
# the step before. Its stages have order two, so it loses less where data drive stiff modes.
RUNNING = Table(
    rows=(
        (1 / 4,),
        (8611 / 62500, -1743 / 31250),
        (5012029 / 34652500, -654441 / 2922500, 174375 / 388108),
        (
            15267082809 / 155376265600,
            -71443401 / 120774400,
            730878875 / 902184768,
            2285395 / 8070912,
        ),
        (82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211),
    ),
    embedded=(
        4586570599 / 29645900160,
        0,
        178811875 / 945068544,
        814220225 / 1159782912,
        -3700637 / 11593932,
        61727 / 225920,
    ),
)
