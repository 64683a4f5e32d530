"""Solutions, eigenpairs and condition numbers."""

from collections.abc import Mapping
from dataclasses import dataclass

from fracfem_cli import limits
from fracfem_cli.errors import AccuracyError
from fracfem_cli.estimation.advice import shortfall_of
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.fem.tasks import CONDITIONING, EIGENPAIRS, SOLUTION
from fracfem_cli.geometries.registry import PublicMesh
from fracfem_cli.numerics.arithmetic import Array, Number
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Function, Precision, Real, warn
from fracfem_cli.solvers.eigen.conditioning import note_on

from .arguments import MeshOrDomain, driver_for, final_mesh
from .conversions import public
from .results import Eigenfunction, Solution


def _final_mesh(start: MeshOrDomain, answer: Answer) -> PublicMesh:
    """The mesh of an answer that has met its tolerance, if it had one."""
    if shortfall := shortfall_of(answer):
        raise AccuracyError(shortfall)
    return final_mesh(start, answer)


def solve(
    mesh: MeshOrDomain,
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
    diffusion: Real = 1,
    viscosity: Real = 0,
    params: Mapping[str, Real] | None = None,
) -> Solution:
    """Solve κ (-Δ)^s u - ν Δu + V u = f in the domain, with u = `exterior` outside it.

    With the defaults, that is (-Δ)^s u = 1 with u = 0 outside. If f is not linear in u, Newton's
    method solves it.

    Parameters
    ----------
    mesh : Mesh, BoxMesh, TriangleMesh or a domain
        The mesh; with `tol`, the one to start from. For a domain, such as (0, math.inf), "square"
        or "disc", a mesh is chosen.
    s : number or str
        The order of the operator, 0 < s < 3/2.
    f : number, str, callable, array or path, optional
        The right-hand side, which may use u and its derivatives u_x, u_y and u_z. Default: 1.
    potential : number, str, callable, array or path, optional
        V, a function of the position. Default: 0.
    exact : number, str, callable or array, optional
        The exact solution, if you know it. The result then has true errors in place of estimates.
    precision : "double" or int, optional
        "double" is float64. On an interval, D gives mpmath numbers with D correct digits.
    solver : {"auto", "dense", "hierarchical"}, optional
        "dense" forms the matrix, "hierarchical" does not, and "auto" takes the faster way.
    tol : number or str, optional
        Refine the mesh until max |u - u_h| is at most `tol` times max |u|. Without it, a given mesh
        is kept, and a domain gets a quick search for two or three digits, with no promise.
    exterior : number, str or callable, optional
        u outside the domain, on an interval and for s ≤ 1. Default: 0.
    initial : number, str, callable, array or path, optional
        The first guess of Newton's method. It chooses among several solutions. Default: 0.
    diffusion, viscosity : number or str, optional
        κ > 0 and ν ≥ 0. Each may be a formula in s and the `params`. Default: 1 and 0.
    params : mapping, optional
        Named constants for the formulas, as in {"eps": 0.01, "alpha": "2*s"}.

    Returns
    -------
    Solution
        The finite element solution u_h. Call it for its values, and read its `error_estimate`.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit, or the work would not fit in memory.
    AccuracyError
        If `tol` is out of reach, Newton's method fails, rounding would spoil the solution, or no
        solution decays toward an infinite end.

    Warns
    -----
    RuntimeWarning
        If the command would print a note. One on a large error waits until the estimate is read.

    Examples
    --------
    >>> u = ff.solve(ff.beta_mesh(256, alpha=4), s=0.5, f=1)  # √(1 - x²)
    >>> print(f"{u(0.6):.4f}")
    0.8000
    >>> u = ff.solve((0, 1), s=0.75, f="1 - u^3", tol=1e-4)  # the mesh is chosen
    >>> bool(u.error_estimate <= 1e-4 * u.values.max())
    True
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
        diffusion=diffusion,
        viscosity=viscosity,
        params=params,
    ).solve()
    warn(answer.result.notes)
    return Solution(_final_mesh(mesh, answer), answer)


@dataclass(frozen=True)
class Conditioning:
    """The extreme eigenvalues and condition numbers of S, from `conditioning`.

    Attributes
    ----------
    lambda_min, lambda_max : float or mpmath.mpf
        The least and the largest eigenvalue of the stiffness matrix S.
    cond : float or mpmath.mpf
        The condition number, `lambda_max` over `lambda_min`.
    cond_scaled : float or mpmath.mpf
        The condition number of D^(-1/2) S D^(-1/2), where D is the diagonal of S.

    Examples
    --------
    >>> result = ff.conditioning(ff.uniform_mesh(3, (0, 3)), s=1)
    >>> round(result.lambda_min, 9), round(result.lambda_max, 9)
    (1.0, 3.0)
    """

    lambda_min: Number
    lambda_max: Number
    cond: Number
    cond_scaled: Number


def conditioning(
    mesh: PublicMesh, s: Real, *, precision: Precision = "double", solver: str = "auto"
) -> Conditioning:
    """Compute the condition number of the stiffness matrix S, as the command `cond` does.

    The eigenvalues of S are not those of the operator. For these, see `eigenpairs`.

    Parameters
    ----------
    mesh : Mesh, BoxMesh or TriangleMesh
        The mesh of the domain.
    s : number or str
        The order of the operator, 0 < s < 3/2.
    precision : "double" or int, optional
        "double" is float64. On an interval, D gives mpmath numbers with D correct digits.
    solver : {"auto", "dense", "hierarchical"}, optional
        "dense" forms the matrix, "hierarchical" does not, and "auto" takes the faster way.

    Returns
    -------
    Conditioning
        The extreme eigenvalues, and the condition number before and after diagonal scaling.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit, or the work would not fit in memory.
    AccuracyError
        If the spectrum leaves the range of float64, or an iteration does not converge.

    Warns
    -----
    RuntimeWarning
        If an eigenvalue has fewer digits than usual.

    Examples
    --------
    >>> round(ff.conditioning(ff.uniform_mesh(3), s=1).cond, 9)
    3.0
    """
    driver = driver_for(CONDITIONING, mesh, s, precision=precision, solver=solver)
    arithmetic = driver.method.arithmetic
    with arithmetic.active():
        plain, scaled = driver.extremes()
        warn(filter(None, [note_on(plain, scaled)]))
        return Conditioning(
            lambda_min=public(plain.low, arithmetic),
            lambda_max=public(plain.high, arithmetic),
            cond=public(plain.high / plain.low, arithmetic),
            cond_scaled=public(scaled.high / scaled.low, arithmetic),
        )


def eigenpairs(
    mesh: MeshOrDomain,
    s: Real,
    k: int = 5,
    *,
    potential: Function | None = None,
    precision: Precision = "double",
    solver: str = "auto",
    tol: Real | None = None,
    diffusion: Real = 1,
    viscosity: Real = 0,
    params: Mapping[str, Real] | None = None,
) -> tuple[Array, list[Eigenfunction]]:
    """Compute the k lowest eigenpairs of κ (-Δ)^s u - ν Δu + V u = λ u, with u = 0 outside.

    This is the command `eig`.

    Parameters
    ----------
    mesh : Mesh, BoxMesh, TriangleMesh or a domain
        The mesh; with `tol`, the one to start from. For a domain, such as (0, math.inf), "square"
        or "disc", a mesh is chosen.
    s : number or str
        The order of the operator, 0 < s < 3/2.
    k : int, optional
        The number of eigenpairs. Default: 5.
    potential : number, str, callable, array or path, optional
        V, a function of the position. Default: 0.
    precision : "double" or int, optional
        "double" is float64. On an interval, D gives mpmath numbers with D correct digits.
    solver : {"auto", "dense", "hierarchical"}, optional
        "dense" forms the matrix, "hierarchical" does not, and "auto" takes the faster way.
    tol : number or str, optional
        Refine the mesh until each |λ - λ_h| is at most `tol` times |λ|. Without it, a given mesh is
        kept, and a domain gets a quick search for two or three digits, with no promise.
    diffusion, viscosity : number or str, optional
        κ > 0 and ν ≥ 0. Each may be a formula in s and the `params`. Default: 1 and 0.
    params : mapping, optional
        Named constants for the formulas, as in {"eps": 0.01, "alpha": "2*s"}.

    Returns
    -------
    values : ndarray
        The k eigenvalues λ_h, in rising order.
    functions : list of Eigenfunction
        Their eigenfunctions, with ∫u² = 1. Each has the `error_estimate` of its eigenvalue.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit, or the mesh has fewer than k unknowns.
    AccuracyError
        If `tol` is out of reach, rounding would spoil an eigenvalue, or an unbounded domain has
        fewer than k eigenvalues below its continuous spectrum.

    Warns
    -----
    RuntimeWarning
        If the command would print a note. One on a large error waits until the estimate is read.

    Examples
    --------
    >>> values, functions = ff.eigenpairs(ff.uniform_mesh(64, (0, "pi")), s=1, k=2)
    >>> values.round(2).tolist()
    [1.0, 4.0]
    """
    driver = driver_for(
        EIGENPAIRS,
        mesh,
        s,
        precision=precision,
        solver=solver,
        tol=tol,
        potential=potential,
        diffusion=diffusion,
        viscosity=viscosity,
        params=params,
    )
    count = values.whole(k, "k", 1, limits.MAX_MODES)
    answer = driver.eigenpairs(count)
    warn(answer.result.notes)
    final = _final_mesh(mesh, answer)
    eigenfunctions = [Eigenfunction(final, answer, index) for index in range(count)]
    return public(answer.result.values.copy(), driver.method.arithmetic), eigenfunctions
