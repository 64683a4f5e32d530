"""The extreme eigenvalues of the matrix S, and its condition number before and after scaling."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import linalg
from scipy.sparse import diags_array

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, Number
from fracfem_cli.numerics.ball_matrices import BallMatrix
from fracfem_cli.numerics.tridiagonal import Tridiagonal
from fracfem_cli.solvers.linear.krylov import DoubleSystem

from .block_iteration import lowest_value
from .eigenpair_refinement import largest_eigenpairs
from .lanczos import Lanczos
from .spectrum_edges import BANDS, edge

# Below this condition number λ_min comes from products with S, above it from S⁻¹.
_WELL_CONDITIONED = 20
_DENSE_ERROR = 1e-13  # relative, of the largest eigenvalue of a dense matrix
_LARGEST_CONDITION = 1e305  # just within the range of float64
_SOLVE_TOLERANCE = 1e-11  # of λ_min, and of the solves inside Lanczos's method
_NOTEWORTHY = 1e-6  # the relative error that the hierarchical solver promises
# These two are empirical.
_SOLVE_SAFETY = 10  # times Lanczos's estimate, which does not see the errors of those solves
_FACTOR_SAFETY = 4  # times the error that the inverse shows on one smooth vector


@dataclass(frozen=True)
class Extremes:
    """The least and the largest eigenvalue of a matrix."""

    low: Number
    high: Number
    low_error: float = 0.0  # estimated, relative; zero in multiple precision
    high_error: float = 0.0


def extremes(space: Space) -> Iterator[Extremes]:
    """Yield the ends of the spectrum of S, and then those of D^(-1/2) S D^(-1/2), D = diag S.

    λ_min is found as 1/λ_max(S⁻¹): an eigensolver on S itself errs by ε λ_max, which on a
    graded mesh exceeds λ_min.
    """
    if not space.arithmetic.double:
        yield from _precise(space)
        return
    system = DoubleSystem(space, None, space.dense)
    method: _Direct | _Iterative
    method = _Direct(space, system) if system.dense else _Iterative(space, system)
    for d in (np.ones(len(system.diagonal)), np.sqrt(system.diagonal)):
        ends = method.scaled_by(d)
        if not 0 < ends.high < float(ends.low) * _LARGEST_CONDITION:
            raise AccuracyError("the spectrum leaves the range of float64", "Use --precision 30.")
        yield replace(
            ends,
            low_error=max(ends.low_error, system.accuracy),
            high_error=max(ends.high_error, system.accuracy),
        )


def note_on(*spectra: Extremes) -> str:
    """Words for ends that are less accurate than promised, or none."""
    error = max(max(ends.low_error, ends.high_error) for ends in spectra)
    if error <= _NOTEWORTHY:
        return ""
    return (
        f"rounding may change the ends of the spectrum by {error:.0e} of themselves. Use a milder "
        "grading, or thicker elements."
    )


class _Direct:
    """Finds the extremes from S and S⁻¹ as dense matrices."""

    def __init__(self, space: Space, system: DoubleSystem) -> None:
        operator = system.operator
        self._inverse = system.inverse_matrix()
        is_held = operator.basis.nodal and isinstance(operator.matrix, np.ndarray)
        self._S = operator.matrix if is_held else space.matrix()
        # The solution for a constant f shows how much the factor loses on smooth vectors.
        loads = 2 * space.hat_integrals()
        solved = system.solve(loads)
        loss = abs(loads @ self._inverse @ loads / (loads @ solved.values) - 1)
        self._low_error = _DENSE_ERROR + solved.rounding + _FACTOR_SAFETY * loss

    def scaled_by(self, d: Array) -> Extremes:
        """Find the extremes of the matrix S_jk / (d_j d_k)."""
        low = 1 / _largest_eigenvalue(self._inverse * d * d[:, None])
        high = _largest_eigenvalue(self._S / d / d[:, None])
        return Extremes(low, high, self._low_error, _DENSE_ERROR)


def _largest_eigenvalue(A: Array) -> float:
    unit = np.diagonal(A).max()
    return unit * linalg.eigvalsh(A / unit, overwrite_a=True, check_finite=False, driver="ev")[-1]


class _Iterative:
    """Finds the extremes from products with S, and from its preconditioner or solves."""

    def __init__(self, space: Space, system: DoubleSystem) -> None:
        self._space = space
        self._system = system

    @cached_property
    def _bands(self) -> Array | None:
        return self._space.bands(BANDS)

    def scaled_by(self, d: Array) -> Extremes:
        """Find the extremes of the matrix S_jk / (d_j d_k)."""
        products = self._lanczos(self._product, d)
        shortcut = partial(self._edge_by_bands, d)
        high, high_error = products.extreme(top=True, shortcut=shortcut)
        if products.ritz(top=False) > high / _WELL_CONDITIONED:
            low, low_error = products.extreme(top=False, shortcut=shortcut)
            if low > high / _WELL_CONDITIONED:
                return Extremes(low, high, low_error, high_error)
        low, low_error = self._by_preconditioning(d) or self._by_solves(d)
        return Extremes(low, high, low_error, high_error)

    def _by_preconditioning(self, d: Array) -> tuple[float, float] | None:
        """Find λ_min and its error with one preconditioning in each step, if that converges."""
        noise = np.random.default_rng(0).standard_normal(len(d))
        return lowest_value(self._system, diags_array(d * d), d * noise, _SOLVE_TOLERANCE)

    def _by_solves(self, d: Array) -> tuple[float, float]:
        """Find λ_min and its error with a solve in each step. A cluster hardly slows this."""
        inverse, error = self._lanczos(self._solve, d).extreme(top=True)
        return 1 / inverse, _SOLVE_SAFETY * error

    def _lanczos(self, apply: Callable[[Array, Array], Array], d: Array) -> Lanczos:
        return Lanczos(partial(apply, d), len(d), self._system.remedy(), self._system.accuracy)

    def _product(self, d: Array, v: Array) -> Array:
        return self._system.operator.on_values(v / d) / d

    def _solve(self, d: Array, v: Array) -> Array:
        return d * self._system.inverse(d * v, _SOLVE_TOLERANCE)

    def _edge_by_bands(self, d: Array, inside: float, top: bool) -> tuple[float, float] | None:
        """Find an extreme and its error from a Ritz value `inside` the spectrum, if bands help."""
        bands = self._bands
        if bands is None:
            return None
        d_below = np.array([np.roll(d, -offset) for offset in range(len(bands))])
        return edge(partial(self._product, d), bands / d / d_below, inside, top)


def _precise(space: Space) -> list[Extremes]:
    """Find both pairs of extremes in multiple precision."""
    system = space.precise()
    both = []
    with system.active():
        tolerance = space.arithmetic.eps.sqrt()  # an eigenvalue's error is its vector's, squared
        nodal_S = BallMatrix(system.S)
        S_in_basis = system.with_potential(None)
        for diagonal in (nodal_S.diagonal * 0 + 1, nodal_S.diagonal):
            D = Tridiagonal(diagonal, diagonal[1:] * 0)
            inverses, _ = largest_eigenpairs(
                system.in_basis(D), S_in_basis, 1, system.bits, tolerance
            )
            highs, _ = largest_eigenpairs(nodal_S, D, 1, system.bits, tolerance)
            both.append(Extremes(1 / inverses[0], highs[0]))
    return both
