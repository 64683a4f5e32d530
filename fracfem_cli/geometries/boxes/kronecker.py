"""The stiffness matrix on a tensor mesh, as Theorem 1's plus a sum of Kronecker products.

In the plane, with S and M of each axis and the heat kernel's D at the time t = τ²,

    S⊗M + M⊗S + ∫ D⊗D t^(-1-s) dt / Γ(-s).

In any dimension d the integrand has a product for each set of two or more axes, with D on those and
M on the others, and the sign (-1)^(their number). κ multiplies the integral. -νΔ is a sum over the
axes, and so is all in their S.

`short_times.py` takes that form as it is. For long times it is written with G = M - D, as

    G⊗G + (M/2 - G)⊗M + M⊗(M/2 - G),

where 1/2 is 1 - 1/d. `long_times.py` has the first product, and the others join S.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.matrices.dense import assemble
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.geometries.interval.matrices.whole_symbol import hats
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tensors import summed_outer
from fracfem_cli.numerics.threads import spread

from .long_times import Waves, long_time_terms
from .short_times import short_time_terms
from .terms import BandedTerms, Factors, Terms
from .time_quadrature import time_rule


class Resolution(NamedTuple):
    step: float  # of the trapezoidal rule in ln τ
    decay: float  # the waves of long times leave an error of e^-decay
    long_from: float  # τ in mean elements, from which waves are cheaper than bands, as measured


FINE = Resolution(step=0.2, decay=36, long_from=2.2)
ACCURACY = 3e-12  # the share of itself by which that changes |ξ|^2s, at most
ROUGH = Resolution(step=0.75, decay=16, long_from=1.4)  # changes it by 1e-3

_TASKS = 4  # the terms of a large product are summed in so many parts, for any number of threads
_THREADED = 2**15  # values, beyond which a product is large

Axes = tuple[int, ...]


class AxisMatrices:
    """S and M of an axis, whose elements have the lengths h."""

    def __init__(self, h: Array, symbol: Symbol) -> None:
        self.h = h
        self.S = assemble(h, hats(symbol))
        self.M = mass(h)
        self.sparse_mass = self.M.sparse()


def axis_matrices(lengths: Sequence[Array], symbol: Symbol) -> list[AxisMatrices]:
    """Assemble them for each axis. Equal axes share their matrices."""
    distinct = {h.tobytes(): h for h in lengths}
    built = {key: AxisMatrices(h, symbol) for key, h in distinct.items()}
    return [built[h.tobytes()] for h in lengths]


class KroneckerSum:
    """The stiffness matrix on the inner nodes of a box."""

    def __init__(
        self, axes: Sequence[AxisMatrices], symbol: Symbol, resolution: Resolution = FINE
    ) -> None:
        self._axes = axes
        # For each set of axes, the terms that have M on all others.
        self._terms: dict[Axes, list[Terms]] = {}
        own = {axis: axis.S for axis in axes}
        if symbol.s != 1:  # 1/Γ(-s) is zero there
            own = self._add_integral(symbol, resolution)
        factors = {axis: Factors(S[None]) for axis, S in own.items()}
        for number, axis in enumerate(axes):
            self._add((number,), BandedTerms([factors[axis]]))

    def _add(self, axes: Axes, terms: Terms) -> None:
        self._terms.setdefault(axes, []).append(terms)

    def _add_integral(self, symbol: Symbol, resolution: Resolution) -> dict[AxisMatrices, Array]:
        """Add the terms on several axes. Return each axis's S with the terms on it alone."""
        lengths = [axis.h for axis in self._axes]
        dimension = len(lengths)
        shortest = min(h.min() for h in lengths)
        longest = max(h.sum() for h in lengths)
        times, weights = time_rule(symbol.s, shortest, longest, resolution.step)
        weights *= float(symbol.diffusion)
        short = times < min(longest, resolution.long_from * max(h.mean() for h in lengths))
        for axes, terms in short_time_terms(lengths, times[short], weights[short]):
            self._add(axes, terms)
        long = ~short & np.isfinite(times)  # at infinity G vanishes
        waves = {axis: Waves(axis.h, times[long], resolution.decay) for axis in set(self._axes)}
        products = long_time_terms([waves[axis] for axis in self._axes], weights[long])
        self._add(tuple(range(dimension)), products)
        of_mass = (1 - 1 / dimension) * weights[~short].sum()
        return {
            axis: (axis.M * of_mass).add_to(axis.S - G.summed(weights[long]))
            for axis, G in waves.items()
        }

    def times(self, values: Array) -> Array:
        """Multiply each of a stack of arrays [vector, x, y, …]."""
        tasks = _TASKS if values.size > _THREADED else 1
        sums = np.zeros((tasks, *values.shape))

        def add(task: int) -> None:
            for number, (axes, terms) in enumerate(self._terms.items()):
                if share := terms[(task + number) % tasks :: tasks]:
                    sums[task] += self._product(axes, share, values)

        if tasks > 1:
            spread(add, range(tasks))
        else:
            add(0)
        return sums.sum(axis=0)

    def _product(self, axes: Axes, terms: Sequence[Terms], values: Array) -> Array:
        """Apply these terms along their axes, and M along the others, which join the stack."""
        order = list(range(values.ndim))
        moved = values
        for number, axis in enumerate(self._axes):
            if number not in axes:
                order.remove(number + 1)
                order.insert(0, number + 1)
                moved = values.transpose(order)
                moved = (axis.sparse_mass @ moved.reshape(len(moved), -1)).reshape(moved.shape)
                values = moved.transpose(np.argsort(order))
        stack = moved.reshape(-1, *moved.shape[-len(axes) :])
        result = np.zeros(stack.shape)
        for some in terms:
            some.add_product(stack, result)
        return result.reshape(moved.shape).transpose(np.argsort(order))

    def _summed(self, diagonal: bool) -> Array:
        """Sum the outer products of the factors' entries, with one axis for those of each."""
        masses = [axis.M.diagonal if diagonal else axis.M.dense() for axis in self._axes]
        by_axis: list[list[Array]] = [[] for _ in masses]
        for axes, terms in self._terms.items():
            for some in terms:
                own = dict(zip(axes, some.entries(diagonal), strict=True))
                shape = (len(own[axes[0]]), -1)
                for number, M in enumerate(masses):
                    entries = own[number] if number in own else np.tile(M.ravel(), shape[0])
                    by_axis[number].append(entries.reshape(shape))
        return summed_outer([np.vstack(entries) for entries in by_axis])

    def diagonal(self) -> Array:
        return self._summed(diagonal=True).ravel()

    def dense(self, kept: Array) -> Array:
        """Assemble the rows and columns in the flat mask `kept`, exactly symmetric."""
        sizes = [len(axis.S) for axis in self._axes]
        # As [row in x, column in x, row in y, column in y, …].
        entries = self._summed(diagonal=False).reshape(np.repeat(sizes, 2))
        index = []
        for nodes in np.unravel_index(np.flatnonzero(kept), sizes):
            index += [nodes[:, None], nodes]
        matrix = entries[tuple(index)]
        del entries  # before the transposition needs a copy
        matrix += matrix.T
        matrix /= 2
        return matrix
