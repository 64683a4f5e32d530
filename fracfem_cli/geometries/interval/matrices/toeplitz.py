"""On a uniform mesh a form's matrix is Toeplitz (the paper's Remark 2), and is applied by FFT."""

import numpy as np

from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.threads import slices

from .cluster_tree import ClusterTree
from .dense import assemble
from .entries import Form

_LEAF = 64  # functions
_NEAR_LEAVES = 8  # whose entries in the first row are assembled
_RANK = 14  # interpolation nodes in a leaf; few suffice beyond the near leaves
_LEAVES_PER_STEP = 512
_WORTHWHILE = 2048  # elements, from which the FFT is used; empirical
_LENGTH_ROUNDING = 8 * EPS  # the relative spread of lengths that still count as equal


def suits_fft(h: Array) -> bool:
    """Tell whether a mesh is uniform to rounding, and large enough for the FFT to pay."""
    return len(h) >= _WORTHWHILE and np.ptp(h) <= _LENGTH_ROUNDING * h[0]


def _first_row(h: Array, form: Form) -> Array:
    """Compute row 0: exactly near the diagonal, and beyond from the kernel between leaves."""
    near_h = h[: _LEAF * _NEAR_LEAVES + form.overlap]
    tree = ClusterTree(near_h, form, _LEAF, _RANK)
    U = tree.leaf_bases(np.arange(1))[0]  # all leaves are alike
    width = tree.widths[0][0]
    nodes = gauss(_RANK).nodes
    pieces = [assemble(near_h, form)[0]]
    far_leaves = np.arange(_NEAR_LEAVES, len(h) // _LEAF + 1)
    for part in slices(len(far_leaves), _LEAVES_PER_STEP):
        elements_between = (far_leaves[part, None, None] - 1) * _LEAF - form.overlap
        gap = elements_between * h.mean()
        r = 1 + width / gap * (nodes[::-1, None] + nodes)
        K = form.kernel(r, gap, width, width)
        pieces.append((U[0] @ K @ U.T).ravel())
    return np.concatenate(pieces)[: len(h) - form.overlap]


class Toeplitz:
    """A form's matrix on a uniform mesh, embedded in a circulant one."""

    def __init__(self, h: Array, form: Form) -> None:
        from scipy import fft  # slow to import

        row = _first_row(h, form)
        self._length = fft.next_fast_len(2 * len(row) - 1, real=True)
        padding = np.zeros(self._length + 1 - 2 * len(row))
        circulant = np.concatenate([row, padding, row[:0:-1]])
        self._symbol = fft.rfft(circulant).real

    def __matmul__(self, vector: Array) -> Array:
        """Multiply a vector, or several as columns."""
        from scipy import fft

        spectrum = fft.rfft(vector.T, self._length) * self._symbol
        return fft.irfft(spectrum, self._length, overwrite_x=True).T[: len(vector)]
