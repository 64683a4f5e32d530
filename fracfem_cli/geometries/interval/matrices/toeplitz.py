"""On a uniform mesh a form's matrix is Toeplitz (the paper's Remark 2), and is applied by FFT."""

import numpy as np

from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.threads import slices

from .cluster_tree import ClusterTree
from .dense import assemble
from .entries import Form

_LEAF, _RANK, _NEAR_LEAVES = 64, 14, 8
_WORTHWHILE = 2048  # elements


def is_uniform(h: Array) -> bool:
    return len(h) >= _WORTHWHILE and np.ptp(h) <= 8 * EPS * h[0]


def _first_row(h: Array, form: Form) -> Array:
    """Exact near the diagonal, and beyond from the interpolated kernel between leaves."""
    near = h[: _LEAF * _NEAR_LEAVES + form.overlap]
    tree, nodes = ClusterTree(near, form, _LEAF, _RANK), gauss(_RANK).nodes
    U, width = tree.leaf_bases()[0], tree.widths[0][0]
    row, leaves = [assemble(near, form)[0]], np.arange(_NEAR_LEAVES, len(h) // _LEAF + 1)
    for part in slices(len(leaves), 512):
        gap = ((leaves[part, None, None] - 1) * _LEAF - form.overlap) * h.mean()
        r = 1 + width / gap * (nodes[::-1, None] + nodes)
        row.append((U[0] @ form.kernel(r, gap, width, width) @ U.T).ravel())
    return np.concatenate(row)[: len(h) - form.overlap]


class Toeplitz:
    def __init__(self, h: Array, form: Form) -> None:
        from scipy import fft  # slow to import

        row = _first_row(h, form)
        self._length = fft.next_fast_len(2 * len(row) - 1, real=True)
        circulant = np.r_[row, np.zeros(self._length + 1 - 2 * len(row)), row[:0:-1]]
        self._symbol = fft.rfft(circulant).real

    def __matmul__(self, vector: Array) -> Array:
        """Or several, as columns."""
        from scipy import fft

        spectrum = fft.rfft(vector.T, self._length) * self._symbol
        return fft.irfft(spectrum, self._length, overwrite_x=True).T[: len(vector)]
