"""The stiffness matrix and the Galerkin solution, in either arithmetic."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fracfem_cli.core.arithmetic import Array, Number, largest
from fracfem_cli.core.dense import assemble
from fracfem_cli.core.double_system import DoubleSystem
from fracfem_cli.core.fields import Problem
from fracfem_cli.core.forms import FULL_ACCURACY, Hats
from fracfem_cli.core.loads import load_vector, weighted_mass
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
    loads: Array
    iterations: int
    rounding: Number  # the estimated error of `values`, relative to the largest

    @property
    def floor(self) -> Number:
        return self.rounding * largest(self.values)


def solve(geometry: Geometry, problem: Problem, method: Method) -> Galerkin:
    arithmetic = geometry.arithmetic
    with arithmetic.active():
        loads, load_error = load_vector(problem.f, geometry)
        V = None if problem.potential is None else weighted_mass(problem.potential, geometry)
        if arithmetic.digits is None:
            dense = method.dense("solve", len(geometry.h))
            solved = DoubleSystem(geometry, problem.s, V, dense).solve(loads)
            allowed = _WORST_DOUBLE_ROUNDING
        else:
            solved = PreciseStiffness(geometry, problem.s).solve(loads, V)
            allowed = arithmetic.number(10) ** -(arithmetic.digits + 1)
        rounding, zero = arithmetic.number(solved.rounding + load_error), arithmetic.zeros(1)
        if not rounding <= allowed:
            raise AccuracyError(
                f"rounding may reach {float(rounding):.0e} of the solution: the problem is close "
                "to singular. Use more digits (--precision 30 or higher)."
            )
    values = np.concatenate([zero, solved.values, zero])
    return Galerkin(geometry, problem, values, loads, solved.iterations, rounding)
