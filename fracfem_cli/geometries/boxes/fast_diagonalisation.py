"""A preconditioner for S + V on a union of boxes, which no grading or size of the mesh disturbs.

On one box, the eigenvectors of each axis's S u = λ M u almost diagonalise the operator, with the
eigenvalues (λ^(1/s) + μ^(1/s))^s. On a union, the inverses on overlapping boxes are added.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import linalg

from fracfem_cli.numerics.arithmetic import EPS, Array

from .kronecker import Factors

_LEAST_SHARE = 0.05  # of an eigenvalue, that a negative potential leaves
_HARMLESS = 1e-3  # a change of an eigenvector, in the energy norm


def _modes(S: Array, M: Array) -> tuple[Array, Array]:
    """λ, and vectors with VᵀMV = I. The λ may span 25 decades, so the pencil is inverted about
    their middle. A component that is only rounding is dropped: in the nodal value at a tiny
    element it would be magnified by h^(-1/2)."""
    root = np.sqrt(np.diagonal(M))
    S, M = S / root / root[:, None], M / root / root[:, None]
    low, high = (root @ S @ root) / (root @ M @ root), np.diagonal(S).max()
    low = min(low, np.diagonal(S).min())
    shift = np.sqrt(low * high)
    _, V = linalg.eigh(M, S + shift * M, driver="gvd")
    V /= np.sqrt((V * (M @ V)).sum(axis=0))
    values = (V * (S @ V)).sum(axis=0)
    stiffer = np.sqrt(np.diagonal(S)[:, None] / values)
    noise = 1000 * EPS * np.sqrt(high / values.min())
    V[np.abs(V) < np.minimum(noise, _HARMLESS / np.maximum(stiffer, 1 / stiffer))] = 0
    return values, V / root[:, None]


class _Box:
    def __init__(
        self, factors: Sequence[Factors], span: tuple[slice, ...], s: float, V: Array
    ) -> None:
        """V has the potential's means at the box's nodes. Its constant part is taken exactly, and
        of the rest what each axis sees on its own."""
        self.span, self._vectors, logs, solved = span, [], [], {}
        base = min(max(V.min(), 0), V.max())
        for axis, (own, nodes) in enumerate(zip(factors, span, strict=True)):
            root = np.sqrt(
                np.maximum(np.moveaxis(V, axis, 0).reshape(V.shape[axis], -1).min(axis=1) - base, 0)
            )
            key = (own, nodes.start, nodes.stop, root.tobytes())
            if key not in solved:
                S, M = own.S.dense()[nodes, nodes], own.M.dense()[nodes, nodes]
                solved[key] = _modes(S + M * root * root[:, None], M)
            logs.append(np.log(solved[key][0]) / s)
            self._vectors.append(solved[key][1])
        symbol = np.exp(s * reduce(np.logaddexp.outer, logs))
        self._inverse = 1 / np.maximum(np.abs(symbol + base), _LEAST_SHARE * symbol)

    def solve(self, loads: Array) -> Array:
        for V in self._vectors:  # each step moves the first axis of the box to the end
            loads = np.moveaxis(loads, 1, -1) @ V
        loads = loads * self._inverse
        for V in self._vectors:
            loads = np.moveaxis(loads, 1, -1) @ V.T
        return loads


class FastDiagonalisation:
    """For stacks of arrays [vector, x, y, …] on the inner nodes of the bounding box."""

    def __init__(
        self, factors: Sequence[Factors], spans: Sequence[tuple[slice, ...]], s: float, V: Array
    ) -> None:
        self._boxes = [_Box(factors, span, s, V[span]) for span in spans]

    def __call__(self, loads: Array) -> Array:
        result = np.zeros(loads.shape)
        for box in self._boxes:
            result[:, *box.span] += box.solve(loads[:, *box.span])
        return result
