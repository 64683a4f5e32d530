"""Solutions, eigenpairs and condition numbers."""

from dataclasses import dataclass
from typing import Any

from fracfem_cli import limits
from fracfem_cli.errors import AccuracyError
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.fem.methods import CONDITIONING, EIGENPAIRS, SOLUTION
from fracfem_cli.geometries.registry import space_on
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem import values
from fracfem_cli.solvers.eigen.conditioning import extremes
from fracfem_cli.solvers.eigen.eigenpairs import require_modes

from . import drivers as answers
from .conversions import Function, Precision, Real, public, warn
from .meshes import BoxMesh, Mesh, method_for, partition_of, public_mesh
from .results import Eigenfunction, Solution, own_function


def _final_mesh(start: Mesh | BoxMesh, answer: Answer) -> Mesh | BoxMesh:
    if answer.shortfall:
        raise AccuracyError(answer.shortfall)
    final = answer.space.grid.mesh
    return start if final is partition_of(start) else public_mesh(final)


def solve(
    mesh: Mesh | BoxMesh,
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
    method = method_for(mesh, SOLUTION, precision, solver)
    functions = (f, exact, potential, exterior, own_function(initial, mesh))
    tolerance = None if tol is None else values.tolerance(tol)
    answer = answers.solution(values.order(s), partition_of(mesh), method, tolerance, *functions)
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
    mesh: Mesh | BoxMesh, s: Real, *, precision: Precision = "double", solver: str = "auto"
) -> Conditioning:
    """The spectrum of the matrix S. For that of the operator, see `eigenpairs`."""
    method = method_for(mesh, CONDITIONING, precision, solver)
    space = space_on(partition_of(mesh), values.order(s), method)
    with method.arithmetic.active():
        plain, scaled = extremes(space)
        numbers = (plain.low, plain.high, plain.high / plain.low, scaled.high / scaled.low)
    return Conditioning(*(public(number, method.arithmetic) for number in numbers))


def eigenpairs(
    mesh: Mesh | BoxMesh,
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
    method, order = method_for(mesh, EIGENPAIRS, precision, solver), values.order(s)
    count = values.whole(k, "k", 1, limits.MAX_MODES)
    require_modes(count, partition_of(mesh))
    tolerance = None if tol is None else values.tolerance(tol)
    answer = answers.eigenpairs(order, partition_of(mesh), method, tolerance, potential, count)
    warn(answer.result.notes)
    final = _final_mesh(mesh, answer)
    eigenfunctions = [Eigenfunction(final, answer, index) for index in range(count)]
    return public(answer.result.values.copy(), method.arithmetic), eigenfunctions
