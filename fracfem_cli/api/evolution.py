"""Problems in time."""

import copy
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.time_advice import advice_in_time, failure_of, shortfall_in_time
from fracfem_cli.estimation.time_answer import EvolutionAnswer
from fracfem_cli.estimation.time_watch import Watch
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Function, Real, warn
from fracfem_cli.problem.schedule import read_schedule
from fracfem_cli.solvers.time.controller import State

from .arguments import MeshOrDomain, driver_for, final_mesh
from .driver import Driver
from .results import MeshFunction
from .time_driver import TimeDriver, at_the_outputs


class _Estimates:
    """The errors of some states, and the advice on them. They are made on first use."""

    def __init__(self, answer: EvolutionAnswer, states: list[State]) -> None:
        self._pending: tuple[EvolutionAnswer, list[State]] | None = (answer, states)
        self._errors: list[float] = []
        self._advice: list[str] = []

    def made(self) -> tuple[list[float], list[str]]:
        if self._pending:
            answer, states = self._pending
            self._errors = [answer.errors_of(state).largest for state in states]
            self._advice = [advice_in_time(answer)]
            if not answer.run.failure:  # a finer mesh may yet break down
                self._advice.append(str(failure_of(answer) or ""))
            self._pending = None
        return self._errors, self._advice

    def __getstate__(self) -> dict[str, object]:
        """A lambda does not pickle. What needs it is then computed beforehand."""
        try:
            pickle.dumps(self._pending and self._pending[0].goal)
        except (pickle.PicklingError, AttributeError, TypeError):
            self.made()
        return vars(self)


@dataclass(frozen=True)
class Trajectory:
    """A solution in time, from `evolve`.

    Attributes
    ----------
    times : ndarray
        The output times, in rising order.
    states : list of MeshFunction
        u_h at each of the `times`.
    steps : int
        The number of time steps, without rejected ones.
    error_estimate : ndarray
        An estimate of max |u - u_h| at each of the `times`, from the mesh and the steps together.
        It is absolute, computed on first use, and inf where the error is unknown.

    Examples
    --------
    >>> run = ff.evolve(ff.beta_mesh(64, alpha=4), s=0.5, until=1, f=1, times=[0.5, 1])
    >>> run.times.tolist(), len(run.states)
    ([0.5, 1.0], 2)
    >>> (run.error_estimate < 1e-2).tolist()
    [True, True]
    """

    times: Array
    states: list[MeshFunction]
    steps: int
    _estimates: _Estimates | None = field(default=None, repr=False, compare=False)

    @property
    def error_estimate(self) -> Array:
        """max |u - u_h| at each time, estimated on first use. It is inf where it is unknown."""
        if self._estimates is None:
            return np.full(len(self.times), np.inf)
        errors, advice = self._estimates.made()
        warn(advice)
        return np.array(errors)


