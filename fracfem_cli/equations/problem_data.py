"""f, exact and potential, from formulas, numbers, callables or arrays, as fields on a mesh."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError, blaming
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.exact_numbers import binary_value
from fracfem_cli.geometries.boxes.data_fields import BoxFunction, nodal_field
from fracfem_cli.geometries.boxes.formula_field import BoxFormula
from fracfem_cli.geometries.boxes.grids import AnyMesh, BoxMesh
from fracfem_cli.geometries.interval.exterior.reading import exterior, is_zero
from fracfem_cli.geometries.interval.fields.callable_field import Function
from fracfem_cli.geometries.interval.fields.formula_field import formula_field
from fracfem_cli.geometries.interval.fields.line_field import (
    SOME_U,
    Equation,
    Field,
    Jacobi,
    JacobiSolution,
    PiecewiseLinear,
)
from fracfem_cli.geometries.interval.meshes.partition import Partition
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic, each
from fracfem_cli.problem.coefficients import Parsed, fixed, notes_on, parsed, uses
from fracfem_cli.problem.user_function import UserFunction
from fracfem_cli.problem.values import number

from . import reactions

Built = TypeVar("Built")


def field(
    given: Any, name: str, s: Fraction | None, mesh: AnyMesh, arithmetic: Arithmetic
) -> Field:
    given = parsed(given, name, mesh)
    if isinstance(given, Field):
        return given
    if s is None and uses(given, "s"):
        raise InputError(f"{name}: it uses s, which was not given")
    if isinstance(given, UserFunction):
        return (BoxFunction if isinstance(mesh, BoxMesh) else Function)(given, s)
    if not isinstance(given, Parsed):
        if isinstance(mesh, BoxMesh):
            return nodal_field(given, name, mesh.grid())
        return _nodal_values(given, name, mesh, arithmetic)
    tree = given.tree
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
    return PiecewiseLinear(mesh.grid(arithmetic), arithmetic.array(values).copy())


def potential(s: Fraction, mesh: AnyMesh, arithmetic: Arithmetic, given: Any) -> Field | None:
    """None for no potential, or a zero one."""
    V = None if given is None else field(given, "potential", s, mesh, arithmetic)
    return None if isinstance(V, Jacobi) and V.factor == 0 else V


def shapes(given: Any, s: Fraction, mesh: AnyMesh, times: Sequence[float] = (0,)) -> list[Field]:
    """Where a term in u or t is rough in x shows at these times, and a value of u."""
    found = []
    for t in times if uses(given, "t") else times[:1]:
        with suppress(InputError, AccuracyError):
            found.append(field(fixed(given, t=t, u=SOME_U), "f", s, mesh, DOUBLE))
    return found


def at_time(build: Callable[[Any], Built], given: Any, t: float, until: Fraction) -> Built:
    """From the datum at this time. If it has no value there, as sin(t)/t at 0, from its limit."""
    try:
        return build(fixed(given, t=t))
    except InputError as error:
        step = until / 10**120  # so near that a pole exceeds the limit on sizes
        with suppress(InputError, AccuracyError):
            return build(fixed(given, t=number(t) - step if t else step))
        raise error


def problem(
    s: Fraction, mesh: AnyMesh, arithmetic: Arithmetic, f: Any, exact: Any, given_V: Any,
    outside: Any = None, initial: Any = None,
) -> Equation:  # fmt: skip
    """With its exact solution also where that is known."""
    f = parsed(f, "f", mesh, ("u",))
    steady, _, rest = reactions.split(f)
    if rest and not arithmetic.double:
        raise InputError("an f that contains u is solved in double precision only")
    load, V = field(steady, "f", s, mesh, arithmetic), potential(s, mesh, arithmetic, given_V)
    solution = None if exact is None else field(exact, "exact", s, mesh, arithmetic)
    g = exterior(outside, s, mesh, arithmetic)
    if rest:
        guess = field(0 if initial is None else initial, "initial", s, mesh, arithmetic)
        [(_, term)] = rest
        reaction = reactions.reaction(term, s)
        reaction.shapes = shapes(term, s, mesh)
        return Equation(s, load, solution, V, g, reaction, guess, tuple(notes_on(f)))
    if not (solution or V or g) and isinstance(load, Jacobi) and isinstance(mesh, Partition):
        solution = JacobiSolution(load, mesh.interval, arithmetic)
    remarks = notes_on(f)
    if initial is not None and not is_zero(parsed(initial, "initial", mesh)):
        remarks.append("initial plays no part here, since f does not contain u.")
    return Equation(s, load, solution, V, g, remarks=tuple(remarks))
