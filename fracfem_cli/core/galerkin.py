"""The stiffness matrix and the Galerkin solution, in either arithmetic."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fracfem_cli.core.arithmetic import Array, Number, largest
from fracfem_cli.core.dense import assemble
from fracfem_cli.core.double_system import system_for
from fracfem_cli.core.fields import Problem
from fracfem_cli.core.forms import FULL_ACCURACY, Hats
from fracfem_cli.core.loads import Loads, influence, load_vector, weighted_mass
from fracfem_cli.core.mesh import Geometry
from fracfem_cli.core.method import Method
from fracfem_cli.core.precise_system import PreciseStiffness
from fracfem_cli.core.theorem1 import certified_stiffness
from fracfem_cli.errors import AccuracyError, ResonanceError

_RESONANT = 1e3  # an amplification of errors that is named as the cause of a refusal


def stiffness(geometry: Geometry, s: Fraction) -> Array:
    if not geometry.arithmetic.double:
        return certified_stiffness(geometry.h, s, geometry.arithmetic.bits)
    geometry.mesh._require_double_range(float(1 - 2 * s))
    return assemble(geometry.h, Hats(s, FULL_ACCURACY))


@dataclass(frozen=True, eq=False)
class Galerkin:
    geometry: Geometry
    problem: Problem
    values: Array  # at all N + 1 nodes
    loads: Loads
    iterations: int
    floor: Number  # the estimated rounding error of `values`
    definite: bool  # whether S + V is, and so defines an energy norm


def solve(geometry: Geometry, problem: Problem, method: Method) -> Galerkin:
    arithmetic, s = geometry.arithmetic, problem.s
    with arithmetic.active():
        loads = load_vector(problem.f, geometry, s)
        V = None if problem.potential is None else weighted_mass(problem.potential, geometry, s)
        if arithmetic.double:
            dense = method.dense("solve", len(geometry.h))
            solved = system_for(geometry, s, V, dense).solve(loads.values)
        else:
            solved = PreciseStiffness(geometry, s).solve(loads.values, V)
        size, zero = largest(solved.values), arithmetic.zeros(1)
        # Errors of the loads and of V act as further loads. A potential changes how much any does.
        errors, gain = loads.errors, 1.0
        if V is not None:
            errors = errors + V.errors * np.abs(solved.values)
            if size > 0:
                gain = size / influence(np.abs(loads.values), geometry, s)
            gain = max(gain, solved.amplification)
        floor = solved.rounding * size + gain * influence(errors, geometry, s)
        # Where the loads cancel, accuracy is relative to what u would be if f had one sign.
        if not floor <= arithmetic.worst_error * max(size, _one_signed(loads, size, geometry, s)):
            if solved.amplification > _RESONANT:
                raise ResonanceError
            raise AccuracyError(
                f"rounding may change the solution, of size {float(size):.1e}, by "
                f"{float(floor):.0e}. Use more digits (--precision 30 or higher), and a formula "
                "in place of any callable."
            )
    values = np.concatenate([zero, solved.values, zero])
    floor = arithmetic.number(floor)
    return Galerkin(geometry, problem, values, loads, solved.iterations, floor, solved.definite)


def _one_signed(loads: Loads, size: Number, geometry: Geometry, s: Fraction) -> Number:
    whole = influence(loads.sizes, geometry, s)
    return (
        min(whole, size * whole / influence(np.abs(loads.values), geometry, s))
        if size > 0
        else whole
    )
