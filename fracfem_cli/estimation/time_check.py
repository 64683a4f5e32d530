"""Measures the error in time where it may have outlasted u, or added up along a drift.

A step's error is relative to u as it is then. It need not decay as fast as u does: it may lie in a
slower mode, or upstream of where a drift carries u. No step can foresee that, so runs are compared.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from fracfem_cli.numerics.arithmetic import largest
from fracfem_cli.solvers.time.runs import Run

LOOSE = 3e-3  # above this tolerance, the error need not fall with it
_RATIO = 16  # of the tolerances of two runs that are compared. One has twice the steps of the other
# The error falls like the tolerance. The tighter run is taken to have this share of the difference.
_SHARE_LEFT = 2 / _RATIO
_MOST_REPEATS = 3
_LEAST_GAIN = 2  # a change that falls by less is not one that shorter steps remove
_TIGHTEST = 1e-13  # below this tolerance, steps only chase rounding errors


class _Change(NamedTuple):
    """What the errors of the loads do not explain of the difference between two runs."""

    by_time: dict[float, float]
    share: float  # the largest of these, relative to u


def checked(run: Run, run_with: Callable[[float], Run]) -> Run:
    """Return a run that meets this one's tolerance, or else one that says that it may not.

    `run_with` repeats the run with another tolerance.
    """
    if run.failure or not run.fell_steeply:
        return run
    tolerance = run.tolerance
    enough = tolerance / _SHARE_LEFT
    change = _Change({}, math.inf)
    if _RATIO * tolerance <= LOOSE and not (looser := run_with(_RATIO * tolerance)).failure:
        change = _change(looser, run)
    for _ in range(_MOST_REPEATS):
        if change.share <= enough or run.tolerance < _RATIO * _TIGHTEST:
            break
        tighter = run_with(min(run.tolerance, LOOSE) / _RATIO)
        if tighter.failure:
            break
        before = change
        change = _change(run, tighter)
        run = tighter
        if _LEAST_GAIN * change.share > before.share:
            break
    run = replace(run, tolerance=tolerance, fell_steeply=False)
    if change.share <= enough:
        return run
    return replace(run, step_errors=change.by_time, notes=[*run.notes, _note(change)])


def _change(loose: Run, tight: Run) -> _Change:
    of_the_loads = loose.data_error + tight.data_error
    by_time = {}
    share = 0.0
    for first, second in zip(loose.states, tight.states, strict=True):
        by_time[first.t] = max(largest(first.values - second.values) - of_the_loads, 0)
        if scale := max(first.scale, second.scale):
            share = max(share, by_time[first.t] / scale)
    return _Change(by_time, share)


def _note(change: _Change) -> str:
    note = "the errors in time decay more slowly than u does, so tol may not be met."
    if not change.by_time:
        return note
    return f"{note} Shorter steps still change u by {change.share:.0e} of max |u|."
