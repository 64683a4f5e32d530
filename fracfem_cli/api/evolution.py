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
    """A solution in time, from `evolve`.

    Attributes
    ----------
    times : ndarray
        The output times, rising.
    states : list of MeshFunction
        u at each of them.
    steps : int
        The number of steps that were accepted.

    Examples
    --------
    >>> run = evolve(uniform_mesh(8), s=0.5, until=1, initial=1, times=[0.5, 1], tol=1e-3)
    >>> run.times.tolist(), len(run.states)
    ([0.5, 1.0], 2)
    """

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
    """Solve u_t + (-Δ)^s u + V u = f(x, t, u) from t = 0 on, in float64.

    The steps are chosen to meet `tol`. The error in space is not included in that.

    Parameters
    ----------
    mesh : Mesh or BoxMesh
        The mesh of the domain.
    s : number or str
        The order of the operator, 0 < s < 3/2. The float 0.1 means 1/10.
    until : number or str
        The final time.
    initial : number, str, callable or array, optional
        u at t = 0. An earlier result on this domain is taken by its nodal values. Default: 0.
    f : number, str, callable or array, optional
        The right-hand side, which may use t and u. Default: 0.
    potential : number, str, callable or array, optional
        V, which may use t. Default: 0.
    exterior : number, str or callable, optional
        u outside the domain, on an interval and for s ≤ 1. It may use t. Default: 0.
    times : iterable of numbers or str, optional
        The output times. Default: 21, evenly spaced from 0 on.
    tol : number or str, optional
        The error allowed to time stepping, relative to max |u|. Default: 1e-6.
    solver : {"auto", "dense", "hierarchical"}, optional
        Whether the matrix is formed. By default the faster way is taken.

    Returns
    -------
    Trajectory
        u at the output times.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit, or the work would not fit in memory.
    AccuracyError
        If u blows up, or the steps become too short. Its `trajectory` has what was reached.

    Warns
    -----
    RuntimeWarning
        For whatever the command would print as a note.

    Examples
    --------
    >>> run = evolve(uniform_mesh(64, (0, "pi")), s=1, until=1, initial="sin(x)")  # exp(-t) sin x
    >>> round(float(run.states[-1](1.5708)), 2)
    0.37
    """
    driver = driver_for(
        EVOLUTION,
        mesh,
        s,
        solver=solver,
        time_tol=tol,
        schedule=read_schedule(until, () if times is None else times),
        initial=initial,
        f=f,
        potential=potential,
        exterior=exterior,
    )
    warn(driver.semi_discrete.notes)
    run = driver.evolve()
    functions = [
        MeshFunction(mesh, run.space, state.values, state.exterior) for state in run.states
    ]
    trajectory = Trajectory(np.array([state.t for state in run.states]), functions, run.steps)
    if isinstance(run.failure, AccuracyError):
        vars(run.failure)["trajectory"] = trajectory
    if run.failure:
        raise run.failure
    warn(run.notes)
    return trajectory
