"""Problems in time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.geometries.registry import PublicMesh
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.arguments import Function, Real, warn
from fracfem_cli.problem.schedule import read_schedule

from .arguments import driver_for
from .results import MeshFunction


@dataclass(frozen=True)
class Trajectory:
    """u at the output `times`, as a function in `states` for each, after so many `steps`."""

    times: Array
    states: list[MeshFunction]
    steps: int


def evolve(
    mesh: PublicMesh,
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
    run = driver_for(
        EVOLUTION,
        mesh,
        s,
        solver=solver,
        tol=tol,
        schedule=read_schedule(until, () if times is None else times),
        initial=initial,
        f=f,
        potential=potential,
        exterior=exterior,
    ).evolve()
    warn(run.notes_on_data)
    functions = [
        MeshFunction(mesh, run.space, state.values, state.exterior) for state in run.states
    ]
    trajectory = Trajectory(np.array([state.t for state in run.states]), functions, run.steps)
    if isinstance(run.failure, AccuracyError):
        vars(run.failure)["trajectory"] = trajectory
    if run.failure:
        raise run.failure
    warn(run.notes_on_steps)
    return trajectory
