"""What a user is told of an answer's accuracy. Only here does a stop reason become a sentence."""

import numpy as np

from fracfem_cli.errors import OTHER_OPERATORS

from .answers import Answer
from .solution_answer import SolutionAnswer
from .stop_reasons import Cause, StopReason

NOTEWORTHY = 0.01  # a relative error that gets a note, and for which a default mesh is refined
_AFFORDABLE_TOL = {1: "1e-4", 2: "1e-3", 3: "5e-3"}  # by dimension
_WELL_BEYOND = 1.3  # times the limit on elements: a nearer guess of their number is not shown

_CLAUSES = {
    Cause.ROUNDING: "rounding hides so small an error",
    Cause.NO_PROGRESS: "finer meshes bring no progress",
    Cause.WAVES: "the negative potential makes waves that are too short to follow, or a resonance",
    Cause.FINE_STRUCTURE: "the data have ripples, wells or curved jumps inside the elements",
    Cause.SLOW_DECAY: "u decays so slowly that no cut-off of the domain is far enough out",
    Cause.DATA_CHANGED: (
        "a function has changed since the problem was solved, as one made in a loop may"
    ),
    Cause.UNBOUNDED_EXACT: "the exact solution is unbounded",
    Cause.FAILED_ON_THE_DATA: "{failure}",
    Cause.FAILED_ON_A_FINER_MESH: "on a finer mesh, {failure}",
    Cause.FAILED_ON_ANOTHER_MESH: "on another mesh, {failure}",
    Cause.FAILED_ON_A_WIDER_DOMAIN: "on a wider cut-off of the domain, {failure}",
    Cause.FAILED_IN_FLOAT64: "in float64, {failure}",
}
# These say by themselves what to change, so no singularity of u is suggested.
_SELF_EXPLANATORY = (
    Cause.TOO_MANY_ELEMENTS,
    Cause.FAILED_ON_THE_DATA,
    Cause.DATA_CHANGED,
    Cause.WAVES,
    Cause.FINE_STRUCTURE,
)


def clause(reason: StopReason) -> str:
    """The reason in words, without a full stop."""
    if reason.cause is Cause.TOO_MANY_ELEMENTS:
        known = reason.needed >= _WELL_BEYOND * reason.most
        count = f"about {float(reason.needed):.0e}" if known else "more"
        return f"it would take {count} elements, and the limit here is {reason.most:,}"
    words = f"{reason.failure}. {reason.remedy}" if reason.remedy else reason.failure
    return _CLAUSES[reason.cause].format(failure=words).rstrip(".")


def shortfall_of(answer: Answer) -> str:
    """Why the answer is not what was asked for; empty if it is."""
    return " Also, ".join(filter(None, [answer.omission, _on_a_missed_tolerance(answer)]))


def _on_a_missed_tolerance(answer: Answer) -> str:
    if not answer.tolerance:
        return ""
    reached = answer.relative_errors.max()
    if reached <= answer.tolerance and (answer.true_errors or not answer.stop_reason):
        return ""
    missed = f"{answer.tolerance_name} = {answer.tolerance:g} was not reached"
    if np.isinf(reached):
        return f"{missed}, and {advice_on(answer)}"
    instead = f"The relative error is about {reached:.1e}, with N = {answer.mesh.N}."
    if answer.stop_reason:
        return f"{missed}: {clause(answer.stop_reason)}. {instead}"
    return (
        f"{missed}: the solution settles, but not on `exact`, which may be wrong. {instead} "
        f"{OTHER_OPERATORS}"
    )


def advice_on(answer: Answer) -> str:
    """What a user has to know of an estimate that is large, or missing; empty if nothing."""
    reason = answer.estimate.stop_reason
    worst = answer.relative_errors.max()
    if np.isinf(worst):
        return _on_an_unknown_error(reason or StopReason(Cause.NO_PROGRESS), answer)
    if isinstance(answer, SolutionAnswer) and answer.exact_is_wrong:
        return _on_a_wrong_exact(answer)
    parts = []
    if worst > NOTEWORTHY and not answer.tolerance:
        is_at_the_boundary = answer.mendable_errors.max() < worst
        parts.append(_on_the_boundary(answer) if is_at_the_boundary else _on_a_coarse_mesh(answer))
    if reason:
        parts.append(f"the error estimate is itself uncertain: {clause(reason)}.")
    return " Also, ".join(parts)


