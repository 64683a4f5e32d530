"""A run in time as a goal: u is to be accurate at each output time, and resolved in between.

A level has a column for each output time and for the final one, which count. Further columns are
glimpses of u between those, so that a mesh follows a front wherever it passes. Where a run has
ended at a horizon, the later columns all hold u at that time.
"""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.equations import Evolution
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.time.runs import Run

from .goals import Difference, Goal, Level, SpaceMaker
from .time_pace import USUAL_SPACE_TOLERANCE, Pace, is_banded
from .time_runs import Runner
from .time_watch import Watch

# What the budgets of elements are divided by: in general, on an interval, and there at s = 1.
_EXPENSE = 4
_EXPENSE_ON_A_LINE = 10
_EXPENSE_IF_BANDED = 2

# A glimpse may have so many times the relative error of the next output. It is taken to have the
# second multiple of what changes there, so that the mesh is refined along the way too.
_GLIMPSE_SLACK = 3
_GLIMPSE_CHANGE = 2

# With a jump in the initial values, the error at t = 0 may be so many times its height. Changes
# below the second multiple count as rounding.
_JUMPS_ALLOWED = 4
_JUMP_ROUNDING = 0.4
_START_ROUNDING = 1e-13  # of max |u|

_UNKNOWN_DISTANCE = 0.04  # of max |u|, stands for that between runs of which one has ended


