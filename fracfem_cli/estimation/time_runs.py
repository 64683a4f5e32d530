"""The runs of one problem on all the meshes that error control tries, and their time tolerances."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fracfem_cli.fem.equations import Evolution
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import largest
from fracfem_cli.solvers.time.runs import Run, run_through
from fracfem_cli.solvers.time.semi_discrete import SemiDiscrete

# An auxiliary run's time tolerance follows its relative interpolation error, which its whole error
# exceeds. It aims at the first multiple of that, and is repeated if it is above the second. The
# error in time is usually a tenth of the tolerance.
_AIMED = 1
_TOLERATED = 4
_LOOSEST = 2e-3
_TIGHTEST = 0.1  # of the least of the user's tolerances, or of the next
_TIGHT = 1e-6
_FIRST_GUESS = 10  # over N²: the interpolation error of a smooth bump

_GLIMPSES = {1: 40, 2: 20, 3: 10}  # by dimension: the parts into which they cut a run at least
_BAR_SHARE = 0.3  # of what is left of the progress bar, for each run


Norms = dict[float, tuple[float, float]]  # ∫u and √∫u², by time


def norms_of(run: Run) -> Norms:
    space = run.space
    return {
        state.t: (space.integral(state.values), space.grid.norm(state.values))
        for state in run.states
    }


def _ignore(news: object) -> None:
    pass


@dataclass
class Watch:
    """Follows the runs, whose number is not known beforehand. It outlives a Ctrl-C."""

    progress: Callable[[float], None] = _ignore  # is told the share of the work that is done
    on_notes: Callable[[list[str]], None] = _ignore  # gets those on the data, before any step
    notes: list[str] | None = None
    kept: Run | None = None  # the best run to show if the work ends now
    _keeps_a_final_run: bool = False
    _done: float = 0

    def keep(self, run: Run, is_final: bool) -> None:
        if is_final or not (self._keeps_a_final_run or run.failure):
            self.kept = run
            self._keeps_a_final_run = is_final

    def begin(self, equations: SemiDiscrete) -> None:
        if self.notes is None:
            self.notes = equations.notes
            self.on_notes(self.notes)

    def advance(self, share_of_the_run: float) -> None:
        self.progress(self._done + (1 - self._done) * _BAR_SHARE * share_of_the_run)

    def end(self, run: Run) -> None:
        self._done += (1 - self._done) * _BAR_SHARE
        if isinstance(run.failure, KeyboardInterrupt):
            self.kept = self.kept or run
            raise run.failure


class Runner:
    """Runs an evolution on any space, up to some time, through these output `times`."""

    def __init__(
        self, evolution: Evolution, times: Sequence[float], least_tolerance: float, watch: Watch
    ) -> None:
        self._evolution = evolution
        self._times = times
        self._tightest = _TIGHTEST * min(least_tolerance, _TIGHT)
        self._watch = watch
        self._difficulties: list[float] = []  # the runs' interpolation errors, times N²

    def run(self, space: Space, tolerance: float, end: float, ceiling: float = math.inf) -> Run:
        equations = SemiDiscrete(space, self._evolution, tolerance)
        self._watch.begin(equations)
        times = [*(t for t in self._times if t < end), end]
        glimpse_times = self.glimpse_times(space, end)
        run = run_through(equations, times, glimpse_times, self._watch.advance, ceiling)
        self._watch.end(run)
        return run

    def auxiliary(self, space: Space, end: float, ceiling: float = math.inf) -> Run:
        """Run with steps just so accurate that the mesh makes most of the error.

        The tolerance falls like N^-2. So the changes between meshes show what is left of the error
        in time too, however an instability magnifies it.
        """
        expected = min(self._difficulties, default=_FIRST_GUESS) / _squared_n(space)
        run = self.run(space, self._tolerance_for(expected), end, ceiling)
        if sufficient := self.tighter_tolerance(run):
            run = self.run(space, sufficient, end, ceiling)
        return run

    def tighter_tolerance(self, run: Run) -> float | None:
        """The tolerance that this run's mesh deserves, if its own may have added to its error."""
        errors = [
            run.space.interpolation_error(state.values) / state.scale
            for state in run.states
            if state.t and state.scale == largest(state.values) > 0
        ]
        if not errors:
            return None
        self._difficulties.append(min(errors) * _squared_n(run.space))
        deserved = self._tolerance_for(min(errors))
        return deserved if run.tolerance > _TOLERATED / _AIMED * deserved else None

    def _tolerance_for(self, interpolation_error: float) -> float:
        return float(np.clip(_AIMED * interpolation_error, self._tightest, _LOOSEST))

    def glimpse_times(self, space: Space, end: float) -> list[float]:
        """Evenly spaced times, but none that an output time makes needless."""
        parts = _GLIMPSES[space.grid.mesh.domain.dimension]
        outputs = np.array([*self._times, end])
        evenly = np.linspace(0, end, parts + 1)[1:-1].tolist()
        return [t for t in evenly if np.abs(outputs - t).min() > end / parts / 2]


def _squared_n(space: Space) -> float:
    mesh = space.grid.mesh
    return float(mesh.size ** (2 / mesh.domain.dimension))
