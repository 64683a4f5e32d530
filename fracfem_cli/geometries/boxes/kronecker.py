"""The stiffness matrix on a tensor mesh, as Theorem 1's plus a sum of Kronecker products.

In the plane, with S and M of each axis and the heat kernel's D at the time t = τ²,

    S⊗M + M⊗S + ∫ D⊗D t^(-1-s) dt / Γ(-s).

In any dimension the integrand has a product for each set of two or more axes, with D on those and
M on the others, and the sign (-1)^(their number).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import product

import numpy as np
from flint import arb
from scipy import linalg

from fracfem_cli.geometries.interval.matrices.dense import assemble
from fracfem_cli.geometries.interval.matrices.entries import FULL_ACCURACY, Hats
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.numerics.arithmetic import DOUBLE, Array, ball
from fracfem_cli.numerics.threads import slices, spread

from .heat_kernel import REACH, HeatKernel

STEP = 0.2  # of the trapezoidal rule in ln τ. It changes |ξ|^2s by less than `ACCURACY` of itself
ACCURACY = 3e-12
ROUGH_STEP = 0.75  # and this by 1e-3
_SHORT_TIMES, _LONG_TIMES = 3, 7  # the nodes that stand for each tail
_STRIP, _WIDE_STRIP = 32, 64  # rows, up to 512 of them and beyond
_GROUPS, _THREADED = 4, 2**13  # the terms are summed in groups, from this many values on


def _tail(power: float, count: int, step: float) -> tuple[Array, Array]:
    """Gauss's rule for the sum of v^power F(v) over v = 1, e^-step, e^-2·step, …"""
    v = np.exp(-step * np.arange(300))
    arrow = np.diag(np.append(0, v))
    arrow[0, 1:] = arrow[1:, 0] = v ** (power / 2)
    jacobi = linalg.hessenberg(arrow)
    nodes, vectors = linalg.eigh(jacobi[1 : count + 1, 1 : count + 1])
    return nodes, (jacobi[1, 0] * vectors[0]) ** 2


def time_rule(s: Fraction, shortest: float, longest: float, step: float) -> tuple[Array, Array]:
    """τ and weights for the integral. The last τ is infinite, and there D = M.

    The trapezoidal rule has two endless tails. While the kernel cannot cross an element, the
    integrand is τ⁴ times a polynomial in τ. Once it covers the domain, it is entire in 1/τ.
    """
    if s == 1:
        return np.empty(0), np.empty(0)
    order, count = float(2 * s), math.ceil(math.log(longest * REACH / shortest) / step)
    tau = longest * np.exp(step * np.arange(-count, 1))
    own = tau**-order
    short, early = _tail(4 - order, _SHORT_TIMES, step)
    long, late = _tail(order + 1, _LONG_TIMES, step)
    last = -1 / math.expm1(-order * step) - (late / long).sum()
    weights = [own[0] * early / short**4, own[1:-1], own[-1] * late / long, [own[-1] * last]]
    factor = 2 * step * DOUBLE.constant(lambda: arb.rgamma(ball(-s)))
    times = [tau[0] * short, tau[1:-1], longest / long, [np.inf]]
    return np.concatenate(times), factor * np.concatenate(weights)


class Strips:
    """A symmetric matrix as strips of rows, each cut to the columns that are not zero."""

    def __init__(self, matrix: Array) -> None:
        self.diagonal, self._strips = np.diagonal(matrix).copy(), []
        for rows in slices(len(matrix), _STRIP if len(matrix) <= 512 else _WIDE_STRIP):
            used = np.append(np.flatnonzero(matrix[rows].any(axis=0)), rows.start)
            columns = slice(used.min(), used.max() + 1)
            self._strips.append((rows, columns, matrix[rows, columns].copy()))

    def dense(self) -> Array:
        return self.times(np.eye(len(self.diagonal)), 0)

    def times(self, values: Array, axis: int) -> Array:
        """Along one axis of an array."""
        result = np.empty(values.shape)
        shape = (math.prod(values.shape[:axis]), values.shape[axis], -1)
        given, out = values.reshape(shape), result.reshape(shape)
        for rows, columns, block in self._strips:
            if given.shape[2] == 1:
                np.matmul(given[:, columns, 0], block.T, out=out[:, rows, 0])
            else:
                np.matmul(block, given[:, columns], out=out[:, rows])
        return result


