"""Solutions, eigenpairs and condition numbers."""

from dataclasses import dataclass
from typing import Any

from fracfem_cli import limits
from fracfem_cli.errors import AccuracyError
from fracfem_cli.estimation.advice import shortfall_of
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.fem.tasks import CONDITIONING, EIGENPAIRS, SOLUTION
from fracfem_cli.geometries.registry import PublicMesh, geometry_of, unwrapped
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Function, Precision, Real, warn

from .arguments import driver_for
from .conversions import public
from .results import Eigenfunction, Solution


def _final_mesh(start: PublicMesh, answer: Answer) -> PublicMesh:
    """The mesh of an answer that has met its tolerance, if it had one."""
    if shortfall := shortfall_of(answer):
        raise AccuracyError(shortfall)
    if answer.mesh is unwrapped(start):
        return start
    return geometry_of(answer.mesh.domain).public(answer.mesh)


def solve(
    mesh: PublicMesh,
    s: Real,
    f: Function = 1,
    *,
    potential: Function | None = None,
    exact: Function | None = None,
    precision: Precision = "double",
    solver: str = "auto",
    tol: Real | None = None,
    exterior: Function | None = None,
    initial: Function | None = None,
) -> Solution:
    """The Galerkin solution of (-Δ)^s u + V u = f in the domain, u = `exterior` outside it.

    If f contains u, Newton's method starts from `initial`.
    With `tol`, the mesh is refined until the error is at most that share of max |u|.

    >>> round(float(solve(beta_mesh(256, alpha=4), s=0.5, f=1)(0.6)), 4)  # √(1 - x²)
    0.8
    """
    answer = driver_for(
        SOLUTION,
        mesh,
        s,
        precision=precision,
        solver=solver,
        tol=tol,
        f=f,
        potential=potential,
        exact=exact,
        exterior=exterior,
        initial=initial,
    ).solve()
    warn(answer.result.notes)
    return Solution(_final_mesh(mesh, answer), answer)


@dataclass(frozen=True)
class Conditioning:
    """The extreme eigenvalues of S, and its condition number before and after diagonal scaling."""

    lambda_min: Any
    lambda_max: Any
    cond: Any
    cond_scaled: Any


def conditioning(
    mesh: PublicMesh, s: Real, *, precision: Precision = "double", solver: str = "auto"
) -> Conditioning:
    """The spectrum of the matrix S. For that of the operator, see `eigenpairs`."""
    driver = driver_for(CONDITIONING, mesh, s, precision=precision, solver=solver)
    arithmetic = driver.method.arithmetic
    with arithmetic.active():
        plain, scaled = driver.extremes()
        return Conditioning(
            lambda_min=public(plain.low, arithmetic),
            lambda_max=public(plain.high, arithmetic),
            cond=public(plain.high / plain.low, arithmetic),
            cond_scaled=public(scaled.high / scaled.low, arithmetic),
        )


def eigenpairs(
    mesh: PublicMesh,
    s: Real,
    k: int = 5,
    *,
    potential: Function | None = None,
    precision: Precision = "double",
    solver: str = "auto",
    tol: Real | None = None,
) -> tuple[Array, list[Eigenfunction]]:
    """The k lowest eigenvalues of (S + V) u = λ M u, and their eigenfunctions with ∫ u² = 1.

    With `tol`, the mesh is refined until each eigenvalue has at most that relative error.
    """
    driver = driver_for(
        EIGENPAIRS, mesh, s, precision=precision, solver=solver, tol=tol, potential=potential
    )
    count = values.whole(k, "k", 1, limits.MAX_MODES)
    answer = driver.eigenpairs(count)
    warn(answer.result.notes)
    final = _final_mesh(mesh, answer)
    eigenfunctions = [Eigenfunction(final, answer, index) for index in range(count)]
    return public(answer.result.values.copy(), driver.method.arithmetic), eigenfunctions
