"""The Galerkin solution on any discretisation, in either arithmetic."""

from typing import Any

import numpy as np

from fracfem_cli.errors import AccuracyError, ResonanceError
from fracfem_cli.fem.space import Space
from fracfem_cli.geometries.boxes.grids import BoxGrid
from fracfem_cli.geometries.interval.exterior.loads import linear_lift
from fracfem_cli.geometries.interval.exterior.right_side import with_exterior
from fracfem_cli.geometries.interval.fields.line_field import Equation, PiecewiseLinear
from fracfem_cli.geometries.interval.integrals.loads import Loads, counted
from fracfem_cli.geometries.interval.integrals.norms import Galerkin
from fracfem_cli.geometries.interval.meshes.points import inner_nodes
from fracfem_cli.geometries.products.projection import projected
from fracfem_cli.geometries.products.sampled_terms import SampledTerm
from fracfem_cli.numerics.arithmetic import EPS, Array, Number, largest
from fracfem_cli.solvers.linear.krylov import Solved, system_for

from .newton import Linearised, newton

_RESONANT = 1e3  # an amplification of errors that is named as the cause of a refusal
_ZERO = "the solution found is zero. Another `initial` may lead to another, if there is one."


def solve(space: Space, problem: Equation, near: Galerkin | None = None) -> Galerkin:
    """A nonlinear problem starts from a solution `near` on another mesh, if there is one."""
    arithmetic, exterior = space.arithmetic, problem.exterior
    with arithmetic.active():
        loads = space.loads(problem.f)
        V = matrix = None if problem.potential is None else space.potential(problem.potential)
        notes = [*problem.notes, loads.note, V and V.note]
        lift = linear_lift(exterior.limits, space.grid) if exterior else None
        if exterior:
            loads = with_exterior(space, loads, exterior, problem.potential)
        if problem.reaction:
            added, J, steps = _linearised(space, problem, loads.values, V, lift, near)
            loads = loads._replace(values=loads.values + added, sizes=loads.sizes + np.abs(added))
            matrix = J if V is None else V + J
        if arithmetic.double:
            solved = (system := system_for(space, matrix, space.dense)).solve(loads.values)
        else:
            solved = space.precise().solve(loads.values, V)
        rounding_error = _rounding_error(
            space, solved, loads, V, 0 if lift is None else largest(lift)
        )
    rough = [] if loads.unresolved is None else [loads.unresolved]
    if V is not None and V.unresolved is not None:
        rough.append(V.unresolved * np.abs(solved.values))
    if rough:
        rounding_error += largest(system.inverse(np.sum(rough, axis=0), 1e-3))
        notes = [*problem.notes, *(counted(part.note) for part in (loads, V) if part and part.note)]
    values, gain = space.with_boundary(solved.values), float(solved.amplification)
    if lift is not None:
        values, rounding_error = (
            values + lift,
            rounding_error + (1 + gain) * (exterior.data_error + EPS * largest(lift)),
        )
    if problem.reaction:
        solved, notes = solved._replace(iterations=steps), [*notes, "" if values.any() else _ZERO]
    return Galerkin(
        space.grid, problem, values, loads, solved.iterations, arithmetic.number(rounding_error),
        solved.definite, gain, list(filter(None, notes)),
    )  # fmt: skip


def _rounding_error(space: Space, solved: Solved, loads: Loads, V: Any, outer: float) -> Number:
    """The rounding error of the values, which is refused if it is too large."""
    size = largest(solved.values)
    damping = size / space.influence(np.abs(loads.values)) if size > 0 else 1
    # Errors of the loads and of V act as further loads. A potential changes how much any does.
    errors, gain = loads.errors, max(1.0, solved.amplification)
    if V is not None:
        errors = errors + V.errors * np.abs(solved.values)
        gain = max(damping, solved.amplification)
    rounding_error = solved.rounding * size + gain * space.influence(errors)
    # Where the loads cancel, accuracy is relative to what u would be if f had one sign.
    one_signed = min(1, damping) * space.influence(loads.sizes)
    if rounding_error <= space.arithmetic.worst_error * max(size, one_signed, outer):
        return rounding_error
    if solved.amplification > _RESONANT:
        raise ResonanceError
    raise AccuracyError(
        f"rounding may change the solution, of size {float(size):.1e}, by "
        f"{float(rounding_error):.0e}",
        "Use a milder grading, or on an interval more digits (--precision 30 or higher), and a "
        "formula in place of any callable.",
    )


def _linearised(
    space: Space, problem: Equation, loads: Array, V: Any, lift: Array | None,
    near: Galerkin | None,
) -> Linearised:  # fmt: skip
    assert problem.reaction and problem.initial
    grid, term = space.grid, SampledTerm(problem.reaction, space.grid, space.s)
    base = space.with_boundary(0 * loads) if lift is None else lift
    if near is None:
        start = projected(space, problem.initial, base)
    elif isinstance(grid, BoxGrid):
        start = grid.taken_from(near.grid, near.values)[grid.inner]
    else:
        start = PiecewiseLinear(near.grid, near.values)(inner_nodes(grid)) - base[1:-1]
    return newton(
        space, V, loads, start, largest(base),
        lambda w: term.loads(0, base + space.with_boundary(w)),
        lambda w: term.jacobian(0, base + space.with_boundary(w)),
    )  # fmt: skip
