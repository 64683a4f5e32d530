"""f, exact and potential, from formulas, numbers, callables or arrays, as fields on a mesh."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.meshes.grids import AnyMesh, BoxMesh
from ..core.meshes.partition import Partition
from ..core.numbers.arithmetic import DOUBLE, Arithmetic, each
from ..core.problems.fields import Field, Jacobi, JacobiSolution, PiecewiseLinear, Problem, Reaction
from ..errors import AccuracyError, InputError, blaming
from ..formulas import trees
from ..formulas.box_formula import BoxFormula
from ..formulas.exact_numbers import binary_value
from ..formulas.formula_field import formula_field
from . import reactions
from .box_data import BoxFunction, nodal_field
from .callable_field import Function
from .exterior_data import exterior
from .given import Parsed, fixed, parsed, uses

_SOME_U = 0.618


def field(
    given: Any, name: str, s: Fraction | None, mesh: AnyMesh, arithmetic: Arithmetic
) -> Field:
    given = parsed(given, name, mesh)
    if callable(given):
        return (BoxFunction if isinstance(mesh, BoxMesh) else Function)(given, name, s)
    if not isinstance(given, Parsed):
        if isinstance(mesh, BoxMesh):
            return nodal_field(given, name, mesh.grid)
        return _nodal_values(given, name, mesh, arithmetic)
    tree = given.tree
    if s is None and trees.uses(tree, ("s",)):
        raise InputError(f"{name}: it uses s, which was not given")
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


def reaction(given: Any, s: Fraction, mesh: AnyMesh, times: Sequence[float] = (0,)) -> Reaction:
    """A term in u or t. Where it is rough in x shows at these times, and a value of u."""
    shapes = []
    for t in times:
        with suppress(InputError, AccuracyError):
            shapes.append(field(fixed(given, t=t, u=_SOME_U), "f", s, mesh, DOUBLE))
    return reactions.reaction(given, s, shapes)


def problem(
    s: Fraction, mesh: AnyMesh, arithmetic: Arithmetic, f: Any, exact: Any, given_V: Any,
    outside: Any = None, initial: Any = None,
) -> Problem:  # fmt: skip
    """With its exact solution also where that is known."""
    if callable(f) and uses(f, "t"):
        raise InputError("f has the parameter t, which belongs to `evolve`")
    steady, _, rest = reactions.split(parsed(f, "f", mesh, ("u",)))
    if rest and not arithmetic.double:
        raise InputError("an f that contains u is solved in double precision only")
    load, V = field(steady, "f", s, mesh, arithmetic), potential(s, mesh, arithmetic, given_V)
    solution = None if exact is None else field(exact, "exact", s, mesh, arithmetic)
    g = exterior(outside, s, mesh, arithmetic)
    if rest:
        guess = field(0 if initial is None else initial, "initial", s, mesh, arithmetic)
        return Problem(s, load, solution, V, g, reaction(rest, s, mesh), guess)
    if not (solution or V or g) and isinstance(load, Jacobi) and isinstance(mesh, Partition):
        solution = JacobiSolution(load, mesh.interval, arithmetic)
    return Problem(s, load, solution, V, g)
