"""The Galerkin solution on any discretisation, in either arithmetic."""

import numpy as np

from ...errors import AccuracyError, ResonanceError
from ..numbers.arithmetic import largest
from ..problems.error_norms import Galerkin
from ..problems.fields import Problem
from .discretisation import Discretisation
from .krylov import system_for

_RESONANT = 1e3  # an amplification of errors that is named as the cause of a refusal


def solve(space: Discretisation, problem: Problem) -> Galerkin:
    arithmetic = space.arithmetic
    with arithmetic.active():
        loads = space.loads(problem.f)
        V = None if problem.potential is None else space.potential(problem.potential)
        if arithmetic.double:
            solved = (system := system_for(space, V, space.dense)).solve(loads.values)
        else:
            solved = space.precise().solve(loads.values, V)
        size = largest(solved.values)
        damping = size / space.influence(np.abs(loads.values)) if size > 0 else 1
        # Errors of the loads and of V act as further loads. A potential changes how much any does.
        errors, gain = loads.errors, 1.0
        if V is not None:
            errors = errors + V.errors * np.abs(solved.values)
            gain = max(damping, solved.amplification)
        floor = solved.rounding * size + gain * space.influence(errors)
        # Where the loads cancel, accuracy is relative to what u would be if f had one sign.
        one_signed = min(1, damping) * space.influence(loads.sizes)
        if not floor <= arithmetic.worst_error * max(size, one_signed):
            if solved.amplification > _RESONANT:
                raise ResonanceError
            raise AccuracyError(
                f"rounding may change the solution, of size {float(size):.1e}, by "
                f"{float(floor):.0e}. Use a milder grading, or on an interval more digits "
                "(--precision 30 or higher), and a formula in place of any callable."
            )
    rough = [] if loads.unresolved is None else [loads.unresolved]
    if V is not None and V.unresolved is not None:
        rough.append(V.unresolved * np.abs(solved.values))
    if rough:
        floor += largest(system.inverse(np.sum(rough, axis=0), 1e-3))
    values, floor = space.with_boundary(solved.values), arithmetic.number(floor)
    steps, definite, gain = solved.iterations, solved.definite, float(solved.amplification)
    notes = list(filter(None, [*problem.notes, loads.note, V and V.note]))
    return Galerkin(space.geometry, problem, values, loads, steps, floor, definite, gain, notes)