class EvolutionGoal(Goal[Run]):
    """The `given` mesh is run with the user's time tolerance. All others are auxiliary."""

    task = EVOLUTION
    pointwise = True
    potential = None  # a negative one makes growth, and no waves

    def __init__(
        self,
        evolution: Evolution,
        outputs: Sequence[float],
        given: AnyMesh,
        make_space: SpaceMaker,
        pace: Pace,
        watch: Watch,
    ) -> None:
        assert evolution.equation.initial
        self.symbol = evolution.equation.symbol
        self.times = np.union1d(outputs, evolution.until)  # of the columns that count
        self.count = len(self.times)
        self.fields = _fields_of(evolution)
        reaction = evolution.equation.reaction
        self.has_drift = bool(reaction and reaction.gradient)
        self.expense = _expense(float(self.s), given.domain.dimension)
        self.runner = Runner(evolution, self.times.tolist(), pace, watch)
        self.pace = pace
        self.jump: float | None = None  # of the initial values, once it is measured
        self.time_errors = np.zeros(self.count)  # of the user's run, if they may matter
        self.evolution = evolution
        self._initial = evolution.equation.initial
        self._given = given
        self._make_space = make_space

    @property
    def work(self) -> float:
        """All that it has done so far, in units of what one search may do."""
        return self.runner.work

    def solve(self, space: Space) -> Run:
        """A breakdown raises no error here. The level then has zeros, which differ from u."""
        is_given = space.grid.mesh is self._given
        return self.runner.final(space) if is_given else self.runner.coarser(space)

    def on_mesh(self, mesh: AnyMesh, method: Method | None = None) -> Level[Run]:
        """A breakdown that a coarser mesh does not confirm is a CoarseMeshError."""
        method = method or Method(self.task)
        method.require_feasible(mesh)
        run = self.runner.on_trial(self._make_space(mesh, self.symbol, method))
        self._measure_jump(run)
        return self.level(run.space, run)

    def level(self, space: Space, result: Run) -> Level[Run]:
        states = {state.t: state for state in result.states}
        counted = [states.get(min(t, result.end)) for t in self.times]
        nothing = 0 * result.last.values
        columns = [state.values if state else nothing for state in counted]
        scales = np.array([state.scale if state else 0.0 for state in counted])
        glimpses = [nothing if u is None else u for u in result.glimpses.values()]
        later_scales = scales[self._next_outputs(result)]
        scales = np.append(scales, np.maximum([largest(u) for u in glimpses], later_scales))
        functions = np.column_stack([*columns, *glimpses])
        errors = self.pace.noise(result) * scales
        if self.times[0] == 0:
            functions[:, 0], scales[0], errors[0] = self._start(functions[:, 0], scales[0])
        return Level(space, functions, scales, errors, result)

    def ready_to_judge(self, level: Level[Run]) -> Level[Run]:
        """The user's level with what only an estimate needs: the jump, and the error in time."""
        run = level.result
        self._measure_jump(run)
        self.runner.enter(run)
        self.time_errors = self.runner.time_errors(run)
        level = self.level(run.space, run)
        level.rounding_errors[: self.count] += self.time_errors
        return level

    def may_have_leaked(self, level: Level[Run]) -> bool:
        """u has faded, and has had the time to spread over more than half of the domain."""
        duration = self.evolution.until ** float(self.evolution.time_order)
        rate = self.symbol.strength(level.space.grid.length / 2)
        return level.result.has_faded and rate * duration > 1

    # The start

    def _start(self, u: Array, scale: float) -> tuple[Array, float, float]:
        """The column for t = 0, with a scale and a rounding error that excuse any jump."""
        if self.starts_exactly or self.jump == np.inf:
            return 0 * u, 0, 0
        jump = self.jump or 0
        tolerance = self.pace.space_tolerance or USUAL_SPACE_TOLERANCE
        rounding_error = _JUMP_ROUNDING * jump + _START_ROUNDING * scale
        return u, max(scale, _JUMPS_ALLOWED * jump / tolerance), rounding_error

    @property
    def starts_exactly(self) -> bool:
        """Whether the initial values are nodal values on the user's mesh, and that mesh is kept."""
        on_its_nodes = self._initial.nodal_values(self._given.grid()) is not None
        return on_its_nodes and not self.pace.space_tolerance

    def lost_at_the_start(self, space: Space, u: Array) -> float:
        """How far u is from exact initial values, if a better mesh has replaced their own."""
        own = self._given.grid()
        values = self._initial.nodal_values(own)
        if values is None or space.grid.mesh is self._given:
            return 0
        given = self._make_space(self._given, self.symbol, Method(self.task))
        at_new_nodes = space.interpolated(own, values) - u[space.grid.inner]
        at_old_nodes = given.interpolated(space.grid, u) - values[own.inner]
        return float(max(largest(at_new_nodes), largest(at_old_nodes)))

    def _measure_jump(self, run: Run) -> None:
        if self.jump is None and self.times[0] == 0 and run.states:
            try:
                self.jump = run.space.largest_jump(self._initial, run.states[0].values)
            except (InputError, AccuracyError):
                self.jump = np.inf

    # The glimpses

    def _next_outputs(self, run: Run) -> Array:
        """For each glimpse, the column of the output time that follows it."""
        return np.searchsorted(self.times, list(run.glimpses))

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
        if ends[0] != ends[1]:
            scales = np.maximum(first.values[:count], second.values[:count])
            distances = np.where(self.times > min(ends), _UNKNOWN_DISTANCE * scales, distances)
        if len(first.values) != len(second.values):
            return distances
        inherited = self._at_the_glimpses(np.minimum(distances, first.values[:count]), first)
        return np.append(distances, _GLIMPSE_CHANGE * inherited)


def _fields_of(evolution: Evolution) -> list[Field]:
    """The data that a mesh has to resolve. A feature that moves would soon leave its place."""
    equation = evolution.equation
    reaction = equation.reaction
    shapes = reaction.shapes if reaction and not reaction.moves else []
    products = [field for _, field in evolution.products]
    data = (equation.initial, equation.f, equation.potential, *products, *shapes)
    return [field for field in data if field is not None]


def _expense(s: float, dimension: int) -> float:
    if is_banded(s, dimension):
        return _EXPENSE_IF_BANDED
    return _EXPENSE_ON_A_LINE if dimension == 1 else _EXPENSE
