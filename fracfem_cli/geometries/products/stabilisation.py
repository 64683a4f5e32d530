"""What keeps Galerkin's method stable where a drift outweighs the diffusion within an element.

By itself, it lets a zigzag travel against the flow undamped. One unresolved layer then spoils all
of u, so that no indicator shows where it is. Two terms mend that. Both keep ∫u, change a smooth u
by the order h³ at most, and vanish on elements that are short enough without them.

- A penalty ∑ γ |b| h² [u′][v′] on the kinks at the nodes lets a zigzag die within a few elements.
- Where the speed grows faster than that from element to element, as x³ does far out, what is left
  of a zigzag would carry a density's mass away. There the flux is taken from upstream alone.
"""

import numpy as np
from scipy import sparse

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.common.drift import Squares, harmless_speeds, penalty
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tensors import kronecker_product, outer

from .product_mesh import ProductMesh

_STEEP = 0.5  # h |b′/b|, from which the flux is all from upstream
_ONSET = 4  # the power of h with which that sets in
_TINY = 1e-300


class Stabilisation:
    """That along one axis."""

    def __init__(self, mesh: ProductMesh, axis: int, symbol: Symbol) -> None:
        h = mesh.lengths[axis]
        self._h = h
        self._axis = axis
        self._inner = mesh.grid.inner
        self._rises = _along_one_axis(mesh, axis, _rises(h))
        self._kinks = _along_one_axis(mesh, axis, _kinks(h))[self._inner]
        across = [np.convolve(g, [0.5, 0.5]) for k, g in enumerate(mesh.lengths) if k != axis]
        self._harmless = outer([*across, harmless_speeds(symbol, h)])

    def terms(self, flows: Array) -> list[Squares]:
        """Return those that act.

        The `flows` are ∫ |b| φ over each element along the axis, for its left and its right hat,
        and times each node's hat across. They are [left or right, …, element].
        """
        left, right = flows / self._h
        speed = left + right
        excess = np.maximum(speed - self._harmless, 0)
        if not excess.any():
            return []
        steepness = 6 * np.abs(left - right) / (speed + _TINY)
        upstream = np.minimum(steepness / _STEEP, 1) ** _ONSET
        # Of the two parts of the flux, it is the smaller that comes from downstream where it harms.
        for_rises = upstream * np.minimum(left, right) * excess / (speed + _TINY)
        remaining = np.pad((1 - upstream) * excess, [(0, 0)] * (speed.ndim - 1) + [(1, 1)])
        for_kinks = penalty(np.minimum(remaining[..., :-1], remaining[..., 1:]))
        terms = [
            Squares(self._rises, np.moveaxis(for_rises, -1, self._axis).ravel()),
            Squares(self._kinks, np.moveaxis(for_kinks, -1, self._axis).ravel()[self._inner]),
        ]
        return [term for term in terms if term.weights.any()]


def _along_one_axis(mesh: ProductMesh, axis: int, matrix: sparse.csr_array) -> sparse.csr_array:
    factors = [sparse.eye_array(n, format="csr") for n in mesh.shape]
    factors[axis] = matrix
    return kronecker_product(factors)


def _rises(h: Array) -> sparse.csr_array:
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(h), len(h) + 1), format="csr")


def _kinks(h: Array) -> sparse.csr_array:
    """h [u′] at each node. Its shorter element counts, so that no entry exceeds the drift's own."""
    shorter = np.minimum(np.append(h[0], h), np.append(h, h[-1]))
    left = shorter[1:] / h
    right = shorter[:-1] / h
    middle = -np.pad(left[:-1] + right[1:], 1)
    return sparse.diags_array([left, middle, right], offsets=[-1, 0, 1], format="csr")
