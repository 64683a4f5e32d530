"""The Galerkin solution of an equation on any space, in either arithmetic."""

import numpy as np

from fracfem_cli.errors import AccuracyError, ResonanceError
from fracfem_cli.fem.equations import Equation, Galerkin
from fracfem_cli.fem.loads import Loads, counted
from fracfem_cli.fem.operators import LocalMatrix, PotentialMatrix, with_potential
from fracfem_cli.fem.space import Solved, Space
from fracfem_cli.numerics.arithmetic import EPS, Array, Number, largest
from fracfem_cli.solvers.linear.krylov import system_for

from .newton import Linearised, NonlinearSystem, newton

_RESONANT = 1e3  # an amplification of errors that is named as the cause of a refusal
_ESTIMATE_TOLERANCE = 1e-3  # of a solve that only estimates an error
_ZERO_NOTE = "the solution found is zero. Another `initial` may lead to another, if there is one."


def solve(space: Space, equation: Equation, near: Galerkin | None = None) -> Galerkin:
    """Solve the equation, and estimate the rounding error. Refuse if that error is too large.

    A nonlinear equation starts from a solution `near` on another mesh, if there is one.
    """
    with space.arithmetic.active():
        loads = space.loads(equation.f)
        V = None if equation.potential is None else space.potential(equation.potential)
        lift = None
        if equation.exterior:
            lift = space.lift(equation.exterior.limits)
            loads = space.exterior_loads(loads, equation.exterior, equation.potential)
        matrix: LocalMatrix | None = V
        last_step = None
        if equation.reaction:  # Newton's last step is solved here, like a linear equation
            last_step = _linearised(space, equation, loads.values, V, lift, near)
            loads = _with_added(loads, last_step.loads)
            matrix = with_potential(V, last_step.jacobian)
        solved, unresolved_error = _solve_linear(space, matrix, loads, V)
        rounding_error = _rounding_error(space, solved, loads, V, lift) + unresolved_error
    values = space.with_boundary(solved.values)
    amplification = float(solved.amplification)
    if equation.exterior and lift is not None:
        values = values + lift
        rounding_error += (1 + amplification) * (equation.exterior.data_error + EPS * largest(lift))
    notes = [*equation.notes, *_notes_on_integrals(loads, V)]
    if last_step and not values.any():
        notes.append(_ZERO_NOTE)
    return Galerkin(
        grid=space.grid,
        equation=equation,
        values=values,
        loads=loads,
        lift=lift,
        iterations=last_step.steps if last_step else solved.iterations,
        rounding_error=space.arithmetic.number(rounding_error),
        definite=solved.definite,
        amplification=amplification,
        notes=notes,
    )


def _with_added(loads: Loads, added: Array) -> Loads:
    return loads._replace(values=loads.values + added, sizes=loads.sizes + np.abs(added))


def _solve_linear(
    space: Space, matrix: LocalMatrix | None, loads: Loads, V: PotentialMatrix | None
) -> tuple[Solved, float]:
    """Solve (S + matrix) u = loads. Also give what their unresolved integrals may do to u."""
    if not space.arithmetic.double:
        return space.precise().solve(loads.values, matrix), 0
    system = system_for(space, matrix, space.dense)
    solved = system.solve(loads.values)
    unresolved = [] if loads.unresolved is None else [loads.unresolved]
    if V is not None and V.unresolved is not None:
        unresolved.append(V.unresolved * np.abs(solved.values))
    if not unresolved:
        return solved, 0
    return solved, largest(system.inverse(np.sum(unresolved, axis=0), _ESTIMATE_TOLERANCE))


def _notes_on_integrals(loads: Loads, V: PotentialMatrix | None) -> list[str]:
    """Collect the notes, and say so if the error estimate includes what they speak of."""
    parts: list[Loads | PotentialMatrix] = [loads] if V is None else [loads, V]
    notes = [part.note for part in parts if part.note]
    if any(part.unresolved is not None for part in parts):
        return list(map(counted, notes))
    return notes


def _rounding_error(
    space: Space, solved: Solved, loads: Loads, V: PotentialMatrix | None, lift: Array | None
) -> Number:
    """Estimate the rounding error of the values, and refuse them if it is too large.

    It is the solver's own error, plus gain × the u that the errors of the integrals would cause
    without a potential. The gain is what a potential makes of that: less if it damps u, and the
    `amplification` near a resonance.
    """
    size = largest(solved.values)
    # The share of the loads' usual effect that a potential leaves.
    damping = size / space.influence(np.abs(loads.values)) if size > 0 else 1
    # Errors of the loads and of V act as further loads.
    if V is None:
        load_errors = loads.errors
        gain = max(1.0, solved.amplification)
    else:
        load_errors = loads.errors + V.errors * np.abs(solved.values)
        gain = max(damping, solved.amplification)
    error = solved.rounding * size + gain * space.influence(load_errors)
    uncancelled = _size_without_cancellation(space, loads, damping)
    lift_size = 0 if lift is None else largest(lift)
    if error <= space.arithmetic.worst_error * max(size, uncancelled, lift_size):
        return error
    if solved.amplification > _RESONANT:
        raise ResonanceError
    raise AccuracyError(
        f"rounding may change the solution, of size {float(size):.1e}, by {float(error):.0e}",
        "Use a milder grading, or on an interval more digits (--precision 30 or higher), and a "
        "formula in place of any callable.",
    )


def _size_without_cancellation(space: Space, loads: Loads, damping: Number) -> Number:
    """Estimate max |u| if f had one sign. Where the loads cancel, accuracy is relative to that."""
    return min(1, damping) * space.influence(loads.sizes)


def _linearised(
    space: Space,
    equation: Equation,
    loads: Array,
    V: LocalMatrix | None,
    lift: Array | None,
    near: Galerkin | None,
) -> Linearised:
    """Run Newton's method up to its last step."""
    assert equation.reaction and equation.initial
    rule = space.term_rule(equation.reaction)
    base = space.with_boundary(0 * loads) if lift is None else lift
    if near is None:
        start = space.projected(equation.initial, base)
    else:
        start = space.interpolated(near.grid, near.values) - base[space.grid.inner]

    def term(w: Array) -> Array:
        return rule.loads(0, base + space.with_boundary(w))

    def jacobian(w: Array) -> LocalMatrix:
        return rule.jacobian(0, base + space.with_boundary(w))

    return newton(NonlinearSystem(space, V, loads, term, jacobian), start, largest(base))
