"""About (S + V)⁻¹ on any triangulation, from a few solves with the sparse matrices K + σM.

The energy of S lies between those of M and of the Laplacian's K, and is equivalent to that of the
symbol at their eigenvalues λ. So it is enough to approximate 1/(κλ^s + νλ + c), by a positive sum
of terms w/(λ + σ). For s > 1, which falls faster than any such sum, the terms are w/(λ + σ)².
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.solvers.linear.direct import SparseFactor

# The poles σ are the lowest λ times powers of this, so that their factors serve many c.
# A pole is known by its exponent.
_LATTICE = 8
_AT_ZERO = -1  # stands for σ = 0
_STRIDE = 2  # from one pole of a sum to the next, in such powers. It leaves a ripple of 5 to 20%
_SAMPLES = 60  # of λ, at which the weights are fitted
_FITTING_STEPS = 20  # the weights need only one digit
_SPREAD = 1.8  # a term is not worth its solve if the fit varies by less than this without it
# A potential counts as a constant if it changes the lowest eigenvalue by no more than this factor
# from place to place. Any other is factored with each term, which costs about twenty solves.
_EVEN = 6

Inverse = Callable[[Array], Array]


class _Fit(NamedTuple):
    weights: Array
    spread: float  # max f / min f


class Resolvents:
    """It keeps the factors for constant potentials."""

    def __init__(self, K: csr_array, M: csr_array, symbol: Symbol) -> None:
        self._K = K
        self._M = Sparse(M)
        self._power = 2 if symbol.highest_order > 1 else 1
        self._factors = {_AT_ZERO: SparseFactor(K)}
        u = self._factors[_AT_ZERO].solve(M @ np.ones(K.shape[0]))  # about the lowest mode
        u /= u.max()
        self._lowest = (u @ (K @ u)) / (u @ (M @ u))
        highest = 2 * (K.diagonal() / M.diagonal()).max()
        self._samples = np.geomspace(1, highest / self._lowest, _SAMPLES)  # λ over the lowest
        self._strengths = symbol.strength((self._lowest * self._samples) ** -0.5)

    def inverse(self, V: Sparse | None) -> Inverse:
        """Approximate (S + V)⁻¹ without V's negative part. It is symmetric and definite."""
        levels = np.zeros(1) if V is None else np.maximum(V.diagonal / self._M.diagonal, 0)
        least, most = self._strengths[0] + levels.min(), self._strengths[0] + levels.max()
        if most <= _EVEN * least:
            terms = self._terms(least * math.sqrt(most / least) - self._strengths[0])
            return partial(self._sum, [(w, self._factor(pole)) for pole, w in terms.items()])
        excess = levels - levels.min()
        terms = self._terms(levels.min())
        return partial(
            self._sum, [(w, self._factor_with(pole, w * excess)) for pole, w in terms.items()]
        )

    def _terms(self, level: float) -> dict[int, float]:
        """Choose poles and weights for a constant potential. None is needed where that rules."""
        samples = self._samples
        knee = np.interp(level, self._strengths, samples)
        first = _AT_ZERO if level < self._strengths[0] else round(math.log(knee, _LATTICE))
        poles = np.arange(first, math.log(samples[-1], _LATTICE) + _STRIDE, _STRIDE).astype(int)
        terms = (samples[:, None] + _place(poles)) ** -self._power
        shares = terms * (self._strengths + level)[:, None]
        kept = list(range(len(poles)))
        for k in reversed(range(len(poles))):
            others = [other for other in kept if other != k]
            if others and _fitted(shares[:, others]).spread <= _SPREAD:
                kept = others
        weights = _fitted(shares[:, kept]).weights * self._lowest**self._power
        return dict(zip(poles[kept].tolist(), weights, strict=True))

    def _shifted(self, pole: int) -> csr_array:
        return self._K + float(self._lowest * _place(pole)) * self._M.matrix

    def _factor(self, pole: int) -> SparseFactor:
        if pole not in self._factors:
            self._factors[pole] = SparseFactor(self._shifted(pole))
        return self._factors[pole]

    def _factor_with(self, pole: int, weighted_levels: Array) -> SparseFactor:
        """With it, a term is about 1/V where the potential rules."""
        potential = self._M.scaled(weighted_levels ** (0.5 / self._power))
        return SparseFactor(self._shifted(pole) + potential.matrix)

    def _sum(self, terms: list[tuple[float, SparseFactor]], loads: Array) -> Array:
        result = np.zeros(loads.shape)
        for weight, factor in terms:
            term = factor.solve(weight * loads)
            result += term if self._power == 1 else factor.solve(self._M @ term)
        return result


def _fitted(columns: Array) -> _Fit:
    """Find positive weights whose sum f of these columns is near 1: they make Σ (f + 1/f) least."""
    weights = 1 / columns.max(axis=0)
    for _ in range(_FITTING_STEPS):
        weights *= np.sqrt((columns @ weights) ** -2 @ columns / columns.sum(axis=0))
    fit = columns @ weights
    return _Fit(weights, fit.max() / fit.min())


def _place(poles: Array | int) -> Array:
    """σ over the lowest λ."""
    return np.where(np.equal(poles, _AT_ZERO), 0, np.float_power(_LATTICE, poles))
