"""The lowest eigenpairs in float64, as the largest μ = 1/(λ - σ) of R (S + V - σM)⁻¹ Rᵀ, M = RᵀR.

One shift σ serves most problems. It fails those eigenvalues that lie far above a deep first one,
which rounding drowns, and those in a cluster far from σ, which Lanczos cannot tell apart. Then
the pairs that are good are projected out, and σ moves up to the next.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from fracfem_cli.errors import ConvergenceError, IndefiniteError
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.solvers.linear.krylov import IndefiniteSystem, system_for

from .polish import is_pointwise, polished_nearby
from .shifts import first_shift, next_shift, shifted

# Below these numbers of unknowns, the dense inverse is diagonalised whole. Empirical.
_WHOLE_BELOW = 512
_WHOLE_BELOW_WITH_POTENTIAL = 1280
# With fewer unknowns than this for each wanted pair, the vectors are as large as the matrix.
_UNKNOWNS_PER_PAIR = 4

# A loss is a factor on the rounding unit. A pair is accepted if its loss is small, and all that
# remain if their loss is bearable, since that spares a further shift.
_SMALL_LOSS = 1e3
_BEARABLE_LOSS = 1e6
# Relative to the largest μ: below this a computed μ may be only rounding,
_NOISE = 1e3 * EPS
# and this is the rounding error of each. Both are empirical.
_MU_ROUNDING = 16 * EPS
_SHIFT_ROUNDING = 4 * EPS  # of adding σ, relative to it

_TIGHT = 1e-12  # Lanczos's relative residual for a pair that is to be accepted
_LOOSE = 1e-2  # and for one that only places the next shift
_LOWER_BOUND = 1 - 3 * _LOOSE  # times a loose λ - σ
_FEW_RESTARTS = 8  # after which a search for several pairs is taken to have met a cluster
_MANY_RESTARTS = 300
_EQUAL = 1e-13  # the relative difference of two μ that count as one repeated value
_ISOLATED = 1.25  # an eigenvalue is found alone if the next is this many times as far from σ
_WORTHWHILE_MOVE = 0.5  # of σ, as a share of its distance from the next eigenvalue
_MAX_SHIFTS = 200

Pairs = tuple[Array, Array]  # values of μ, and their vectors as columns


class DoubleModes:
    """The `wanted` lowest eigenpairs of (S + V) u = λ M u, which the constructor computes.

    It leaves the eigenvalues in `values`, their nodal `vectors` as columns, and estimates of the
    values' rounding `errors`. The `unconverged` values' vectors may be wrong at tiny elements.
    """

    def __init__(self, space: Space, V: LocalMatrix | None, wanted: int) -> None:
        self._space = space
        self._V = V
        self._wanted = wanted
        self._R = space.mass_root()
        self._rng = np.random.default_rng(0)

        size = len(space.mass.diagonal)
        many_wanted = _UNKNOWNS_PER_PAIR * wanted > size
        whole_below = _WHOLE_BELOW if V is None else _WHOLE_BELOW_WITH_POTENTIAL
        self._dense = space.dense or many_wanted
        self._diagonalise_whole = many_wanted or (self._dense and size < whole_below)
        self._clustered = False  # whether Lanczos has failed at some shift

        self.values = np.empty(0)
        self.errors = np.empty(0)
        self.vectors = np.empty((size, 0))
        self.unconverged: list[float] = []
        self._accepted = np.empty((self._R.shape[0], 0))  # the orthonormal R u of those vectors
        self._run_through_shifts()

    def _run_through_shifts(self) -> None:
        shift = first_shift(self._space, self._V, self._dense)
        with suppress(ArpackError):
            for _ in range(_MAX_SHIFTS):
                following = self._use_shift(shift)
                if following is None:
                    return
                shift = following
        raise ConvergenceError("the eigenvalue iteration did not converge", self._space.remedy())

    def _use_shift(self, shift: float) -> float | None:
        """Accept the pairs that this shift serves. Return the next shift, if any pairs are left."""
        potential = shifted(self._space, self._V, shift)
        self._shift = shift
        self._system = system_for(self._space, potential, self._dense)
        try:
            return self._take()
        except IndefiniteError:  # which only a later solve has shown
            self._system = IndefiniteSystem(self._space, potential, self._dense)
            return self._take()

    def _take(self) -> float | None:
        """Seek all the remaining pairs at once. Return the next shift, if any are left."""
        if self._clustered:
            shift = self._nearer_shift()
            if shift is not None:
                return shift
        remaining = self._wanted - len(self.values)
        try:
            if self._diagonalise_whole:
                mu, Y = self._diagonalise(remaining)
            else:
                mu, Y = self._search(remaining)
        except ArpackError:
            return self._take_from_cluster()
        return self._take_accurate(mu, Y)

    def _take_accurate(self, mu: Array, Y: Array) -> float | None:
        """Accept the pairs that rounding has spared. Return a shift for the others, if any."""
        unit = self._space.unit
        largest_mu = max(np.abs(mu).max(), self._largest_accepted_mu())
        noise = _NOISE * largest_mu
        # Lower bounds on λ - σ. A μ that is negative only by rounding belongs far above σ.
        distances = 1 / (np.where(mu < -noise, mu, np.abs(mu)) + noise)
        lower_bounds = self._shift + distances
        # An error of ε largest_mu in μ is one of ε largest_mu (λ - σ)² in λ.
        loss = largest_mu * distances * (distances / np.maximum(np.abs(lower_bounds), unit))
        if loss.max() <= _BEARABLE_LOSS:
            self._accept(Y, largest_mu)
            return None
        first_spoiled = int(np.argmax(loss > _SMALL_LOSS))
        self._accept(Y[:, :first_spoiled], largest_mu)
        return next_shift(np.sort(lower_bounds[first_spoiled:]), self.values, unit)

    def _take_from_cluster(self) -> float | None:
        """Go on after Lanczos has failed. Return the next shift, if any pairs are left.

        A dense inverse is diagonalised whole. Otherwise eigenvalues are accepted one by one, up to
        a cluster that a nearer shift would separate.
        """
        if self._dense:
            self._diagonalise_whole = True
            return self._take()
        self._clustered = True
        while len(self.values) < self._wanted:
            shift = self._nearer_shift()
            if shift is not None:
                return shift
            [mu], Y = self._lanczos(self._apply, 1, _TIGHT, _MANY_RESTARTS)
            self._accept(Y, max(abs(mu), self._largest_accepted_mu()))
        return None

    def _nearer_shift(self) -> float | None:
        """Find a shift at most half as far from the next eigenvalue, unless that stands alone."""
        mu, _ = self._lanczos(self._apply, 2, _LOOSE, _MANY_RESTARTS)
        shift = next_shift(self._shift + _LOWER_BOUND / mu, self.values, self._space.unit)
        crowded = 0 < mu[0] < _ISOLATED * mu[1]
        if crowded and (shift - self._shift) * mu[0] > _WORTHWHILE_MOVE:
            return shift
        return None

    def _largest_accepted_mu(self) -> float:
        """Return the largest |μ| of an accepted pair at this shift, or zero if there is none."""
        return 1 / np.abs(self.values - self._shift).min(initial=np.inf)

    def _accept(self, Y: Array, largest_mu: float) -> None:
        """Add the pairs whose R u are the columns of Y to the results.

        One more solve gives the nodal values without dividing by the tiny entries of R.
        """
        for y in Y.T:
            solved = self._system.solve(self._R.T @ y)
            distance = 1 / (y @ (self._R @ solved.values))  # λ - σ
            relative_error = solved.rounding + _MU_ROUNDING * largest_mu * abs(distance)
            error = abs(distance) * relative_error + _SHIFT_ROUNDING * abs(self._shift)
            self.values = np.append(self.values, self._shift + distance)
            self.errors = np.append(self.errors, error)
            self.vectors = np.column_stack([self.vectors, solved.values * distance])
            if not is_pointwise(self._space, self._system, self.vectors, distance, relative_error):
                self._polish_last()
        self._accepted = np.hstack([self._accepted, Y])

    def _polish_last(self) -> None:
        self.vectors[:, -1], converged = polished_nearby(
            self._space, self._V, self._dense, self.vectors, self.values[-1]
        )
        if not converged:
            self.unconverged.append(self.values[-1])

    def _apply(self, y: Array) -> Array:
        """Apply R (S + V - σM)⁻¹ Rᵀ, with the accepted pairs projected out."""
        y = _project_out(self._accepted, y)
        return _project_out(self._accepted, self._R @ self._system.inverse(self._R.T @ y))

    def _diagonalise(self, count: int) -> Pairs:
        """Find the `count` largest μ, falling, from the whole matrix of `_apply`."""
        inverse = self._R @ self._system.inverse_matrix() @ self._R.T
        inverse = _project_out(self._accepted, inverse)
        inverse = _project_out(self._accepted, inverse.T)
        highest = (len(inverse) - count, len(inverse) - 1)
        # LAPACK's bisection fails on values that are equal to the last bit: it raises an error,
        # or returns too few.
        with suppress(linalg.LinAlgError):
            mu, Y = linalg.eigh(inverse, subset_by_index=highest)
            if len(mu) >= count:
                return mu[::-1], Y[:, ::-1]
        return _largest_without_bisection(inverse, count)

    def _search(self, count: int) -> Pairs:
        """Find the `count` μ of the largest size, falling, by Lanczos.

        One run sees one vector of a repeated eigenvalue, as in a potential with equal wells, or
        on a square, so there what is left is searched again.
        """
        mu, Y = self._lanczos(self._apply, count, _TIGHT, _FEW_RESTARTS)
        if self._V is not None or self._space.repeats:
            mu, Y = self._with_missed_copies(mu, Y)
        kept = np.argsort(-np.abs(mu))[:count]
        return mu[kept], Y[:, kept]

    def _with_missed_copies(self, mu: Array, Y: Array) -> Pairs:
        """Append pairs from the complement of Y, until the best one there would displace none."""
        count = len(mu)

        def apply_on_complement(y: Array) -> Array:
            return _project_out(Y, self._apply(_project_out(Y, y)))

        while True:
            [value], y = self._lanczos(apply_on_complement, 1, _TIGHT, _FEW_RESTARTS)
            least_wanted = np.sort(np.abs(mu))[-count]
            if abs(value) <= least_wanted * (1 + _EQUAL):
                return mu, Y
            mu = np.append(mu, value)
            Y = np.hstack([Y, y])

    def _lanczos(
        self, apply: Callable[[Array], Array], count: int, tolerance: float, restarts: int
    ) -> Pairs:
        """Run ARPACK for the μ of the largest size, falling.

        Going by size also finds an eigenvalue that σ has passed by mistake.
        """
        size = self._R.shape[0]
        start = self._rng.standard_normal(size)
        # ARPACK's tolerance is relative only for eigenvalues that are not tiny.
        scale = 1 / np.linalg.norm(apply(start / np.linalg.norm(start)))
        operator = LinearOperator((size, size), lambda y: scale * apply(y), dtype=float)
        mu, Y = eigsh(operator, count, v0=start, tol=tolerance, maxiter=restarts)
        order = np.argsort(-np.abs(mu))
        return mu[order] / scale, Y[:, order]


def _largest_without_bisection(matrix: Array, count: int) -> Pairs:
    """Find the `count` largest eigenpairs, falling, by computing them all."""
    mu, Y = linalg.eigh(matrix, driver="evd")
    return mu[::-1][:count], Y[:, ::-1][:, :count]


def _project_out(Y: Array, y: Array) -> Array:
    """Remove from y its part in the span of the orthonormal columns Y."""
    if Y.shape[1] == 0:
        return y
    return y - Y @ (Y.T @ y)
