"""Problems in time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fracfem_cli.equations import evolution_data
from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.methods import EVOLUTION
from fracfem_cli.geometries.registry import space_on
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem import values
from fracfem_cli.solvers.time.semi_discrete import SemiDiscrete
from fracfem_cli.solvers.time.time_stepping import Stepper

from .conversions import Function, Real, warn
from .meshes import BoxMesh, Mesh, method_for, partition_of
from .results import MeshFunction, own_function


@dataclass(frozen=True)
class Trajectory:
    """u at the output `times`, as a function in `states` for each, after so many `steps`."""

    times: Array
    states: list[MeshFunction]
    steps: int


def evolve(
    mesh: Mesh | BoxMesh,
    s: Real,
    until: Real,
    *,
    initial: Function = 0,
    f: Function = 0,
    potential: Function | None = None,
    exterior: Function | None = None,
    times: Iterable[Real] | None = None,
    tol: Real = 1e-6,
    solver: str = "auto",
) -> Trajectory:
    """u_t + (-Δ)^s u + V u = f(x, t, u), with an error in time of `tol` relative to max |u|.

    If u blows up, the AccuracyError has what was reached as its `trajectory`.
    """
    method, partition = method_for(mesh, EVOLUTION, "double", solver), partition_of(mesh)
    space = space_on(partition, values.order(s), method)
    schedule = evolution_data.schedule(until, () if times is None else times)
    start = own_function(initial, mesh)
    problem = evolution_data.evolution(space.s, partition, schedule, start, f, potential, exterior)
    equations = SemiDiscrete(space, problem, float(values.tolerance(tol)))
    warn(equations.notes)
    stepper, reached, states = Stepper(equations), [], []
    try:
        for t, nodal, outside in stepper.run(list(map(float, schedule.times)), lambda _: None):
            reached.append(t)
            states.append(MeshFunction(mesh, space, nodal, outside))
    except AccuracyError as error:
        vars(error)["trajectory"] = Trajectory(np.array(reached), states, stepper.steps)
        raise
    finally:
        space.release()
    warn(stepper.notes)
    return Trajectory(np.array(reached), states, stepper.steps)
