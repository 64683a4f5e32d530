"""A penalty on the jumps of slopes, where a drift outweighs the diffusion within an element.

Galerkin's method lets a zigzag travel against the flow undamped. One unresolved layer then spoils
all of u, so that no indicator shows where it is, and a density loses its mass. The penalty
∑ γ |b| h² [u′][v′] over the nodes lets a zigzag die within a few elements. It changes a smooth u
by the order h³, keeps ∫u, and is zero on elements that are short enough without it.
"""

import numpy as np
from scipy import sparse

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tensors import kronecker_product, outer

from .product_mesh import ProductMesh

_WEIGHT = 1 / 16  # γ. A zigzag falls to less than half from node to node
# Times κ h^(1-2s) + ν/h: up to this speed, Galerkin's method hardly overshoots. For s = 1 it is the
# usual limit of 1 on an element's Péclet number.
_HARMLESS_SPEED = 2


class KinkPenalty:
    """That along one axis. `speeds` are the means of |b| along it, at all nodes."""

    def __init__(self, mesh: ProductMesh, axis: int, symbol: Symbol) -> None:
        h = mesh.lengths[axis]
        # The shorter of a node's elements counts, so that no entry exceeds the drift's own.
        shorter = np.minimum(np.append(h[0], h), np.append(h, h[-1]))
        longer = np.maximum(np.append(h[0], h), np.append(h, h[-1]))
        left = shorter[1:] / h
        right = shorter[:-1] / h
        middle = -np.pad(left[:-1] + right[1:], 1)
        factors = [sparse.eye_array(n, format="csr") for n in mesh.shape]
        factors[axis] = sparse.diags_array([left, middle, right], offsets=[-1, 0, 1], format="csr")
        self._inner = mesh.grid.inner
        self._kinks = kronecker_product(factors)[self._inner]  # h [u′] at the inner nodes

        across = [np.convolve(lengths, [0.5, 0.5]) for lengths in mesh.lengths]
        across[axis] = np.ones(len(h) + 1)
        self._areas = outer(across).ravel()[self._inner]
        diffusion = float(symbol.diffusion) * longer ** float(1 - 2 * symbol.s)
        harmless = [np.ones(n) for n in mesh.shape]
        harmless[axis] = _HARMLESS_SPEED * (diffusion + float(symbol.viscosity) / longer)
        self._harmless = outer(harmless).ravel()[self._inner]

    def loads(self, speeds: Array, u: Array) -> Array:
        """Its action on the values at all nodes, for the inner ones."""
        return ((self._weights(speeds) * (self._kinks @ u)) @ self._kinks)[self._inner]

    def matrix(self, speeds: Array) -> sparse.csr_array:
        """For all nodes."""
        weights = self._weights(speeds)
        kinks = self._kinks[weights > 0]
        return sparse.csr_array(kinks.T @ (kinks * weights[weights > 0, None]))

    def _weights(self, speeds: Array) -> Array:
        excess = np.maximum(speeds.ravel()[self._inner] - self._harmless, 0)
        return _WEIGHT * excess * self._areas
