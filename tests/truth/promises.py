"""The accuracy that docs/method.md promises. Tolerances come from here, or from a result's own
floor, and never from what one processor gave."""

from decimal import Decimal
from fractions import Fraction

import numpy as np

from fracfem_cli.equations.steady import potential_of
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import EIGENPAIRS
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.space import IntervalSpace
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.problem.problem import read_problem
from fracfem_cli.solvers.eigen.eigenpairs import lowest_modes

EPS = 2.0**-52
LOADS = 1e-12  # of ∫ |f| φ_j
PRODUCT = 1e-11  # of max |v| times a row's sum of |S|; and of |S| |v| if v has no tiny values
FLOORS = 10  # a rounding error is at most this many times its floor
SPECTRUM = {"dense": 1e-11, "hierarchical": 1e-6}
ERROR_MAX = 1e-3
MOST_ITERATIONS, ITERATION_GROWTH = 30, 5


def lengths(alpha=1, beta=1):
    """The relative error of a mesh's h, from_left and from_right."""
    return 4 * (10 + float(alpha + beta)) * EPS


def agree(u, other):
    """Whether a solution matches another one, or an array of true values."""
    floor = float(u.rounding) + float(getattr(other, "rounding", 0))
    gap = u.values.astype(float) - np.asarray(getattr(other, "values", other), dtype=float)
    return np.abs(gap).max() <= FLOORS * floor


def energy(floor, load, error):
    """The rounding error of an energy error, where ∫ |f| is `load`."""
    return FLOORS * floor * load / (2 * error)


def half_unit(text):
    """What a written number has lost by being rounded to its digits."""
    return float(Decimal(10) ** Decimal(text).as_tuple().exponent) / 2


def eigenvalues(mesh, s, k, potential=None, solver="auto"):
    """The lowest eigenvalues in double precision, and the bound on each one's rounding error."""
    s, mesh = Fraction(str(s)), unwrapped(mesh)
    V = potential_of(read_problem(mesh.domain, s, potential=potential).potential, s, mesh, DOUBLE)
    modes = lowest_modes(IntervalSpace(mesh, Symbol(s), Method(EIGENPAIRS, DOUBLE, solver)), V, k)
    return modes.values, FLOORS * modes.errors
