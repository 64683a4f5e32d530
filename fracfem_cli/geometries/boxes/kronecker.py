"""The stiffness matrix on a tensor mesh, as Theorem 1's plus a sum of Kronecker products.

In the plane, with S and M of each axis and the heat kernel's D at the time t = τ²,

    S⊗M + M⊗S + ∫ D⊗D t^(-1-s) dt / Γ(-s).

In any dimension the integrand has a product for each set of two or more axes, with D on those and
M on the others, and the sign (-1)^(their number). κ multiplies the integral. -νΔ is a sum over the
axes, and so is all in their S.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.matrices.dense import assemble
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.geometries.interval.matrices.whole_symbol import hats
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import slices, spread

from .heat_kernel import HeatKernel
from .time_quadrature import time_rule

STEP = 0.2  # of the trapezoidal rule in ln τ. It changes |ξ|^2s by less than `ACCURACY` of itself
ACCURACY = 3e-12
ROUGH_STEP = 0.75  # this step changes it by 1e-3

_STRIP = 32  # rows
_WIDE_STRIP = 64  # rows, in a large matrix
_LARGE_MATRIX = 512  # rows, beyond which a matrix is large
_GROUPS = 4  # the terms are summed in so many groups, whatever the number of threads
_THREADED = 2**13  # values in a task, beyond which threads pay


class Strips:
    """A symmetric matrix as strips of rows, each cut to the columns that are not zero."""

    def __init__(self, matrix: Array) -> None:
        self.diagonal = np.diagonal(matrix).copy()
        self._strips: list[tuple[slice, slice, Array]] = []
        height = _STRIP if len(matrix) <= _LARGE_MATRIX else _WIDE_STRIP
        for rows in slices(len(matrix), height):
            nonzero = np.flatnonzero(matrix[rows].any(axis=0))
            used = np.append(nonzero, rows.start)  # a strip of zeros keeps one column
            columns = slice(used.min(), used.max() + 1)
            self._strips.append((rows, columns, matrix[rows, columns].copy()))

    def dense(self) -> Array:
        return self.times(np.eye(len(self.diagonal)), 0)

    def times(self, values: Array, axis: int) -> Array:
        """Multiply an array by this matrix along one of its axes."""
        result = np.empty(values.shape)
        shape = (math.prod(values.shape[:axis]), values.shape[axis], -1)
        source = values.reshape(shape)
        target = result.reshape(shape)
        for rows, columns, block in self._strips:
            if source.shape[2] == 1:  # one product of matrices, and not many with a vector each
                np.matmul(source[:, columns, 0], block.T, out=target[:, rows, 0])
            else:
                np.matmul(block, source[:, columns], out=target[:, rows])
        return result


class Factors:
    """The matrices of one axis: S, M, and a D for each τ in `times`."""

    def __init__(self, h: Array, symbol: Symbol, times: Array) -> None:
        self.S = Strips(assemble(h, hats(symbol)))
        self.M = Strips(mass(h).dense())
        self.D = [self.M] * len(times)  # the last τ is infinite, and keeps M
        kernel = HeatKernel(h)

        def build(k: int) -> None:
            self.D[k] = Strips(kernel.defect(times[k]))

        _run_tasks(build, len(times) - 1, len(h) ** 2)


class KroneckerSum:
    """The stiffness matrix on the inner nodes of a box, whose axes have these element lengths."""

    def __init__(self, lengths: Sequence[Array], symbol: Symbol, step: float = STEP) -> None:
        shortest = min(h.min() for h in lengths)
        longest = max(h.sum() for h in lengths)
        times, weights = time_rule(symbol.s, shortest, longest, step)
        self._weights = float(symbol.diffusion) * weights
        # Equal axes share their matrices.
        distinct = {h.tobytes(): h for h in lengths}
        built = {key: Factors(h, symbol, times) for key, h in distinct.items()}
        self.factors = [built[h.tobytes()] for h in lengths]

    def times(self, values: Array) -> Array:
        """Multiply each of a stack of arrays [vector, x, y, …]."""
        # with_mass[i] has M applied along the first i axes of the box.
        with_mass = [values]
        result = self.factors[0].S.times(values, 1)
        for i in range(1, len(self.factors)):
            axis = i + 1  # of the stack
            factors = self.factors[i]
            with_mass.append(self.factors[i - 1].M.times(with_mass[i - 1], axis - 1))
            result = factors.M.times(result, axis) + factors.S.times(with_mass[i], axis)
        return result + self._integral(with_mass)

    def _integral(self, with_mass: list[Array]) -> Array:
        """Sum the weighted `_integrand` over all times."""
        values = with_mass[0]
        sums = np.zeros((_GROUPS, *values.shape))

        def add(group: int) -> None:
            for k in range(group, len(self._weights), _GROUPS):
                term = self._integrand(k, with_mass)
                term *= self._weights[k]
                sums[group] += term

        _run_tasks(add, _GROUPS, values.size)
        return sums.sum(axis=0)

    def _integrand(self, k: int, with_mass: list[Array]) -> Array:
        """Apply the integrand at time k, axis by axis.

        `one_or_more` sums the products with at least one D so far, and `two_or_more` those with
        at least two, each with alternating signs.
        """
        one_or_more = self.factors[0].D[k].times(with_mass[0], 1)
        with_new_D = self.factors[1].D[k].times(one_or_more, 2)
        two_or_more = with_new_D
        for i in range(2, len(self.factors)):
            axis = i + 1  # of the stack
            # `one_or_more` lags by an axis, since the last axis does not need it.
            previous = self.factors[i - 1]
            one_or_more = previous.M.times(one_or_more, axis - 1)
            one_or_more += previous.D[k].times(with_mass[i - 1], axis - 1)
            one_or_more -= with_new_D
            with_new_D = self.factors[i].D[k].times(one_or_more, axis)
            two_or_more = with_new_D + self.factors[i].M.times(two_or_more, axis)
        return two_or_more

    def _products(self) -> Iterator[tuple[Array, list[list[Strips]]]]:
        """Yield a sum of Kronecker products for each set of axes.

        It comes as the weights of its terms, and for each axis the factors of those terms.
        """
        for in_set in product((False, True), repeat=len(self.factors)):
            count = in_set.count(True)
            axes = list(zip(in_set, self.factors, strict=True))
            if count == 1:
                yield np.ones(1), [[axis.S if chosen else axis.M] for chosen, axis in axes]
            elif count > 1 and len(self._weights) > 0:
                stacks = [axis.D if chosen else [axis.M] * len(axis.D) for chosen, axis in axes]
                yield self._weights * (-1) ** count, stacks

    def _summed(self, entries: Callable[[Strips], Array]) -> Array:
        """Sum the outer products of these entries of the factors, into a flat array.

        The products over all axes but the last are formed term by term. One product of matrices
        then takes in the last axis and sums the terms.
        """

        def by_term(stack: list[Strips]) -> Array:
            return np.array([entries(matrix).ravel() for matrix in stack])

        leading_axes = []
        last_axis = []
        for weights, stacks in self._products():
            outer = weights[:, None]
            for stack in stacks[:-1]:
                outer = (outer[:, :, None] * by_term(stack)[:, None]).reshape(len(weights), -1)
            leading_axes.append(outer)
            last_axis.append(by_term(stacks[-1]))
        return (np.vstack(leading_axes).T @ np.vstack(last_axis)).ravel()

    def diagonal(self) -> Array:
        return self._summed(lambda matrix: matrix.diagonal)

    def dense(self, kept: Array) -> Array:
        """Assemble the rows and columns in the flat mask `kept`, exactly symmetric."""
        sizes = [len(factors.M.diagonal) for factors in self.factors]
        # As [row in x, column in x, row in y, column in y, …].
        entries = self._summed(Strips.dense).reshape(np.repeat(sizes, 2))
        index = []
        for nodes in np.unravel_index(np.flatnonzero(kept), sizes):
            index += [nodes[:, None], nodes]
        matrix = entries[tuple(index)]
        del entries  # before the transposition needs a copy
        matrix += matrix.T
        matrix /= 2
        return matrix


def _run_tasks(work: Callable[[int], None], count: int, values_per_task: int) -> None:
    """Run work(0), …, work(count - 1), on threads if the tasks are large enough."""
    if values_per_task > _THREADED:
        spread(work, range(count))
    else:
        for k in range(count):
            work(k)
