"""The runs of one problem: the user's, and those on the meshes that error control tries.

A run may break down, as when u blows up. If two meshes agree on when, answers are compared only up
to a `horizon` before that time.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import CoarseMeshError
from fracfem_cli.fem.equations import Evolution
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.time.runs import Run, run_through
from fracfem_cli.solvers.time.semi_discrete import SemiDiscrete

from .time_check import LOOSE, checked
from .time_pace import TIME_ERROR, Pace, seconds_of
from .time_watch import Watch

Norms = dict[float, tuple[float, float]]  # ∫u and √∫u², by time

_GLIMPSES = {1: 40, 2: 20, 3: 10}  # by dimension: the parts into which they cut a run at least

_SAME_BREAKDOWN = 0.05  # two meshes agree on the time of a breakdown to this share of it
_TIME_LEFT = 2e-5  # of it: what a run may have left that is not followed to its end
_HORIZON = 0.8  # of that time. An output time moves the horizon out, up to the next share
_LAST_HORIZON = 0.99
_HEADROOM = 30  # times the peak of u: a coarser mesh's run that passes this is not followed further

# A search tries no further mesh after so many seconds, or so many times those of the user's run.
# The last is for a search that the user asked for.
_MODEST_SECONDS = 8
_MODEST_RUNS = 2
_MOST_SECONDS = 1000

# The error in time is measured on a coarser mesh if that has so many elements, and at least such a
# part of them. The tolerance is divided by the third number for that.
_LEAST_SIZE = 512
_LEAST_PART = 16
_TIGHTER = 30


class Trial(NamedTuple):
    """What is remembered of the run on a mesh that error control chose."""

    mesh: AnyMesh
    failure: BaseException | None  # None if it reached the final time
    t: float  # the time that it reached
    error: float  # of t; infinite if a coarser mesh does not confirm the failure
    horizon: float
    peak: float  # of max |u| up to the horizon; 0 if no run ended there
    norms: list[Norms]  # its own, and those on the next two coarser meshes


class Runner:
    """Runs an evolution on any space, through these `times`, of which the last is the final one."""

    def __init__(
        self, evolution: Evolution, times: Sequence[float], pace: Pace, watch: Watch
    ) -> None:
        self.trials: list[Trial] = []
        self.until = evolution.until
        self._evolution = evolution
        self._times = times
        self._pace = pace
        self._watch = watch
        self._seconds = 0.0  # spent so far
        self._budget: float = _MOST_SECONDS if pace.space_tolerance else _MODEST_SECONDS

    @property
    def work(self) -> float:
        return self._seconds / self._budget

    def _run(self, space: Space, tolerance: float, end: float, ceiling: float = math.inf) -> Run:
        equations = SemiDiscrete(space, self._evolution, tolerance)
        self._watch.begin(equations)
        times = [*(t for t in self._times if t < end), end]
        glimpse_times = self._glimpse_times(space, end)
        run = run_through(equations, times, glimpse_times, self._watch.advance, ceiling)
        reaction = self._evolution.equation.reaction
        self._seconds += seconds_of(run, moves=bool(reaction and reaction.moves))
        self._watch.end(run)
        # For γ < 1, u grows so slowly toward a blow-up that its size says little of the time left.
        if math.isinf(ceiling) and self._evolution.time_order == 1:
            self._pace.learn_from(run)
        return run

    def _glimpse_times(self, space: Space, end: float) -> list[float]:
        """Evenly spaced times, but none that an output time makes needless."""
        parts = _GLIMPSES[space.grid.mesh.domain.dimension]
        outputs = np.array([*self._times, end])
        evenly = np.linspace(0, end, parts + 1)[1:-1].tolist()
        return [t for t in evenly if np.abs(outputs - t).min() > end / parts / 2]

    def final(self, space: Space, tolerance: float = 1) -> Run:
        """Run for the user, with steps at least this accurate. It ends where it breaks down."""
        run = self._run(space, min(tolerance, self._pace.time_tolerance), self.until)
        self._watch.keep(run, is_final=True)  # in case the check is interrupted
        run = checked(run, partial(self._run, space, end=self.until))
        self._watch.keep(run, is_final=True)
        self._budget = max(self._budget, _MODEST_RUNS * self._seconds)
        return replace(run, end=run.t)

    def is_final(self, run: Run) -> bool:
        """Whether this run is as good as the user asked for."""
        goes_all_the_way = run.failure is not None or run.t == self.until
        needs_a_check = run.fell_steeply and not run.failure
        return goes_all_the_way and run.tolerance <= self._pace.time_tolerance and not needs_a_check

    def _auxiliary(self, space: Space, end: float, ceiling: float = math.inf) -> Run:
        ceiling = min(ceiling, self._pace.ceiling)
        run = self._run(space, self._pace.first_tolerance(space), end, ceiling)
        if sufficient := self._pace.tighter_tolerance(run):
            run = self._run(space, sufficient, end, ceiling)
        return run

    def on_trial(self, space: Space) -> Run:
        """Run on a mesh that error control chose, up to the horizon that this gives."""
        mesh = space.grid.mesh
        whole = self._auxiliary(space, self.until)
        self._watch.keep(whole, is_final=False)
        error = self._error_of_the_end(whole)
        if math.isinf(error):
            self.trials.append(Trial(mesh, whole.failure, whole.t, error, self.until, 0, []))
            raise CoarseMeshError(f"the run breaks down at t = {whole.t:.3g}")
        horizon = self._horizon_for(whole)
        run = self._auxiliary(space, horizon) if whole.failure else whole
        norms = [_norms_of(run)]
        self.trials.append(Trial(mesh, whole.failure, whole.t, error, horizon, run.peak, norms))
        return run

    def _error_of_the_end(self, run: Run) -> float:
        """That of the time which it reached, judged by the next coarser mesh."""
        if not run.failure:
            return 0
        coarser = self._auxiliary(run.space.coarsened(), self.until)
        change = abs(coarser.t - run.t)
        if coarser.failure and change < _SAME_BREAKDOWN * run.t:
            return change + (self._shift_by_the_steps(run) + _TIME_LEFT) * run.t
        return math.inf

    def _shift_by_the_steps(self, run: Run) -> float:
        """The share of t by which they may move a breakdown: that of their errors, in t^γ.

        For γ < 1, early errors were left to fade until an output time that then never came.
        """
        gamma = float(self._evolution.time_order)
        return run.tolerance * (TIME_ERROR if gamma == 1 else 1 / gamma)

    def _horizon_for(self, run: Run) -> float:
        """A run that ends just at an output time was stopped by its data, and is good till then."""
        if not run.failure:
            return self.until
        reached = [state.t for state in run.states]
        outputs = [t for t in reached if t < _LAST_HORIZON * run.t or math.isclose(t, run.t)]
        return max([_HORIZON * run.t, *outputs])

    def coarser(self, space: Space) -> Run:
        """Run on a coarsened mesh, as far as the last trial went."""
        if not self.trials:
            return self._auxiliary(space, self.until)
        trial = self.trials[-1]
        run = self._auxiliary(space, trial.horizon, _HEADROOM * trial.peak or math.inf)
        if len(trial.norms) < 3:
            trial.norms.append(_norms_of(run))
        return run

    def enter(self, run: Run) -> None:
        """Make the user's run the first trial, since its own coarser meshes may judge it."""
        mesh = run.space.grid.mesh
        if not run.failure:
            self.trials.append(Trial(mesh, None, run.t, 0, self.until, run.peak, [_norms_of(run)]))

    def confirm(self, run: Run) -> None:
        """Make a trial of the user's run that broke down, where the estimate took no other mesh."""
        error = self._error_of_the_end(run)
        mesh = run.space.grid.mesh
        self.trials.append(Trial(mesh, run.failure, run.t, error, self._horizon_for(run), 0, []))

    def time_errors(self, run: Run) -> Array:
        """Those of the user's run, if they may matter. They hardly depend on the mesh."""
        errors = np.zeros(len(self._times))
        if not self._pace.tighter_tolerance(run):
            return errors
        space = run.space
        mesh = space.grid.mesh
        least_size = max(_LEAST_SIZE, mesh.size / _LEAST_PART)
        while space.grid.mesh.size >= least_size * 2**mesh.domain.dimension:
            space = space.coarsened()
        loose = run if space is run.space else self._run(space, run.tolerance, self.until)
        tight = self._run(space, min(run.tolerance, LOOSE) / _TIGHTER, self.until)
        for k, (first, second) in enumerate(zip(loose.states, tight.states, strict=False)):
            errors[k] = largest(first.values - second.values)
        return errors


def _norms_of(run: Run) -> Norms:
    space = run.space
    return {
        state.t: (space.integral(state.values), space.grid.norm(state.values))
        for state in run.states
    }
