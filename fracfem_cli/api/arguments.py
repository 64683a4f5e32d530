"""From the arguments of the library's functions to a Driver."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.estimation.estimates import Aim
from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.methods import SOLVERS, Method
from fracfem_cli.fem.tasks import EIGENPAIRS, EVOLUTION, SOLUTION, Task
from fracfem_cli.geometries.registry import (
    PublicMesh,
    described_domain,
    geometry_of,
    in_grids_order,
    unwrapped,
)
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Function, Precision, Real, warn
from fracfem_cli.problem.coefficients import Samples, Tabulated
from fracfem_cli.problem.files.remarks import LOST_MEMORY
from fracfem_cli.problem.problem import DATA, Problem, read_problem
from fracfem_cli.problem.schedule import Schedule

from .driver import Driver
from .mesh_choice import plain_mesh, usual_aim
from .results import MeshFunction

MeshOrDomain = PublicMesh | str | Sequence[Any]


def driver_for(
    task: Task,
    mesh: MeshOrDomain,
    s: Real,
    *,
    precision: Precision = "double",
    solver: str = "auto",
    tol: Real | None = None,
    time_tol: Real | None = None,
    schedule: Schedule | None = None,
    diffusion: Real = 1,
    viscosity: Real = 0,
    time_order: Real = 1,
    params: Mapping[str, Real] | None = None,
    **data: Function | None,
) -> Driver:
    """Check the arguments. `data` are the problem's, by name."""
    aim = None if tol is None else Aim(float(values.tolerance(tol)))
    if task in (SOLUTION, EIGENPAIRS, EVOLUTION) and _is_a_domain(mesh):
        domain = described_domain(mesh)
        exact_mesh = plain_mesh(domain)
        aim = aim or usual_aim(domain)
    else:
        exact_mesh = unwrapped(mesh)
        domain = exact_mesh.domain
    method = Method(task, values.precision(precision), values.choice(solver, "solver", SOLVERS))
    order = values.order(s)
    time_tolerance = None if time_tol is None else values.tolerance(time_tol)
    readable: dict[str, object] = dict(data)
    if isinstance(mesh, PublicMesh):
        readable = {name: in_grids_order(mesh, datum, name) for name, datum in data.items()}
    if isinstance(result := data.get("initial"), MeshFunction):
        readable["initial"] = _as_samples(result, domain)
    problem = read_problem(
        domain,
        order,
        schedule,
        diffusion=diffusion,
        viscosity=viscosity,
        time_order=time_order,
        params=params,
        **readable,
    )
    if not isinstance(mesh, PublicMesh):
        _refuse_nodal_values(problem)
    initial = problem.initial
    if isinstance(initial, Tabulated) and initial.reading.time and problem.time_order < 1:
        warn([LOST_MEMORY])
    return Driver(problem, exact_mesh, method, aim, time_tolerance)


def _is_a_domain(argument: object) -> bool:
    """Tell text, two ends or a list of boxes from a list of nodes, which has to become a Mesh."""
    if isinstance(argument, tuple | list):
        return len(argument) == 2 or all(isinstance(item, tuple | list) for item in argument)
    return isinstance(argument, str)


def _refuse_nodal_values(problem: Problem) -> None:
    for name in DATA:
        datum = getattr(problem, name)
        if isinstance(datum, Samples) and datum.mesh is None:
            raise InputError(f"{name} as an array needs a mesh, and not just a domain")


def final_mesh(start: MeshOrDomain, answer: Answer) -> PublicMesh:
    """The mesh of an answer, as the library shows it."""
    if isinstance(start, PublicMesh) and answer.mesh is unwrapped(start):
        return start
    return geometry_of(answer.mesh.domain).public(answer.mesh)


def _as_samples(function: MeshFunction, domain: Domain) -> Samples | MeshFunction:
    """A result on this domain is taken by its nodal values. As a callable it would be sampled at
    a rounded x, which cannot tell the shortest elements apart."""
    mesh = unwrapped(function.mesh)
    if not mesh.domain.same_as(domain):
        return function
    nodal = in_grids_order(function.mesh, function.values, "initial")
    return Samples(np.asarray(nodal).astype(float), mesh)
