"""The stiffness matrix and the Galerkin solution, in either arithmetic."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fracfem_cli.core.arithmetic import Array, Number, largest
from fracfem_cli.core.dense import assemble
from fracfem_cli.core.double_system import DoubleSystem
from fracfem_cli.core.fields import Problem
from fracfem_cli.core.forms import FULL_ACCURACY, Hats
from fracfem_cli.core.loads import Loads, blur_effect, load_vector, weighted_mass
from fracfem_cli.core.mesh import Geometry
from fracfem_cli.core.method import Method
from fracfem_cli.core.precise_system import PreciseStiffness
from fracfem_cli.core.theorem1 import certified_stiffness
from fracfem_cli.errors import AccuracyError

_WORST_DOUBLE_ROUNDING = 1e-7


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


def solve(geometry: Geometry, problem: Problem, method: Method) -> Galerkin:
    arithmetic, s = geometry.arithmetic, problem.s
    with arithmetic.active():
        loads = load_vector(problem.f, geometry)
        V = None if problem.potential is None else weighted_mass(problem.potential, geometry)
        if arithmetic.digits is None:
            dense = method.dense("solve", len(geometry.h))
            solved = DoubleSystem(geometry, s, V, dense).solve(loads.values)
            allowed = _WORST_DOUBLE_ROUNDING
        else:
            solved = PreciseStiffness(geometry, s).solve(loads.values, V)
            allowed = arithmetic.number(10) ** -(arithmetic.digits + 1)
        if not solved.rounding <= allowed:
            raise AccuracyError(
                f"rounding may reach {float(solved.rounding):.0e} of the solution: the problem is "
                "close to singular. Use more digits (--precision 30 or higher)."
            )
        size, zero = largest(solved.values), arithmetic.zeros(1)
        # What u would be if f had one sign sets how much an error in the loads can matter.
        if V is None or size == 0:
            response = (geometry.length / 2) ** arithmetic.number(2 * s - 1) * loads.size / 2
        else:
            response = size * loads.size / np.abs(loads.values).sum()
        blur = (
            blur_effect(problem.f, geometry, s) + blur_effect(problem.potential, geometry, s) * size
        )
        if blur > allowed * max(size, response):
            raise AccuracyError(
                "a callable changes too fast where the rounded x cannot tell points apart. Let it "
                "take from_left and from_right, or give a formula."
            )
        from_loads = max(size, response) * loads.error / loads.size if loads.size > 0 else 0
        floor = arithmetic.number(solved.rounding * size + from_loads + blur)
    values = np.concatenate([zero, solved.values, zero])
    return Galerkin(geometry, problem, values, loads, solved.iterations, floor)
