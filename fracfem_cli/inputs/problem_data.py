"""f, exact and potential, from formulas, numbers, callables or arrays, as fields on a mesh."""

from fractions import Fraction
from typing import Any, cast

import numpy as np

from ..core.meshes.domains import COORDINATES
from ..core.meshes.grids import AnyMesh, BoxMesh
from ..core.meshes.partition import Partition
from ..core.numbers.arithmetic import Arithmetic, each
from ..core.problems.fields import Field, Jacobi, JacobiSolution, PiecewiseLinear, Problem
from ..errors import InputError, blaming
from ..formulas import parser, trees
from ..formulas.box_formula import BoxFormula
from ..formulas.exact_numbers import binary_value
from ..formulas.formula_field import formula_field
from .box_data import BoxFunction, nodal_field
from .callable_field import Function
from .values import number


def field(
    given: Any, name: str, s: Fraction | None, mesh: AnyMesh, arithmetic: Arithmetic
) -> Field:
    if callable(given):
        return (BoxFunction if isinstance(mesh, BoxMesh) else Function)(given, name, s)
    if np.ndim(given) and isinstance(mesh, BoxMesh):
        return nodal_field(given, name, mesh.grid)
    if np.ndim(given):
        return _nodal_values(given, name, cast(Partition, mesh), arithmetic)
    with blaming(name):
        tree = parser.parse(given) if isinstance(given, str) else number(given)
        if s is None and trees.uses(tree, ("s",)):
            raise InputError("it uses s, which was not given")
        _require_variables(tree, mesh)
    if isinstance(mesh, BoxMesh):
        if trees.uses(tree, trees.VARIABLES):
            return BoxFormula(tree, name, mesh.domain, s)
        mesh = mesh.line
    general = formula_field(tree, name, mesh.interval, s, arithmetic)
    if not trees.uses(tree, trees.POSITIONS):
        return Jacobi(0, s or Fraction(0), general.constant(arithmetic), general.note)
    if isinstance(tree, tuple) and tree[0] == "jacobi":
        return Jacobi(int(tree[1]), s or Fraction(0), arithmetic.number(1))
    return general


def _require_variables(tree: trees.Tree, mesh: AnyMesh) -> None:
    boxes = isinstance(mesh, BoxMesh)
    names = mesh.domain.names if isinstance(mesh, BoxMesh) else trees.POSITIONS
    for name in (v for v in trees.VARIABLES if v not in names and trees.uses(tree, (v,))):
        hint = "; from_left, from_right and jacobi(n) belong to an interval" if boxes else ""
        if name in COORDINATES:
            hint = f"; {name} needs a `domain` of {1 + COORDINATES.index(name)} dimensions"
        raise InputError(f"unknown name {name!r}. The variables here are {', '.join(names)}{hint}")


def _nodal_values(given: Any, name: str, mesh: Partition, arithmetic: Arithmetic) -> Field:
    values, N = np.asarray(given), mesh.N
    if values.shape != (N + 1,):
        raise InputError(f"{name} as an array needs its values at all {N + 1} nodes")
    if not (arithmetic.double and values.dtype.kind in "fiu" and np.isfinite(values).all()):
        with blaming(name):
            values = each(binary_value, values.astype(object))
    return PiecewiseLinear(mesh.geometry(arithmetic), arithmetic.array(values).copy())


def potential(s: Fraction, mesh: AnyMesh, arithmetic: Arithmetic, given: Any) -> Field | None:
    """None for no potential, or a zero one."""
    V = None if given is None else field(given, "potential", s, mesh, arithmetic)
    return None if isinstance(V, Jacobi) and V.factor == 0 else V


def problem(
    s: Fraction, mesh: AnyMesh, arithmetic: Arithmetic, f: Any, exact: Any, given_V: Any
) -> Problem:
    """The problem of f, `exact` and V, with its exact solution also where that is known."""
    load, V = field(f, "f", s, mesh, arithmetic), potential(s, mesh, arithmetic, given_V)
    solution = None if exact is None else field(exact, "exact", s, mesh, arithmetic)
    if solution is None and V is None and isinstance(load, Jacobi) and isinstance(mesh, Partition):
        solution = JacobiSolution(load, mesh.interval, arithmetic)
    return Problem(s, load, solution, V)
