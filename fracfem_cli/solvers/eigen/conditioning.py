"""The extreme eigenvalues of the matrix S, and its condition number before and after scaling."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import linalg

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, Number
from fracfem_cli.numerics.ball_matrices import BallMatrix
from fracfem_cli.numerics.tridiagonal import Tridiagonal
from fracfem_cli.solvers.linear.krylov import DoubleSystem

from .eigenpair_refinement import largest_eigenpairs
from .lanczos import Lanczos
from .spectrum_edges import BANDS, edge

# Below this condition number λ_min comes from products with S, above it from solves.
_WELL_CONDITIONED = 20
_DENSE_ERROR = 1e-13


@dataclass(frozen=True)
class Extremes:
    low: Number
    high: Number
    low_error: float = 0.0  # estimated, relative; zero in multiple precision
    high_error: float = 0.0


def extremes(space: Space) -> Iterator[Extremes]:
    """The ends of the spectrum of S, and then of D^(-1/2) S D^(-1/2), D = diag S.

    λ_min is found as 1/λ_max(S⁻¹): an eigensolver on S itself errs by ε λ_max, which on a
    graded mesh exceeds λ_min.
    """
    if not space.arithmetic.double:
        yield from _precise(space)
        return
    system = DoubleSystem(space, None, space.dense)
    bands = cache(partial(space.bands, BANDS))
    find = _direct(space, system) if system.dense else partial(_iterative, system, bands)
    for d in (np.ones(len(system.diagonal)), np.sqrt(system.diagonal)):
        ends = find(d)
        if not 0 < ends.high < float(ends.low) * 1e305:
            raise AccuracyError(
                "the spectrum leaves the range of float64",
                "Use --precision 30.",
            )
        yield ends


def _direct(space: Space, system: DoubleSystem) -> Callable[[Array], Extremes]:
    operator, inverse = system.operator, system.inverse_matrix()
    # In the nodal basis the system already holds S.
    S = operator.matrix if operator.basis.nodal else space.matrix()
    # The solution for a constant f shows how much the factor loses on smooth vectors.
    loads = 2 * space.hat_integrals()
    solved = system.solve(loads)
    error = _DENSE_ERROR + solved.rounding
    error += 4 * abs(loads @ inverse @ loads / (loads @ solved.values) - 1)
    return lambda d: Extremes(
        1 / _top(inverse * d * d[:, None]), _top(S / d / d[:, None]), error, _DENSE_ERROR
    )


def _top(A: Array) -> float:
    unit = np.diagonal(A).max()
    return unit * linalg.eigvalsh(A / unit, overwrite_a=True, check_finite=False, driver="ev")[-1]


def _iterative(system: DoubleSystem, bands: Callable[[], Array | None], d: Array) -> Extremes:
    def apply(v: Array) -> Array:
        return system.operator.on_values(v / d) / d

    def shortcut(inside: float, top: bool) -> tuple[float, float] | None:
        if (own := bands()) is None:
            return None
        below = np.array([np.roll(d, -offset) for offset in range(len(own))])
        return edge(apply, own / d / below, inside, top)

    products = Lanczos(apply, len(d), system.remedy())
    high, high_error = products.extreme(True, shortcut)
    if products.ritz(top=False) > high / _WELL_CONDITIONED:
        low, low_error = products.extreme(False, shortcut)
        if low > high / _WELL_CONDITIONED:
            return Extremes(low, high, low_error, high_error)
    solves = Lanczos(lambda v: d * system.inverse(d * v, 1e-11), len(d), system.remedy())
    inverse, low_error = solves.extreme(top=True)
    return Extremes(1 / inverse, high, 10 * low_error, high_error)


def _precise(space: Space) -> list[Extremes]:
    system, found = space.precise(), []
    with system.active():
        # An eigenvalue's error is the square of its vector's.
        accuracy = (1, system.bits, space.arithmetic.eps.sqrt())
        S, A = BallMatrix(system.S), system.with_potential(None)
        for D in (Tridiagonal(d, d[1:] * 0) for d in (S.diagonal * 0 + 1, S.diagonal)):
            low = 1 / largest_eigenpairs(system.in_basis(D), A, *accuracy)[0][0]
            found.append(Extremes(low, largest_eigenpairs(S, D, *accuracy)[0][0]))
    return found