class Factors:
    """The matrices of one axis."""

    def __init__(self, h: Array, s: Fraction, times: Array) -> None:
        self.S, self.M = Strips(assemble(h, Hats(s, FULL_ACCURACY))), Strips(mass(h).dense())
        self.D, kernel = [self.M] * len(times), HeatKernel(h)

        def build(k: int) -> None:
            self.D[k] = Strips(kernel.defect(times[k]))

        if len(h) ** 2 > _THREADED:
            spread(build, range(len(times) - 1))
        else:
            list(map(build, range(len(times) - 1)))


class KroneckerSum:
    """On the inner nodes of a box, whose axes have these element lengths."""

    def __init__(self, lengths: Sequence[Array], s: Fraction, step: float = STEP) -> None:
        shortest, longest = min(h.min() for h in lengths), max(h.sum() for h in lengths)
        times, self._weights = time_rule(s, shortest, longest, step)
        distinct = {h.tobytes(): h for h in lengths}
        built = {key: Factors(h, s, times) for key, h in distinct.items()}
        self.factors = [built[h.tobytes()] for h in lengths]

    def times(self, values: Array) -> Array:
        """The product with each of a stack of arrays [vector, x, y, …]."""
        plain, result = [values], self.factors[0].S.times(values, 1)  # M along the first axes
        for axis, factors in enumerate(self.factors[1:], 2):
            plain.append(self.factors[axis - 2].M.times(plain[-1], axis - 1))
            result = factors.M.times(result, axis) + factors.S.times(plain[-1], axis)
        sums = np.zeros((_GROUPS, *values.shape))

        def add(group: int) -> None:
            for k in range(group, len(self._weights), _GROUPS):
                term = self._integrand(k, plain)
                term *= self._weights[k]
                sums[group] += term

        if values.size > _THREADED:
            spread(add, range(_GROUPS))
        else:
            list(map(add, range(_GROUPS)))
        return result + sums.sum(axis=0)

    def _integrand(self, k: int, plain: list[Array]) -> Array:
        """Axis by axis. `some` sums the products with at least one D so far, and `more` those with
        at least two, each with alternating signs."""
        some, more = self.factors[0].D[k].times(plain[0], 1), None
        for axis, factors in enumerate(self.factors[1:], 2):
            M, D = factors.M, factors.D[k]
            gained = D.times(some, axis)
            more = gained if more is None else gained + M.times(more, axis)
            if axis < len(self.factors):
                some = M.times(some, axis) + D.times(plain[axis - 1], axis) - gained
        assert more is not None
        return more

    def _products(self) -> Iterator[tuple[Array, list[list[Strips]]]]:
        """Sums of Kronecker products: their weights, and for each axis a factor of each."""
        for chosen in product((False, True), repeat=len(self.factors)):
            pairs = list(zip(chosen, self.factors, strict=True))
            if sum(chosen) == 1:
                yield np.ones(1), [[f.S if on else f.M] for on, f in pairs]
            elif sum(chosen) > 1 and len(self._weights):
                stacks = [f.D if on else [f.M] * len(f.D) for on, f in pairs]
                yield self._weights * (-1) ** sum(chosen), stacks

    def _summed(self, entries: Callable[[Strips], Array]) -> Array:
        """The sum of the outer products of these entries of the factors, as a flat array."""
        lefts, rights = list[Array](), list[Array]()
        for weights, stacks in self._products():
            *first, last = (np.array([entries(m).ravel() for m in stack]) for stack in stacks)
            left = weights[:, None]
            for stack in first:
                left = (left[:, :, None] * stack[:, None]).reshape(len(left), -1)
            lefts, rights = [*lefts, left], [*rights, last]
        return (np.vstack(lefts).T @ np.vstack(rights)).ravel()

    def diagonal(self) -> Array:
        return self._summed(lambda matrix: matrix.diagonal)

    def dense(self, kept: Array) -> Array:
        """The rows and columns in a flat mask."""
        sizes = [len(factors.M.diagonal) for factors in self.factors]
        entries = self._summed(Strips.dense).reshape(np.repeat(sizes, 2))
        nodes = np.unravel_index(np.flatnonzero(kept), sizes)
        matrix = entries[tuple(index for own in nodes for index in (own[:, None], own))]
        del entries
        matrix += matrix.T
        matrix /= 2
        return matrix
