"""A preconditioner for S + V on a union of boxes, which no grading or size of the mesh disturbs.

On one box, the eigenvectors of each axis's S u = λ M u almost diagonalise the operator, with the
eigenvalues (λ^(1/s) + μ^(1/s))^s if ν = 0. On a union, the inverses on overlapping boxes are added.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.tensors import along_stack

from .kronecker import AxisMatrices

# These three are empirical.
_LEAST_SHARE = 0.05  # of an eigenvalue, that a negative potential leaves
_HARMLESS = 1e-3  # a change of an eigenvector, in the energy norm
_VECTOR_ROUNDING = 1000 * EPS  # of an eigenvector's components, per root of the range of λ
# A part of V that no axis sees, as all of x² y², counts from this multiple of the least eigenvalue
# on, in levels of the second ratio.
_FIRST_LEVEL = 100
_LEVEL_RATIO = 30
_MOST_DECADES = 25  # of eigenvalues, that one shift resolves
_DECADES_OF_A_BAND = 16  # so few that close eigenvalues at its edges are still told apart

Span = tuple[slice, ...]  # the nodes of a box along each axis


class _AxisModes(NamedTuple):
    values: Array  # λ
    vectors: Array  # as columns U, with UᵀMU = I


def _modes(S: Array, M: Array) -> _AxisModes:
    """Solve S u = λ M u. The λ may span many decades, so the pencil is inverted about a shift."""
    root = np.sqrt(np.diagonal(M))
    S = S / root / root[:, None]
    M = M / root / root[:, None]
    # Rayleigh quotients stand for the ends of the spectrum: a constant's, and those of the hats.
    of_constant = (root @ S @ root) / (root @ M @ root)
    lowest = min(of_constant, np.diagonal(S).min())
    highest = np.diagonal(S).max()
    U = _vectors_in_bands(S, M, lowest, highest)
    U /= np.sqrt((U * (M @ U)).sum(axis=0))
    values = (U * (S @ U)).sum(axis=0)
    _drop_rounding(U, values, np.diagonal(S))
    return _AxisModes(values, U / root[:, None])


def _vectors_in_bands(S: Array, M: Array, lowest: float, highest: float) -> Array:
    """Find the eigenvectors, with falling λ. A range too wide for one shift is cut into bands."""
    decades = math.log10(highest / lowest)
    count = 1 if decades <= _MOST_DECADES else math.ceil(decades / _DECADES_OF_A_BAND)
    edges = np.geomspace(lowest, highest, count + 1)
    U = np.empty(S.shape)
    missing = len(S)  # the first columns, which belong to the highest λ
    for low, high in pairwise(edges):
        shift = np.sqrt(low) * np.sqrt(high)
        try:
            inverses, vectors = linalg.eigh(M, S + shift * M, driver="gvd")
        except linalg.LinAlgError:  # at a tiny element inside the domain, the energies cancel
            raise AccuracyError(
                "rounding leaves nothing of the matrix on so steep a mesh", "Use a milder grading."
            ) from None
        U[:, :missing] = vectors[:, :missing]
        missing = int(np.count_nonzero(inverses < 1 / (high + shift)))
    return U


def _drop_rounding(U: Array, values: Array, diagonal: Array) -> None:
    """Zero the components of scaled eigenvectors that are only rounding, where that is harmless.

    In the nodal value at a tiny element they would be magnified by h^(-1/2). `diagonal` is that of
    the scaled S.
    """
    rounding_error = _VECTOR_ROUNDING * np.sqrt(diagonal.max() / values.min())
    energy_ratio = np.sqrt(diagonal[:, None] / values)  # of each hat to each eigenvector
    harmless = _HARMLESS / np.maximum(energy_ratio, 1 / energy_ratio)
    U[np.abs(U) < np.minimum(rounding_error, harmless)] = 0


def _axis_potential(V: Array, axis: int, constant: float) -> Array:
    """Return the part of V above `constant` that one axis sees: its least over the other axes."""
    least = np.moveaxis(V, axis, 0).reshape(V.shape[axis], -1).min(axis=1)
    return np.maximum(least - constant, 0)


def _modes_of_axes(
    factors: Sequence[AxisMatrices], span: Span, V: Array, constant: float
) -> list[_AxisModes]:
    """Solve the eigenproblem of each axis of a box with its potential. Equal ones share a solve."""
    solved = {}
    modes = []
    for axis, (matrices, nodes) in enumerate(zip(factors, span, strict=True)):
        root = np.sqrt(_axis_potential(V, axis, constant))
        key = (matrices, nodes.start, nodes.stop, root.tobytes())
        if key not in solved:
            S = matrices.S[nodes, nodes]
            M = matrices.M.dense()[nodes, nodes]
            solved[key] = _modes(S + M * root * root[:, None], M)
        modes.append(solved[key])
    return modes


def _is_separable(V: Array) -> bool:
    """Tell whether V is a sum of functions of one coordinate each, and no constant."""
    least = V.min()
    parts = np.ix_(*(_axis_potential(V, axis, least) for axis in range(V.ndim)))
    return bool(V.max() > least and np.allclose(sum(parts), V - least, 1e-3, 1e-6 * abs(least)))


class _Box:
    """About the eigenpairs of S + V on one box.

    V has the potential's means at the box's nodes. A constant part is taken exactly, and of the
    rest what each axis sees on its own. That leaves out the wells of V, unless it is `whole`.
    """

    def __init__(
        self, factors: Sequence[AxisMatrices], span: Span, symbol: Symbol, V: Array, whole: bool
    ) -> None:
        self.span = span
        nearest_to_zero = min(max(V.min(), 0), V.max())
        self._constant = V.min() if whole and _is_separable(V) else nearest_to_zero
        modes = _modes_of_axes(factors, span, V, self._constant)
        self._vectors = [axis.vectors for axis in modes]
        # The squares of the wave numbers add up. For a small s, only their logarithms are in range.
        log_squares = [-2 * symbol.log_length(np.log(axis.values)) for axis in modes]
        self._symbol = np.exp(symbol.log_strength(-reduce(np.logaddexp.outer, log_squares) / 2))
        seen = np.ix_(*(_axis_potential(V, axis, self._constant) for axis in range(V.ndim)))
        self._unseen = V - self._constant - reduce(np.maximum, seen) * V.ndim
        self._most_unseen = self._unseen.max()

    @cached_property
    def inverse(self) -> Array:
        return 1 / np.maximum(np.abs(self._symbol + self._constant), _LEAST_SHARE * self._symbol)

    def inverses_near(self, values: Array, count: int) -> Array:
        """Invert S + V - λ for each of these values, but level out the `count` lowest modes."""
        lowest = self._symbol.min()
        last = min(count, self._symbol.size - 1)
        spread = np.partition(self._symbol, last, axis=None)[last] - lowest
        distances = np.maximum(np.abs(values - self._constant - lowest), spread + EPS * lowest)
        return 1 / np.add.outer(distances, self._symbol - lowest)

    def solve(self, loads: Array, inverse: Array) -> Array:
        """Apply about the inverse of A + W, where A has this `inverse` and W is the unseen part.

        A⁻¹ is the sum of (A + c)⁻¹ - (A + c')⁻¹ over rising levels c. Each term is kept only where
        W < c', so that for a constant W the sum is about (A + W)⁻¹.
        """
        level = _FIRST_LEVEL / inverse.max()
        terms = []
        rest = inverse
        while level < self._most_unseen:
            below = self._unseen < level
            shifted = inverse / (1 + level * inverse)
            terms.append(below * self._transformed(below * loads, rest - shifted))
            rest = shifted
            level *= _LEVEL_RATIO
        return sum(terms, self._transformed(loads, rest))

    def _transformed(self, loads: Array, inverse: Array) -> Array:
        """Transform to the eigenvectors, divide by the eigenvalues, and transform back."""
        in_modes = along_stack([U.T for U in self._vectors], loads)
        in_modes *= inverse
        return along_stack(self._vectors, in_modes)


class FastDiagonalisation:
    """The preconditioner, for stacks of arrays [vector, x, y, …] on the bounding box's inner nodes.

    `spans` are the overlapping boxes, and V has the potential's means at those inner nodes.
    """

    def __init__(
        self,
        factors: Sequence[AxisMatrices],
        spans: Sequence[Span],
        symbol: Symbol,
        V: Array,
        whole: bool = False,
    ) -> None:
        """If `whole`, a V that is a sum over the axes is taken with its negative part."""
        self._boxes = [_Box(factors, span, symbol, V[span], whole) for span in spans]

    def __call__(self, loads: Array) -> Array:
        return self._summed(loads, [box.inverse for box in self._boxes])

    def near(self, loads: Array, values: Array, count: int) -> Array:
        """Precondition each of the loads for its own eigenvalue, in a search for `count` pairs."""
        return self._summed(loads, [box.inverses_near(values, count) for box in self._boxes])

    def _summed(self, loads: Array, inverses: Sequence[Array]) -> Array:
        result = np.zeros(loads.shape)
        for box, inverse in zip(self._boxes, inverses, strict=True):
            result[:, *box.span] += box.solve(loads[:, *box.span], inverse)
        return result