def evolve(
    mesh: MeshOrDomain,
    s: Real,
    until: Real | None = None,
    *,
    initial: Function = 0,
    f: Function = 0,
    potential: Function | None = None,
    exterior: Function | None = None,
    times: Iterable[Real] | None = None,
    tol: Real = 1e-6,
    space_tol: Real | None = None,
    solver: str = "auto",
    diffusion: Real = 1,
    viscosity: Real = 0,
    time_order: Real = 1,
    params: Mapping[str, Real] | None = None,
) -> Trajectory:
    """Solve ∂_t^γ u + κ (-Δ)^s u - ν Δu + V u = f(x, t, u, ∇u) from t = 0 on, in float64.

    With the defaults, that is u_t + (-Δ)^s u = 0 with u = 0 outside. The time steps are chosen to
    meet `tol`. With `space_tol`, the mesh is chosen too.

    Parameters
    ----------
    mesh : Mesh, BoxMesh, TriangleMesh or a domain
        The mesh; with `space_tol`, the one to start from. For a domain, such as (0, math.inf),
        "square" or "disc", a mesh is chosen.
    s : number or str
        The order of the operator, 0 < s < 3/2.
    until : number or str, optional
        The final time. Default: the last of `times`. One of the two has to be given.
    initial : number, str, callable, array or path, optional
        u at t = 0. It may be a `MeshFunction`, such as a state of an earlier run. Default: 0.
    f : number, str, callable, array or path, optional
        The right-hand side, which may use t, u, u_x, u_y and u_z. Default: 0.
    potential : number, str, callable, array or path, optional
        V, a function of the position and t. Default: 0.
    exterior : number, str or callable, optional
        u outside the domain, on an interval and for s ≤ 1. It may use t. Default: 0.
    times : iterable of numbers or str, optional
        The output times, up to `until`. Default: 21 of them, evenly spaced from 0 to `until`.
    tol : number or str, optional
        The time steps may cause an error of `tol` times max |u|. It does not bound the error of the
        mesh. Default: 1e-6.
    space_tol : number or str, optional
        Refine the mesh until its error is at most `space_tol` times max |u|, at each output time.
        Without it, a given mesh is kept, and a domain gets a quick search for two or three digits,
        with no promise.
    solver : {"auto", "dense", "hierarchical"}, optional
        "dense" forms the matrix, "hierarchical" does not, and "auto" takes the faster way.
    diffusion, viscosity : number or str, optional
        κ > 0 and ν ≥ 0. Each may be a formula in s and the `params`. Default: 1 and 0.
    time_order : number or str, optional
        γ, the order of Caputo's derivative, from 0.01 to 1. Default: 1, which is u_t.
    params : mapping, optional
        Named constants for the formulas, as in {"eps": 0.01, "alpha": "2*s"}.

    Returns
    -------
    Trajectory
        u_h at the output times. Each state has the mesh that was used.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit, or the work would not fit in memory.
    AccuracyError
        If u blows up, the run breaks down, or `space_tol` is out of reach. Its `trajectory` has
        what was reached.

    Warns
    -----
    RuntimeWarning
        If the command would print a note. One on a large error waits until the estimate is read.

    Examples
    --------
    >>> mesh = ff.uniform_mesh(64, (0, "pi"))
    >>> run = ff.evolve(mesh, s=1, until=1, initial="sin(x)")  # exp(-t) sin x
    >>> print(f"{run.states[-1].values.max():.2f}")
    0.37
    """
    driver = driver_for(
        EVOLUTION,
        mesh,
        s,
        solver=solver,
        tol=space_tol,
        time_tol=tol,
        schedule=read_schedule(until, () if times is None else times),
        initial=initial,
        f=f,
        potential=potential,
        exterior=exterior,
        diffusion=diffusion,
        viscosity=viscosity,
        time_order=time_order,
        params=params,
    )
    space_tolerance = 0 if space_tol is None else float(values.tolerance(space_tol))
    answer = TimeDriver(driver, space_tolerance).evolve(Watch(on_notes=warn))
    run = answer.run
    if isinstance(run.failure, InputError):
        raise run.failure
    trajectory = _trajectory(mesh, driver, answer)
    failure = failure_of(answer) if run.failure or answer.aim else None
    if not failure and (shortfall := shortfall_in_time(answer) if answer.tolerance else ""):
        failure = AccuracyError(shortfall)
    if failure:
        raised = copy.copy(failure)  # the answer keeps its own, which has no trajectory
        vars(raised)["trajectory"] = trajectory
        raise raised
    warn(run.notes)
    return trajectory


def _trajectory(given: MeshOrDomain, driver: Driver, answer: EvolutionAnswer) -> Trajectory:
    run = answer.run
    states = at_the_outputs(run, driver.problem)
    mesh = final_mesh(given, answer)
    functions = [MeshFunction(mesh, run.space, state.values, state.exterior) for state in states]
    times = np.array([state.t for state in states])
    return Trajectory(times, functions, run.steps, _Estimates(answer, states))
