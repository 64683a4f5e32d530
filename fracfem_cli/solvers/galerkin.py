"""The Galerkin solution of an equation on any space, in either arithmetic."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError, ResonanceError
from fracfem_cli.fem.equations import Equation, Galerkin
from fracfem_cli.fem.fields import Reaction
from fracfem_cli.fem.loads import Loads, counted
from fracfem_cli.fem.operators import PotentialMatrix
from fracfem_cli.fem.space import Solved, Space
from fracfem_cli.numerics.arithmetic import EPS, Array, Number, largest
from fracfem_cli.solvers.linear.krylov import system_for
from fracfem_cli.solvers.linear.system import System
from fracfem_cli.solvers.linear.unsymmetric import nearly_singular, system_with

from .nonlinear.branches import Found, find
from .nonlinear.setbacks import Setbacks
from .nonlinear.system import NonlinearSystem

_RESONANT = 1e3  # an amplification of errors that is named as the cause of a refusal
_ESTIMATE_TOLERANCE = 1e-3  # of a solve that only estimates an error

Response = Callable[[Array, float], Array]  # the change of u by further loads, to a tolerance


class _RoundingError(AccuracyError):
    """Rounding would leave too little of the solution."""


def solve(
    space: Space, equation: Equation, near: Galerkin | None = None, setbacks: Setbacks | None = None
) -> Galerkin:
    """Solve the equation, and estimate the rounding error. Refuse if that error is too large.

    A nonlinear equation starts from a solution `near` on another mesh, if there is one.
    It is given up after too many `setbacks` on other meshes.
    """
    try:
        return _solved(space, equation, near, setbacks or Setbacks())
    except (ResonanceError, _RoundingError):
        if equation.reaction and equation.reaction.gradient:  # neither `eig` nor digits can help
            raise nearly_singular() from None
        raise


def _solved(
    space: Space, equation: Equation, near: Galerkin | None, setbacks: Setbacks
) -> Galerkin:
    with space.arithmetic.active():
        loads, V, lift = _data(space, equation)
        found = None
        if equation.reaction and equation.reaction.is_a_linear_drift:
            system, added = _linear_drift(space, equation.reaction, V, lift)
            loads = _with_added(loads, added)
            solved = system.solve(loads.values)
            further_error = _unresolved_error(system.inverse, solved, loads, V)
            influence = partial(_influence_with_a_drift, space, system, solved)
        elif equation.reaction:
            found = _solve_nonlinear(space, equation, near, setbacks)
            loads = _with_added(loads, found.root.loads)
            solved = found.root.linearisation.amplified(found.root.solved)
            response = found.root.linearisation.response
            further_error = found.error + _unresolved_error(response, solved, loads, V)
            influence = partial(_influence_through, response, solved)
        else:
            solved, further_error = _solve_linear(space, loads, V)
            influence = partial(_influence_without_potential, space, solved, loads, V)
        rounding_error = _rounding_error(space, solved, loads, V, lift, influence) + further_error
    values = space.with_boundary(solved.values)
    amplification = float(solved.amplification)
    if equation.exterior and lift is not None:
        values = values + lift
        rounding_error += (1 + amplification) * (equation.exterior.data_error + EPS * largest(lift))
    return Galerkin(
        grid=space.grid,
        equation=equation,
        values=values,
        loads=loads,
        lift=lift,
        iterations=found.root.steps if found else solved.iterations,
        rounding_error=space.arithmetic.number(rounding_error),
        definite=solved.definite,
        amplification=amplification,
        notes=[*equation.notes, *_notes_on_integrals(loads, V), *(found.notes if found else [])],
        branch=found.branch if found else None,
    )


def _data(space: Space, equation: Equation) -> tuple[Loads, PotentialMatrix | None, Array | None]:
    """The loads, the matrix of the potential, and the lift of the exterior data."""
    loads = space.loads(equation.f)
    V = None if equation.potential is None else space.potential(equation.potential)
    if not equation.exterior:
        return loads, V, None
    loads = space.exterior_loads(loads, equation.exterior, equation.potential)
    return loads, V, space.lift(equation.exterior.limits)


def _with_added(loads: Loads, added: Array) -> Loads:
    return loads._replace(values=loads.values + added, sizes=loads.sizes + np.abs(added))


def _solve_linear(space: Space, loads: Loads, V: PotentialMatrix | None) -> tuple[Solved, float]:
    """Solve (S + V) u = loads. Also give what their unresolved integrals may do to u."""
    if not space.arithmetic.double:
        return space.precise().solve(loads.values, V), 0
    system = system_for(space, V, space.dense)
    solved = system.solve(loads.values)
    return solved, _unresolved_error(system.inverse, solved, loads, V)


def _linear_drift(
    space: Space, reaction: Reaction, V: PotentialMatrix | None, lift: Array | None
) -> tuple[System, Array]:
    """The system, and the loads that the reaction makes by itself and of the lift."""
    base = np.zeros(np.prod(space.grid.shape)) if lift is None else lift
    rule = space.term_rule(reaction)
    loads = rule.loads(0, base)
    if not np.isfinite(loads).all():
        raise InputError("f is not finite and real in all of the domain")
    return system_with(space, V, rule.jacobian(0, 0 * base)), loads


def _solve_nonlinear(
    space: Space, equation: Equation, near: Galerkin | None, setbacks: Setbacks
) -> Found:
    def system_on(space: Space) -> NonlinearSystem:
        assert equation.reaction
        space.keep()
        loads, V, lift = _data(space, equation)
        base = space.with_boundary(0 * loads.values) if lift is None else lift
        rule = space.term_rule(equation.reaction)
        has_drift = bool(equation.reaction.gradient)
        return NonlinearSystem(space, V, loads.values, rule, base, setbacks.step, has_drift)

    try:
        return find(system_on, space, equation, near, setbacks)
    finally:
        space.release()


def _unresolved_error(
    response: Response, solved: Solved, loads: Loads, V: PotentialMatrix | None
) -> float:
    unresolved = [] if loads.unresolved is None else [loads.unresolved]
    if V is not None and V.unresolved is not None:
        unresolved.append(V.unresolved * np.abs(solved.values))
    if not unresolved:
        return 0
    return largest(response(np.sum(unresolved, axis=0), _ESTIMATE_TOLERANCE))


def _notes_on_integrals(loads: Loads, V: PotentialMatrix | None) -> list[str]:
    """Collect the notes, and say so if the error estimate includes what they speak of."""
    parts: list[Loads | PotentialMatrix] = [loads] if V is None else [loads, V]
    notes = [part.note for part in parts if part.note]
    if any(part.unresolved is not None for part in parts):
        return list(map(counted, notes))
    return notes


def _rounding_error(
    space: Space,
    solved: Solved,
    loads: Loads,
    V: PotentialMatrix | None,
    lift: Array | None,
    influence: Callable[[Array], Number],
) -> Number:
    """Estimate the rounding error of the values, and refuse them if it is too large.

    It is the solver's own error, plus the `influence` of the errors of the integrals.
    """
    size = largest(solved.values)
    # Errors of the loads and of V act as further loads.
    load_errors = loads.errors if V is None else loads.errors + V.errors * np.abs(solved.values)
    error = solved.rounding * size + influence(load_errors)
    uncancelled = _size_without_cancellation(space, loads, _damping(space, solved, loads))
    lift_size = 0 if lift is None else largest(lift)
    if error <= space.worst_error() * max(size, uncancelled, lift_size):
        return error
    if solved.amplification > _RESONANT:
        raise ResonanceError
    raise _RoundingError(
        f"rounding may change the solution, of size {float(size):.1e}, by {float(error):.0e}",
        "Use a milder grading, or on an interval more digits (--precision 30 or higher), and a "
        "formula in place of any callable.",
    )


def _size_without_cancellation(space: Space, loads: Loads, damping: Number) -> Number:
    """Estimate max |u| if f had one sign. Where the loads cancel, accuracy is relative to that."""
    return min(1, damping) * space.influence(loads.sizes)


def _damping(space: Space, solved: Solved, loads: Loads) -> Number:
    """The share of the loads' usual effect that a potential leaves."""
    size = largest(solved.values)
    return size / space.influence(np.abs(loads.values)) if size > 0 else 1


def _influence_without_potential(
    space: Space, solved: Solved, loads: Loads, V: PotentialMatrix | None, errors: Array
) -> Number:
    """The u that these errors would cause without a potential, times what one makes of that.

    That gain is less than 1 if it damps u, and the `amplification` near a resonance.
    """
    damping = 1.0 if V is None else _damping(space, solved, loads)
    return max(damping, solved.amplification) * space.influence(errors)


def _influence_through(response: Response, solved: Solved, errors: Array) -> float:
    """The same from a solve. A soliton both damps and amplifies, and no one gain describes that."""
    return (1 + solved.amplification) * largest(response(errors, _ESTIMATE_TOLERANCE))


def _influence_with_a_drift(space: Space, system: System, solved: Solved, errors: Array) -> float:
    """A solve shows what a well gathers. It may miss a resonance, whose gain counts too."""
    gathered = largest(system.rough_inverse(errors, _ESTIMATE_TOLERANCE))
    return max(gathered, solved.amplification * space.influence(errors))
