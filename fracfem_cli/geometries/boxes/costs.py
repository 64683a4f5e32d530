"""What the solvers cost on a tensor mesh, in time and in memory."""

import math
from collections.abc import Sequence

from fracfem_cli.fem.tasks import CONDITIONING, EIGENPAIRS, EVOLUTION, SOLUTION

# The most unknowns with which the dense solver is the faster one, as measured on two cores.
DENSE_UP_TO = {SOLUTION: 0, CONDITIONING: 1536, EIGENPAIRS: 400, EVOLUTION: 300}
# The measured memory of a run with a potential and its files, by dimension.
_PEAK_BYTES_PER_NODE = {2: 1000, 3: 2500}
# Each axis holds about so many full matrices, and a banded one for each shorter time of the heat
# kernel. The band and the number of those times are empirical too.
_FULL_MATRICES = 60
_BAND_WIDTH = 140
_LEAST_SHORT_TIMES = 10
_SHORT_TIMES_PER_HALVING = 4  # of the shortest element
_BYTES_PER_FLOAT = 8.0
_LEAST_DENSE_COPIES = 2


def kronecker_bytes(shape: Sequence[int], log2_smallest: float) -> float:
    """Estimate the peak of a run with so many elements along each axis, and no dense matrix."""
    short_times = _LEAST_SHORT_TIMES - _SHORT_TIMES_PER_HALVING * log2_smallest
    axis_bytes = sum(
        _BYTES_PER_FLOAT * n * (_FULL_MATRICES * n + short_times * min(n, _BAND_WIDTH))
        for n in shape
    )
    return axis_bytes + math.prod(shape) * _PEAK_BYTES_PER_NODE[len(shape)]


def dense_bytes(size: int, unknowns: int, copies: float) -> float:
    """Estimate what the dense matrix adds. It is first made for a bounding box of this size."""
    return _BYTES_PER_FLOAT * (size**2 + max(_LEAST_DENSE_COPIES, copies) * unknowns**2)