def _on_an_unknown_error(reason: StopReason, answer: Answer) -> str:
    if reason.cause in _SELF_EXPLANATORY or reason.remedy:
        return f"the error is unknown: {clause(reason)}."
    if answer.may_jump:
        suspicion = "For s < 1/2, u may jump where the flow ends abruptly; `viscosity` mends that."
    elif answer.pointwise:
        suspicion = "u may be unbounded."
    else:
        suspicion = "The operator may have no lowest eigenvalue."
    return (
        f"the error is unknown, since refinement does not settle: {clause(reason)}. "
        f"{suspicion} Check the singularities of the data, or compare several larger N."
    )


def _on_a_wrong_exact(answer: SolutionAnswer) -> str:
    error = answer.refinement_estimate().errors[0]
    size = "unknown" if np.isinf(error) else f"about {error:.0e}"
    if answer.result.branch:
        return (
            f"`exact` is not the solution that was found, whose own error is {size}. If it "
            f"is another one, start from it as `initial`. {OTHER_OPERATORS}"
        )
    return (
        f"`exact` is not the solution of this problem. It is {answer.estimate.errors[0]:.1e} "
        f"away from the computed one, whose own error is {size}. {OTHER_OPERATORS}"
    )


def _on_a_coarse_mesh(answer: Answer) -> str:
    errors = answer.relative_errors
    size = _as_a_share(errors.max())
    quantity = "max |u|" if answer.pointwise else f"eigenvalue {errors.argmax() + 1}"
    name = answer.tolerance_name
    reason = answer.stop_reason
    if reason and reason.cause is not Cause.TOO_MANY_ELEMENTS:
        return f"the error is {size} {quantity}, and could not be lowered: {clause(reason)}."
    if answer.aim:
        return (
            f"the error is {size} {quantity}, and a quick search found no better mesh. With "
            f"{name}, it goes on for longer."
        )
    example = _AFFORDABLE_TOL[answer.mesh.domain.dimension]
    return (
        f"the error is {size} {quantity}, so this mesh is too coarse for the problem. With "
        f"{name}, as in --{name.replace('_', '-')} {example}, a better one is chosen."
    )


def _on_the_boundary(answer: Answer) -> str:
    inside = answer.estimate.inside
    assert inside
    further_in = answer.mendable_errors.max()
    can_be_lowered = further_in > NOTEWORTHY and not answer.aim
    remedy = f" With {answer.tolerance_name}, a better mesh is chosen." if can_be_lowered else ""
    return (
        f"the error is {_as_a_share(answer.relative_errors.max())} max |u| right at the boundary, "
        f"where u rises like distance^s. Further in than {inside.depth:g}, it is "
        f"{_as_a_share(further_in)} max |u|.{remedy}"
    )


def _as_a_share(error: float) -> str:
    percent = 100 * error
    return f"about {percent:.2g}% of" if percent < 99.5 else "as large as"


def on_a_refined_default(default_error: float, answer: Answer) -> str:
    """Say that the default mesh was replaced, and why."""
    fault = "gave no answer with a known error"
    if np.isfinite(default_error):
        quantity = "max |u|" if answer.pointwise else "an eigenvalue"
        fault = f"had an error {_as_a_share(default_error)} {quantity}"
    return (
        f"the default mesh {fault}, so it was refined to one with N = {answer.mesh.N} that follows "
        "the solution. A given N is kept as it is."
    )


def on_a_cut_off(answer: Answer, radius: float) -> str:
    words = (
        f"the domain was cut off at a distance of {radius:.4g}. The error estimate includes that, "
        "and holds beyond it too."
    )
    integral_errors = answer.estimate.integral_errors
    if answer.pointwise and integral_errors is not None and np.isinf(integral_errors).any():
        words += " ∫u is that over the cut-off, and does not seem to have a limit."
    return words
