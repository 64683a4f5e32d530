"""The lowest eigenpairs in float64, as the largest μ = 1/(λ - σ) of R (S + V - σM)⁻¹ Rᵀ, M = RᵀR.

One shift σ serves most problems. It fails those eigenvalues that lie far above a deep first one,
which rounding drowns, and those in a cluster far from σ, which Lanczos cannot tell apart. Then
the pairs that are good are projected out, and σ moves up to the next.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from fracfem_cli.errors import AccuracyError, ConvergenceError, IndefiniteError
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import EPS, Array, Number, log2, midpoints
from fracfem_cli.solvers.linear.krylov import IndefiniteSystem, definite_system, system_for

# Up to these N, without and with a potential, the dense inverse is diagonalised whole.
_WHOLE_UP_TO = {False: 512, True: 1280}
# Factors on the rounding unit. The first is allowed if it spares a further shift.
_BEARABLE_LOSS, _SMALL_LOSS = 1e6, 1e3
_TIGHT, _LOOSE = 1e-12, 1e-2  # Lanczos's relative residuals
_FEW_RESTARTS, _MANY_RESTARTS = 8, 300
_ISOLATED = 1.25  # an eigenvalue is found alone if the next is this many times as far from σ
_MAX_SHIFTS = 200
Pairs = tuple[Array, Array]  # values of μ, and their vectors as columns


class DoubleModes:
    """After construction: `values`, their nodal `vectors` as columns, and their `errors`."""

    def __init__(self, space: Space, V: LocalMatrix | None, wanted: int) -> None:
        size = len(space.mass.diagonal)
        dense = space.dense or 4 * wanted > size  # so many vectors are as large as the matrix
        self._space, self._V, self._dense = space, V, dense
        self._R, self._unit, self._rng = space.mass_root(), space.unit, np.random.default_rng(0)
        self._whole = 4 * wanted > size or (dense and size < _WHOLE_UP_TO[V is not None])
        self._clustered = False  # whether Lanczos has failed at some shift
        self.values, self.errors = np.empty(0), np.empty(0)
        self.vectors, self._found = np.empty((size, 0)), np.empty((self._R.shape[0], 0))
        shift = first_shift(space, V, dense)
        with suppress(ArpackError):
            for _ in range(_MAX_SHIFTS):
                self._shift = shift
                self._system = system_for(space, shifted(space, V, shift), dense)
                try:
                    following = self._take(wanted)
                except IndefiniteError:  # which only a later solve has shown
                    self._system = IndefiniteSystem(space, shifted(space, V, shift), dense)
                    following = self._take(wanted)
                if following is None:
                    return
                shift = following
        raise ConvergenceError("the eigenvalue iteration did not converge", space.remedy())

    def _take(self, wanted: int) -> float | None:
        """Accept the pairs that this shift serves. The next shift, if any are left."""
        left = wanted - len(self.values)
        if self._clustered and (shift := self._nearer()) is not None:
            return shift
        try:
            mu, Y = self._all_of(left) if self._whole else self._search(left)
        except ArpackError:
            self._whole, self._clustered = self._dense, not self._dense
            return self._take(wanted) if self._whole else self._take_isolated(wanted)
        largest = max(np.abs(mu).max(), self._nearest_found())
        noise = 1e3 * EPS * largest
        distances = 1 / (np.where(mu < -noise, mu, np.abs(mu)) + noise)  # at the least
        estimates = self._shift + distances
        loss = largest * distances * (distances / np.maximum(np.abs(estimates), self._unit))
        good = left if loss.max() <= _BEARABLE_LOSS else int(np.argmax(loss > _SMALL_LOSS))
        self._accept(Y[:, :good], largest)
        return None if good == left else closer(np.sort(estimates[good:]), self.values, self._unit)

    def _take_isolated(self, wanted: int) -> float | None:
        """Accept eigenvalues one by one, up to a cluster that a nearer shift would separate."""
        while len(self.values) < wanted:
            if (shift := self._nearer()) is not None:
                return shift
            mu, Y = self._lanczos(self._apply, 1, _TIGHT, _MANY_RESTARTS)
            self._accept(Y, max(abs(mu[0]), self._nearest_found()))
        return None

    def _nearer(self) -> float | None:
        """A shift at most half as far from the next eigenvalue, unless that one stands alone."""
        mu, _ = self._lanczos(self._apply, 2, _LOOSE, _MANY_RESTARTS)
        shift = closer(self._shift + (1 - 3 * _LOOSE) / mu, self.values, self._unit)
        crowded = 0 < mu[0] < _ISOLATED * mu[1]
        return shift if crowded and (shift - self._shift) * mu[0] > 0.5 else None

    def _nearest_found(self) -> float:
        return 1 / np.abs(self.values - self._shift).min(initial=np.inf)

    def _accept(self, Y: Array, largest: float) -> None:
        """One more solve gives the nodal values without dividing by the tiny entries of R."""
        for y in Y.T:
            solved = self._system.solve(self._R.T @ y)
            distance = 1 / (y @ (self._R @ solved.values))
            error = abs(distance) * (solved.rounding + 16 * EPS * largest * abs(distance))
            self.values = np.append(self.values, self._shift + distance)
            self.errors = np.append(self.errors, error + 4 * EPS * abs(self._shift))
            self.vectors = np.column_stack([self.vectors, solved.values * distance])
        self._found = np.hstack([self._found, Y])

    def _apply(self, y: Array) -> Array:
        y = _beyond(self._found, y)
        return _beyond(self._found, self._R @ self._system.inverse(self._R.T @ y))

    def _all_of(self, count: int) -> Pairs:
        inverse = self._R @ self._system.inverse_matrix() @ self._R.T
        inverse = _beyond(self._found, _beyond(self._found, inverse).T)
        mu, highest = np.empty(0), (len(inverse) - count, len(inverse) - 1)
        with suppress(linalg.LinAlgError):
            mu, Y = linalg.eigh(inverse, subset_by_index=highest)
        if len(mu) < count:  # LAPACK's bisection fails on values that are equal to the last bit
            mu, Y = (part[..., -count:] for part in linalg.eigh(inverse, driver="evd"))
        return mu[::-1], Y[:, ::-1]

    def _search(self, count: int) -> Pairs:
        """One Lanczos run sees one vector of a repeated eigenvalue, as in a potential with equal
        wells, or on a square, so there what is left is searched again."""
        mu, Y = self._lanczos(self._apply, count, _TIGHT, _FEW_RESTARTS)

        def rest(y: Array) -> Array:
            return _beyond(Y, self._apply(_beyond(Y, y)))

        while self._V is not None or self._space.repeats:
            [value], y = self._lanczos(rest, 1, _TIGHT, _FEW_RESTARTS)
            if abs(value) <= np.sort(np.abs(mu))[-count] * (1 + 1e-13):
                break
            mu, Y = np.append(mu, value), np.hstack([Y, y])
        kept = np.argsort(-np.abs(mu))[:count]
        return mu[kept], Y[:, kept]

    def _lanczos(self, apply: Callable, count: int, tolerance: float, restarts: int) -> Pairs:
        """The μ of the largest size, falling. So one that σ has passed by mistake is found too."""
        start = self._rng.standard_normal(len(self._found))
        # ARPACK's tolerance is relative only for eigenvalues that are not tiny.
        scale = 1 / np.linalg.norm(apply(start / np.linalg.norm(start)))
        operator = LinearOperator((len(start),) * 2, lambda y: scale * apply(y), dtype=float)
        mu, Y = eigsh(operator, count, v0=start, tol=tolerance, maxiter=restarts)
        order = np.argsort(-np.abs(mu))
        return mu[order] / scale, Y[:, order]


def _beyond(Y: Array, y: Array) -> Array:
    return y - Y @ (Y.T @ y) if Y.shape[1] else y


def shifted(space: Space, V: LocalMatrix | None, shift: float) -> LocalMatrix | None:
    if V is None:
        return space.mass * -shift if shift else None
    return V + space.mass * -shift


def first_shift(space: Space, V: LocalMatrix | None, dense: bool) -> float:
    def is_below(shift: float) -> bool:
        return definite_system(space, shifted(space, V, shift), dense) is not None

    if V is None:
        return 0.0
    return below_the_spectrum(is_below, least_potential(V, space.mass), space.unit)


def least_potential(V: LocalMatrix, M: LocalMatrix) -> Number:
    """The least mean of V over a hat: about min V."""
    return midpoints(V.diagonal / M.diagonal).min()


def below_the_spectrum(definite: Callable[[Number], bool], least: Number, unit: Number) -> Number:
    """A σ that is clear of the lowest eigenvalue, and not much further below it than that.

    `least` is about min V, and `unit` the size of the lowest eigenvalue without V. A narrow well
    holds no state nearly as deep as itself, so the depth is sought by bisection in its exponent.
    """
    top = max(least, 0 * least)
    step = max(unit, top * 2.0**-40)
    if definite(top + step / 2):
        return top
    deepest = math.ceil(log2((abs(least) + step) / step) / 2) + 8
    power = bisect_left(range(deepest), True, key=lambda k: definite(top - step * 4**k))
    if power == deepest and not definite(top - step * 4**power):
        raise AccuracyError("the potential is too negative: no lowest eigenvalue was found")
    shift, bottom = top - 1.1 * step * 4**power, least - abs(least) / 16 - step
    return bottom - step if bottom > shift and definite(bottom) else shift


def closer(estimates: Array, found: Array, unit: float) -> float:
    """A σ for the eigenvalues that are next, from rising lower bounds on them. It lies below them
    by their spread, which separates them best, but by no more than their size, which would
    cost them digits. It keeps clear of the eigenvalues that are found."""
    size = max(abs(estimates[0]), unit)
    distance = np.clip(estimates[-1] - estimates[0], 1e-6 * size, size)
    candidates = estimates[0] - distance * np.array([1, 0.7, 0.5, 0.35])
    clearance = np.abs(candidates[:, None] - found).min(axis=1, initial=distance / 4)
    return candidates[np.argmax(clearance)]
