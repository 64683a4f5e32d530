"""The search for a cut-off and a mesh that together meet a tolerance.

1. Take a cut-off well beyond the data's landmarks, and adapt a rough mesh to it.
2. Estimate the cut-off's error on that mesh, by `tails.py`. If it is too large, move the cut-off
   as far out as its contraction asks, and go back to step 1.
3. Refine the last mesh to what is left of the tolerance, and add the two errors.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.estimates import Aim, Search, unsettled
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.stop_reasons import Cause, StopReason, failure
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.numerics.arithmetic import Array

from .cut_offs import CutOffs
from .tails import Outside, Tail, integral_change, tail_of

_ROUGH = 0.02  # the tolerance of the meshes on which a cut-off is judged
_SHARE = 0.1  # of the tolerance, that is left to the cut-off: moving it out costs little
_FIRST_DEPTH = 4  # of the cut-off. It at most doubles in a step
_PATIENCE = {1: 28, 2: 16, 3: 8}  # by dimension: the depth at which some decay has to show
_LEAST_SPACING = 1e-9  # of eigenvalues, relative to their size


class NoDecayError(AccuracyError):
    """No solution tends to the exterior data, or fewer states are bound than were asked for."""

    settled = 0  # how many of the first quantities do have a limit


class Found(NamedTuple):
    """The outcome of the search. If it has no level, `mesh` is the one that it started from."""

    goal: Goal  # in float64, on the cut-off
    mesh: AnyMesh
    search: Search
    radius: float


class _Trial(NamedTuple):
    depth: int
    found: Found
    tail: Tail | None  # None if there is no answer to judge
    obstacle: StopReason | None = None  # why no wider cut-off was taken

    @property
    def is_judged(self) -> bool:
        return self.tail is not None and bool(np.isfinite(self.tail.contractions).all())

    @property
    def falls_short(self) -> bool:
        return self.found.search.stop_reason is not None


class CutOffSearch:
    """`goal_on` gives the goal in float64 for a mesh's domain."""

    def __init__(
        self,
        cut_offs: CutOffs,
        goal_on: Callable[[AnyMesh], Goal],
        outside: Outside,
        method: Method,
    ) -> None:
        domain = cut_offs.domain
        self._cut_offs = cut_offs
        self._control = geometry_of(domain)
        self._goal_on = goal_on
        self._outside = outside
        self._method = method
        self._patience = _PATIENCE[domain.dimension]

    def within(self, aim: Aim, count: int) -> Found:
        """Meet the aim. The first mesh has about `count` elements across the core."""
        trial = self._furthest_needed(aim, count)
        level = trial.found.search.level
        if level is None or trial.tail is None:
            return trial.found
        if trial.tail.undecayed.any():
            raise _no_decay(trial.found, settled=int(trial.tail.undecayed.argmax()))
        return self._finished(trial, trial.tail, aim)

    def _furthest_needed(self, aim: Aim, count: int) -> _Trial:
        """Repeat steps 1 and 2. After a cut-off that is beyond our means, try one halfway to it."""
        rough = Aim(max(aim.tolerance, _ROUGH), modest=True)
        trial = self._trial(_FIRST_DEPTH, rough, count)
        deepest = self._cut_offs.deepest
        while (depth := min(self._next_depth(trial, aim), deepest)) > trial.depth:
            try:
                further = self._trial(depth, rough, count)
                obstacle = further.found.search.stop_reason
            except (InputError, AccuracyError) as error:
                further = None
                obstacle = failure(Cause.FAILED_ON_A_WIDER_DOMAIN, error)
            if further and further.is_judged and (trial.falls_short or not further.falls_short):
                trial = further._replace(obstacle=trial.obstacle)
            elif trial.is_judged:
                deepest = (trial.depth + depth) // 2
                trial = trial._replace(obstacle=obstacle)
            elif further and further.tail:  # it has an answer, but smaller cut-offs have none
                trial = further
            else:
                break
        return trial

    def _trial(self, depth: int, aim: Aim, count: int) -> _Trial:
        """Take steps 1 and 2."""
        start = self._cut_offs.first_mesh(depth, count)
        radius = float(self._cut_offs.radius(depth))
        goal = self._goal_on(start)
        search = self._control.within(aim, goal, start, Method(goal.task))
        level = search.level
        if level is None:
            return _Trial(depth, Found(goal, start, search, radius), None)
        smaller = [self._on_smaller(level, depth - k * _stride(depth)) for k in (1, 2)]
        tail = tail_of(goal, [level, *smaller], self._outside)
        return _Trial(depth, Found(goal, level.mesh, search, radius), tail)

    def _on_smaller(self, level: Level, depth: int) -> Level | None:
        mesh = self._cut_offs.shrunk(level.mesh, depth)
        with suppress(InputError, AccuracyError):  # a soliton, say, may have no room there
            return self._goal_on(mesh).on_mesh(mesh)
        return None

    def _next_depth(self, trial: _Trial, aim: Aim) -> int:
        """Return the depth to try next. It is no larger than the last if that is to be kept."""
        tail = trial.tail
        level = trial.found.search.level
        if tail is None or level is None or np.isinf(tail.errors).any():
            return min(2 * trial.depth, self._patience, _depth_of_rounding(trial))
        allowed = _SHARE * aim.allowed(trial.found.goal, level)
        missed = tail.errors > allowed
        if not missed.any():
            return trial.depth
        with np.errstate(divide="ignore", invalid="ignore"):
            strides = np.log(allowed / tail.errors)[missed] / np.log(tail.contractions[missed])
        needed = 1.5 * _stride(trial.depth) * np.nan_to_num(strides, nan=np.inf).max()
        return trial.depth + 1 + int(min(needed, trial.depth))

    def _finished(self, trial: _Trial, tail: Tail, aim: Aim) -> Found:
        """Take step 3."""
        rough = trial.found
        goal, start, search, radius = rough
        assert search.level
        spent = float(search.level.relative(tail.errors).max())
        too_slow = spent > aim.tolerance * (1 - _SHARE)
        left = max(spent * _SHARE, aim.tolerance) if too_slow else aim.tolerance - spent
        rest = aim._replace(tolerance=left)
        if not search.leaves_nothing_to(rest):
            search = self._control.within(rest, goal, start, self._method)
        level = search.level
        if level is None:
            return rough._replace(search=search)
        estimate = search.estimate
        estimate = estimate._replace(
            errors=estimate.errors + tail.errors,
            limit_errors=estimate.limit_errors + tail.errors,
            integral_errors=self._integral_errors(goal, level) + tail.integral_errors,
            integral=None,  # its limit is that on the cut-off
        )
        reason = search.stop_reason
        if too_slow:
            reason = trial.obstacle or StopReason(Cause.SLOW_DECAY)
        if np.isinf(spent):
            estimate = unsettled(goal.count, reason)
        search = search._replace(estimate=estimate, stop_reason=reason)
        return Found(goal, level.mesh, search, radius)

    def _integral_errors(self, goal: Goal, level: Level) -> Array:
        """∫|u - v| for the next coarser mesh. The maximum error times the huge volume is no use."""
        if goal.pointwise:
            with suppress(InputError, AccuracyError):
                coarser = goal.on_space(level.space.coarsened())
                return integral_change(goal, level, coarser, self._outside)
        return np.full(goal.count, np.inf)


