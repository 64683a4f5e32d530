"""f, exact and potential, from formulas, numbers, callables or arrays, as fields on a mesh."""

from fractions import Fraction
from typing import Any

import numpy as np

from fracfem_cli.core.arithmetic import Arithmetic, each
from fracfem_cli.core.fields import Field, Jacobi, JacobiSolution, PiecewiseLinear, Problem
from fracfem_cli.core.mesh import Mesh
from fracfem_cli.errors import InputError, blaming
from fracfem_cli.inputs import formula, trees
from fracfem_cli.inputs.callable_field import Function
from fracfem_cli.inputs.formula_field import formula_field
from fracfem_cli.inputs.numbers import binary_value
from fracfem_cli.inputs.values import number


def field(source: Any, name: str, s: Fraction | None, mesh: Mesh, arithmetic: Arithmetic) -> Field:
    if callable(source):
        return Function(source, name, s)
    if np.ndim(source):
        return _nodal_values(source, name, mesh.N, arithmetic)
    with blaming(name):
        tree = formula.parse(source) if isinstance(source, str) else number(source)
        if s is None and trees.uses(tree, ("s",)):
            raise InputError("it uses s, which was not given")
    general = formula_field(tree, name, mesh.interval, s, arithmetic)
    if not trees.uses(tree, trees.POSITIONS):
        return Jacobi(0, s or Fraction(0), general.constant(arithmetic), general.note)
    if isinstance(tree, tuple) and tree[0] == "jacobi":
        return Jacobi(int(tree[1]), s or Fraction(0), arithmetic.number(1))
    return general


def _nodal_values(source: Any, name: str, N: int, arithmetic: Arithmetic) -> Field:
    values = np.asarray(source)
    if values.shape != (N + 1,):
        raise InputError(f"{name} as an array needs its values at all {N + 1} nodes")
    if not (arithmetic.double and values.dtype.kind in "fiu" and np.isfinite(values).all()):
        with blaming(name):
            values = each(binary_value, values.astype(object))
    return PiecewiseLinear(arithmetic.array(values).copy())


def potential_field(source: Any, s: Fraction, mesh: Mesh, arithmetic: Arithmetic) -> Field | None:
    """None for no potential, or a zero one."""
    V = None if source is None else field(source, "potential", s, mesh, arithmetic)
    return None if isinstance(V, Jacobi) and V.factor == 0 else V


def problem(
    s: Fraction,
    mesh: Mesh,
    arithmetic: Arithmetic,
    f: Any,
    exact: Any = None,
    potential: Any = None,
) -> Problem:
    """The problem, with its exact solution where one is given or known."""
    load, V = field(f, "f", s, mesh, arithmetic), potential_field(potential, s, mesh, arithmetic)
    solution = None if exact is None else field(exact, "exact", s, mesh, arithmetic)
    if solution is None and V is None and isinstance(load, Jacobi):
        solution = JacobiSolution(load, mesh.interval, arithmetic)
    return Problem(s, load, solution, V)
