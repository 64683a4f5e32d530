"""A run in time as a goal: u is to be accurate at each output time, and resolved in between.

A level has a column for each output time and for the final one, which count. Further columns are
glimpses of u between those, so that a mesh follows a front wherever it passes.

A run may break down, as when u blows up. If two meshes agree on when, the goal ends at a `horizon`
before that time, and the later columns all hold u at the horizon.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, CoarseMeshError, InputError
from fracfem_cli.fem.equations import Evolution
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.time.runs import Run

from .goals import Difference, Goal, Level, SpaceMaker
from .time_runs import Norms, Runner, Watch, norms_of

_TIME_ERROR_SHARE = 0.01  # of the time tolerance: a smaller change between meshes means nothing
_START_ROUNDING = 1e-13  # of max |u|, at t = 0
_LEAST_TOLERANCE = 1e-3  # of a search that the user did not ask for

# A glimpse may have so many times the relative error of the next output. It is taken to have the
# second multiple of what changes there, so that the mesh is refined along the way too.
_GLIMPSE_SLACK = 3
_GLIMPSE_CHANGE = 2

# With a jump in the initial values, the error at t = 0 may be so many times its height. Changes
# below the second multiple count as rounding.
_JUMPS_ALLOWED = 2
_JUMP_ROUNDING = 0.2

_SAME_BREAKDOWN = 0.05  # two meshes agree on the time of a breakdown to this share of it
_HORIZON = 0.8  # of that time. An output time moves the horizon out, up to the next share
_LAST_HORIZON = 0.99
_HEADROOM = 30  # times the peak of u: a coarser mesh's run that passes this is not followed further
_UNKNOWN_DISTANCE = 0.04  # of max |u|, stands for that between runs of which one has ended

# The error in time is measured on a coarser mesh if that has so many elements, and at least such a
# part of them. The tolerance is divided by the last number for that.
_LEAST_TRIAL_SIZE = 512
_TRIAL_PART = 16
_TIGHTER = 30


class Tolerances(NamedTuple):
    time: float
    space: float  # 0 if the user gave none


class Trial(NamedTuple):
    """What is remembered of the run on a mesh that error control chose."""

    mesh: AnyMesh
    failure: BaseException | None  # None if it reached the final time
    t: float  # the time that it reached
    error: float  # of t; infinite if a coarser mesh does not confirm the failure
    horizon: float
    peak: float  # of max |u|, up to the horizon
    norms: list[Norms]  # its own, and those on the next coarser mesh


class EvolutionGoal(Goal[Run]):
    """The `given` mesh is run with the user's time tolerance. All others are auxiliary."""

    task = EVOLUTION
    pointwise = True
    potential = None  # a negative one makes growth, and no waves
    expense = 4

    def __init__(
        self,
        evolution: Evolution,
        outputs: Sequence[float],
        given: AnyMesh,
        tolerances: Tolerances,
        make_space: SpaceMaker,
        watch: Watch,
    ) -> None:
        equation = evolution.equation
        assert equation.initial
        self.s = equation.s
        self.times = np.union1d(outputs, evolution.until)  # of the columns that count
        self.count = len(self.times)
        reaction = equation.reaction
        shapes = reaction.shapes if reaction and not reaction.moves else []  # or it soon leaves
        products = [field for _, field in evolution.products]
        data = (equation.initial, equation.f, equation.potential, *products, *shapes)
        self.fields = [field for field in data if field is not None]
        self.until = evolution.until
        self.trials: list[Trial] = []
        self.jump: float | None = None  # of the initial values, once it is measured
        self.time_errors = np.zeros(self.count)  # of the user's run, if they may matter
        self._initial = equation.initial
        self._given = given
        self._tolerances = tolerances
        self._make_space = make_space
        self._watch = watch
        least = min(tolerances.time, tolerances.space or 1)
        self._runner = Runner(evolution, self.times.tolist(), least, watch)

    # Runs

    def final_run(self, space: Space, tolerance: float = 1) -> Run:
        """Run for the user, with steps at least this accurate. A breakdown raises no error."""
        run = self._runner.run(space, min(tolerance, self._tolerances.time), self.until)
        self._watch.keep(run, is_final=True)
        return replace(run, end=run.t)

    def is_final(self, run: Run) -> bool:
        """Whether this run is as good as the user asked for."""
        goes_all_the_way = run.failure is not None or run.t == self.until
        return goes_all_the_way and run.tolerance <= self._tolerances.time

    def solve(self, space: Space) -> Run:
        """Where a coarsened mesh breaks down, its level has zeros, which differ from u."""
        if space.grid.mesh is self._given:
            return self.final_run(space)
        if not self.trials:
            return self._runner.auxiliary(space, self.until)
        trial = self.trials[-1]
        run = self._runner.auxiliary(space, trial.horizon, _HEADROOM * trial.peak or np.inf)
        if len(trial.norms) < 2:
            trial.norms.append(norms_of(run))
        return run

    def on_mesh(self, mesh: AnyMesh, method: Method | None = None) -> Level[Run]:
        """Run on a mesh that error control chose. A breakdown has to be confirmed."""
        method = method or Method(self.task)
        method.require_feasible(mesh)
        space = self._make_space(mesh, self.s, method)
        whole = self._runner.auxiliary(space, self.until)
        self._watch.keep(whole, is_final=False)
        error = self._error_of_the_end(whole)
        if np.isinf(error):
            self.trials.append(Trial(mesh, whole.failure, whole.t, error, self.until, 0, []))
            raise CoarseMeshError(f"the run breaks down at t = {whole.t:.3g}")
        horizon = self._horizon_for(whole)
        run = self._runner.auxiliary(space, horizon) if whole.failure else whole
        norms = [norms_of(run)]
        self.trials.append(Trial(mesh, whole.failure, whole.t, error, horizon, run.peak, norms))
        self._measure_jump(run)
        return self.level(space, run)

    def _error_of_the_end(self, run: Run) -> float:
        """That of the time which it reached, judged by the next coarser mesh."""
        if not run.failure:
            return 0
        coarser = self._runner.auxiliary(run.space.coarsened(), self.until)
        change = abs(coarser.t - run.t)
        if coarser.failure and change < _SAME_BREAKDOWN * run.t:
            return change + run.tolerance * run.t
        return np.inf

    def _horizon_for(self, run: Run) -> float:
        if not run.failure:
            return self.until
        outputs = self.times[self.times < _LAST_HORIZON * run.t]
        return float(outputs.max(initial=_HORIZON * run.t))

    # Levels

    def level(self, space: Space, result: Run) -> Level[Run]:
        states = {state.t: state for state in result.states}
        counted = [states.get(min(t, result.end)) for t in self.times]
        nothing = 0 * result.last.values
        columns = [state.values if state else nothing for state in counted]
        scales = np.array([state.scale if state else 0.0 for state in counted])
        times = self._glimpse_times(result)
        glimpses = [result.glimpses.get(t, nothing) for t in times]
        later_scales = scales[self._next_outputs(result)]
        scales = np.append(scales, np.maximum([largest(u) for u in glimpses], later_scales))
        functions = np.column_stack([*columns, *glimpses])
        errors = _TIME_ERROR_SHARE * result.tolerance * scales
        if self.times[0] == 0:
            functions[:, 0], scales[0], errors[0] = self._start(functions[:, 0], scales[0])
        return Level(space, functions, scales, errors, result)

    def _start(self, u: Array, scale: float) -> tuple[Array, float, float]:
        """The column for t = 0, with a scale and a rounding error that excuse any jump."""
        if self.starts_exactly or self.jump == np.inf:
            return 0 * u, 0, 0
        jump = self.jump or 0
        tolerance = self._tolerances.space or _LEAST_TOLERANCE
        rounding_error = _JUMP_ROUNDING * jump + _START_ROUNDING * scale
        return u, max(scale, _JUMPS_ALLOWED * jump / tolerance), rounding_error

    @property
    def starts_exactly(self) -> bool:
        """Whether the initial values are nodal values on the user's mesh, and that mesh is kept."""
        on_its_nodes = self._initial.nodal_values(self._given.grid()) is not None
        return on_its_nodes and not self._tolerances.space

    def _measure_jump(self, run: Run) -> None:
        if self.jump is None and self.times[0] == 0 and run.states:
            try:
                self.jump = run.space.largest_jump(self._initial, run.states[0].values)
            except (InputError, AccuracyError):
                self.jump = np.inf

    def ready_to_judge(self, level: Level[Run]) -> Level[Run]:
        """The user's level with what only an estimate needs: the jump, and the error in time."""
        run = level.result
        self._measure_jump(run)
        self.trials = [Trial(level.mesh, None, run.t, 0, self.until, 0, [norms_of(run)])]
        if run.failure:
            self.trials.clear()
        level = self.level(run.space, run)
        if self._runner.tighter_tolerance(run):
            self.time_errors = self._time_errors(level)
            level.rounding_errors[: self.count] += self.time_errors
        return level

    def _time_errors(self, level: Level[Run]) -> Array:
        """Compare with a tighter tolerance. The error in time hardly depends on the mesh."""
        run = level.result
        space = run.space
        least_size = max(_LEAST_TRIAL_SIZE, level.mesh.size / _TRIAL_PART)
        while space.grid.mesh.size >= least_size * 2**level.mesh.domain.dimension:
            space = space.coarsened()
        loose = run if space is run.space else self._runner.run(space, run.tolerance, self.until)
        tight = self._runner.run(space, run.tolerance / _TIGHTER, self.until)
        errors = np.zeros(self.count)
        for k, (first, second) in enumerate(zip(loose.states, tight.states, strict=False)):
            errors[k] = largest(first.values - second.values)
        return errors

    def _glimpse_times(self, run: Run) -> list[float]:
        return self._runner.glimpse_times(run.space, self._end_of(run))

    def _end_of(self, run: Run) -> float:
        """The time up to which a run's glimpses were planned."""
        return self.until if run.failure and run.end == run.t else run.end

    def _next_outputs(self, run: Run) -> Array:
        """For each glimpse, the column of the output time that follows it."""
        return np.searchsorted(self.times, self._glimpse_times(run))

    def _at_the_glimpses(self, errors: Array, level: Level[Run]) -> Array:
        """For each glimpse, the same relative error as the next output has."""
        relative = level.relative(errors)[self._next_outputs(level.result)]
        return relative * level.values[self.count :]

    def targets(self, asked: Array, level: Level) -> Array:
        return np.append(asked, _GLIMPSE_SLACK * self._at_the_glimpses(asked, level))

    def distance(self, first: Level, second: Level, difference: Difference) -> Array:
        """Glimpses are too rough in time to be compared. They inherit the next output's change."""
        count = self.count
        counted = [
            level._replace(functions=level.functions[:, :count]) for level in (first, second)
        ]
        distances = difference(*counted)
        ends = (first.result.end, second.result.end)
        scales = np.maximum(first.values[:count], second.values[:count])
        if ends[0] != ends[1]:
            distances = np.where(self.times > min(ends), _UNKNOWN_DISTANCE * scales, distances)
        is_chosen = any(trial.mesh is second.mesh for trial in self.trials)
        if is_chosen or len(first.values) != len(second.values):
            return distances
        inherited = self._at_the_glimpses(np.minimum(distances, first.values[:count]), first)
        return np.append(distances, _GLIMPSE_CHANGE * inherited)