def _depth_of_rounding(trial: _Trial) -> int:
    """Return the depth at which the eigenvalues of free states come too close to be told apart.

    Their eigenfunctions would then be any mixtures, which need not spread.
    """
    goal = trial.found.goal
    level = trial.found.search.level
    if goal.pointwise or level is None:
        return 2 * trial.depth
    spacings = np.array([level.space.unit, _LEAST_SPACING * np.abs(level.values).max()])
    now, furthest = goal.symbol.log_length(np.log(spacings))
    return trial.depth + int((furthest - now) / math.log(2))


def _no_decay(last: Found, settled: int) -> NoDecayError:
    growth = f"as the domain grows, up to a distance of {last.radius:.4g}"
    if last.goal.pointwise:
        remedy = (
            "The data have to decay, or `exterior` has to be the limit of u toward each infinite "
            "end; it may differ at a finite one, as (x <= 0) does."
        )
        if last.goal.task == SOLUTION:
            remedy += " Without a potential and with 2s at least the dimension, ∫f has to be 0."
        error = NoDecayError(
            "no solution tends to `exterior` (0 unless it is given), or it does so too slowly to "
            f"be followed: u still changes {growth}",
            remedy,
        )
    else:
        states = {0: "no bound state was", 1: "only 1 bound state was"}
        error = NoDecayError(
            f"{states.get(settled, f'only {settled} bound states were')} found: eigenfunction "
            f"{settled + 1} still spreads or moves outward {growth}",
            "A state that is bound more weakly than that cannot be told from a free one.",
        )
    error.settled = settled
    return error


def _stride(depth: int) -> int:
    """The cut-offs that are compared lie so many doublings apart. A slow decay needs wide steps."""
    return max(_FIRST_DEPTH // 2, depth // 4)
