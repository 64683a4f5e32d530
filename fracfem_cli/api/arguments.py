"""From the arguments of the library's functions to a Driver."""

from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.methods import SOLVERS, Method
from fracfem_cli.fem.tasks import Task
from fracfem_cli.geometries.registry import PublicMesh, unwrapped
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Function, Precision, Real
from fracfem_cli.problem.coefficients import Samples
from fracfem_cli.problem.problem import read_problem
from fracfem_cli.problem.schedule import Schedule

from .driver import Driver
from .results import MeshFunction


def driver_for(
    task: Task,
    mesh: PublicMesh,
    s: Real,
    *,
    precision: Precision = "double",
    solver: str = "auto",
    tol: Real | None = None,
    time_tol: Real | None = None,
    schedule: Schedule | None = None,
    **data: Function | None,
) -> Driver:
    """Check the arguments. `data` are the problem's, by name."""
    exact_mesh = unwrapped(mesh)
    method = Method(task, values.precision(precision), values.choice(solver, "solver", SOLVERS))
    order = values.order(s)
    tolerance = None if tol is None else values.tolerance(tol)
    time_tolerance = None if time_tol is None else values.tolerance(time_tol)
    readable: dict[str, object] = dict(data)
    if isinstance(initial := data.get("initial"), MeshFunction):
        readable["initial"] = _as_samples(initial, exact_mesh.domain)
    problem = read_problem(exact_mesh.domain, order, schedule, **readable)
    return Driver(problem, exact_mesh, method, tolerance, time_tolerance)


def _as_samples(function: MeshFunction, domain: Domain) -> Samples | MeshFunction:
    """A result on this domain is taken by its nodal values. As a callable it would be sampled at
    a rounded x, which cannot tell the shortest elements apart."""
    mesh = unwrapped(function.mesh)
    if not mesh.domain.same_as(domain):
        return function
    return Samples(function.values.astype(float), mesh)
