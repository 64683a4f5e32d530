"""What a user is told of a run in time, beyond what `advice.py` says of any answer."""

import math

import numpy as np

from fracfem_cli.errors import AccuracyError, BlowUpError, BreakdownError, InputError
from fracfem_cli.numerics.arithmetic import largest

from .advice import NOTEWORTHY, advice_on, shortfall_of
from .time_answer import EvolutionAnswer, Fate
from .time_runs import Trial

_MOST_DIGITS = 8  # of a time
_BETTER_MESH = "With space_tol, as in --space-tol 1e-3, a better mesh is chosen."


def failure_of(answer: EvolutionAnswer) -> InputError | AccuracyError | None:
    """Why u is not known up to the final time. It may have values here that it should not have."""
    run = answer.run
    trial = answer.trial
    if answer.fate is Fate.ENDS:
        assert trial
        return _confirmed(trial, answer)
    if not isinstance(run.failure, BreakdownError):
        assert not isinstance(run.failure, KeyboardInterrupt)
        return run.failure
    stopped = f"the run breaks down on this mesh at t = {run.t:.3g}"
    remedy = "Use a smaller space_tol." if answer.tolerance else _BETTER_MESH
    if answer.fate is Fate.LASTS:
        return BreakdownError(f"{stopped}, but not on finer ones: the mesh is too coarse", remedy)
    if not isinstance(run.failure, BlowUpError):
        return run.failure
    return BreakdownError(
        f"{stopped}, where u grows without bound, but finer meshes neither confirm nor refute that",
        "Compare several larger N." if answer.tolerance else f"{_BETTER_MESH} Or raise N.",
    )


def _confirmed(trial: Trial, answer: EvolutionAnswer) -> InputError | AccuracyError:
    if isinstance(trial.failure, BlowUpError):
        cause = f"u blows up at t = {_supported_time(trial)}, as refinement confirms"
        if answer.aim or np.isfinite(answer.relative_errors).all():
            return BlowUpError(cause)
        return BlowUpError(cause, f"This mesh is too coarse to follow it. {_BETTER_MESH}")
    failure = answer.run.failure or trial.failure
    assert isinstance(failure, InputError | AccuracyError)
    return failure


def _supported_time(trial: Trial) -> str:
    """Its last digit is wrong by at most one."""
    last_place = math.ceil(math.log10(2 * trial.error))
    digits = math.floor(math.log10(trial.t)) + 1 - last_place
    return f"{trial.t:#.{min(max(digits, 1), _MOST_DIGITS)}g}".replace(".e", "e").rstrip(".")


def shortfall_in_time(answer: EvolutionAnswer) -> str:
    """Why `space_tol` was not met; empty if it was, or if a breakdown says it all."""
    if failure_of(answer) and not np.isfinite(answer.relative_errors).all():
        return ""
    if answer.stop_reason and answer.estimate.stop_reason is None and _meets_tolerance(answer):
        return ""
    return shortfall_of(answer)


def _meets_tolerance(answer: EvolutionAnswer) -> bool:
    return bool(answer.relative_errors.max() <= answer.tolerance)


def advice_in_time(answer: EvolutionAnswer) -> str:
    """What a user has to know of estimates that are large, or missing; empty if nothing."""
    parts = [_on_the_mesh(answer), _on_long_steps(answer), _on_a_jump(answer)]
    return " Also, ".join(filter(None, parts))


def _on_the_mesh(answer: EvolutionAnswer) -> str:
    explained = failure_of(answer) and np.isfinite(answer.estimate.errors).all()
    if explained and not np.isfinite(answer.relative_errors).all():
        return ""
    return advice_on(answer)


def _on_long_steps(answer: EvolutionAnswer) -> str:
    errors = zip(answer.goal.time_errors, answer.run.states, strict=False)
    share = max((error / state.scale for error, state in errors if state.scale), default=0)
    if share <= NOTEWORTHY:
        return ""
    return f"the steps in time make an error of about {100 * share:.2g}% of max |u|. Lower tol."


def _on_a_jump(answer: EvolutionAnswer) -> str:
    jump = answer.goal.jump or 0
    states = answer.run.states
    if not states or answer.goal.starts_exactly or jump <= NOTEWORTHY * largest(states[0].values):
        return ""
    return (
        "u jumps at t = 0, inside or at the boundary, or is as rough as noise, so no mesh has a "
        "small error then."
    )
