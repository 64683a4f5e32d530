"""From a steady Problem to its Equation. A new term of the equation enters here."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.domains import Capability
from fracfem_cli.fem.equations import Equation
from fracfem_cli.fem.exterior import Exterior
from fracfem_cli.fem.fields import SOME_STATE, Field, Reaction
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.formulas.trees import STATE
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic
from fracfem_cli.problem.coefficients import Coefficient
from fracfem_cli.problem.problem import Problem
from fracfem_cli.problem.splitting import split

from .drift import reaction_of, require_solvable


def potential_of(
    coefficient: Coefficient, s: Fraction, mesh: AnyMesh, arithmetic: Arithmetic
) -> Field | None:
    """Make the field of a potential, or return None if it is zero."""
    if coefficient.is_zero:
        return None
    V = geometry_of(mesh.domain).field(coefficient, "potential", s, mesh, arithmetic)
    return None if V.constant == 0 else V


def require_exterior(problem: Problem, arithmetic: Arithmetic) -> None:
    """Refuse exterior data where the method has none."""
    problem.domain.require(Capability.EXTERIOR_DATA)
    if problem.s > 1:
        raise InputError("exterior data need s ≤ 1; above it, u needs their slope at the ends too")
    if not arithmetic.double:
        raise InputError("exterior data are not available in multiple precision; use double")


def shapes_of(term: Coefficient, s: Fraction, mesh: AnyMesh, times: Sequence[float]) -> list[Field]:
    """Make fields that show where a term in u or t is rough in x: the term at these times."""
    geometry = geometry_of(mesh.domain)
    shapes = []
    if not term.uses("t"):
        times = times[:1]
    for t in times:
        with suppress(InputError, AccuracyError):  # the term need not have a value there
            shapes.append(geometry.field(term.fixed(t=t, **SOME_STATE), "f", s, mesh, DOUBLE))
    return shapes


def equation_of(problem: Problem, mesh: AnyMesh, arithmetic: Arithmetic) -> Equation:
    """Turn the problem's data into fields, and add the exact solution if it has a closed form.

    Only samples depend on the `mesh`, so the equation serves every mesh of the domain.
    """
    geometry = geometry_of(problem.domain)
    s = problem.s

    def field(coefficient: Coefficient, name: str) -> Field:
        return geometry.field(coefficient, name, s, mesh, arithmetic)

    f = split(problem.f)
    if f.mixed and not arithmetic.double:
        raise InputError(
            "an f that contains u or its derivatives is solved in double precision only"
        )
    equation = Equation(
        symbol=problem.symbol,
        f=field(f.steady, "f"),
        potential=potential_of(problem.potential, s, mesh, arithmetic),
        exact=None if problem.exact is None else field(problem.exact, "exact"),
        exterior=_exterior_of(problem, arithmetic),
        remarks=_remarks(problem),
    )
    if f.mixed:
        [(_, term)] = f.mixed  # without t, all that holds u is one term
        reaction = reaction_of(term, problem)
        reaction.shapes = shapes_of(term, s, mesh, times=[0])
        require_solvable(reaction, problem, mesh)
        if reaction.is_a_linear_drift:
            return _with_linear_drift(equation, reaction, problem)
        return replace(equation, reaction=reaction, initial=field(problem.initial, "initial"))
    if equation.exact or problem.is_cut_off or not equation.has_only_a_load:
        return equation
    [(diffusion, _)] = problem.symbol.terms
    exact = geometry.known_solution(equation.f, problem.domain, arithmetic, diffusion)
    return replace(equation, exact=exact)


def _with_linear_drift(equation: Equation, reaction: Reaction, problem: Problem) -> Equation:
    remarks = equation.remarks
    if not problem.initial.is_zero:
        remarks += ("initial plays no part here, since f is linear in u and its derivatives.",)
    return replace(equation, reaction=reaction, remarks=remarks)


def _exterior_of(problem: Problem, arithmetic: Arithmetic) -> Exterior | None:
    if problem.exterior.is_zero:
        return None
    require_exterior(problem, arithmetic)
    values = geometry_of(problem.domain).outer_values(problem.exterior, problem.s, problem.domain)
    return values.integrated(problem.s)


def _remarks(problem: Problem) -> tuple[str, ...]:
    remarks = [problem.f.note] if problem.f.note else []
    if not (problem.f.uses(*STATE) or problem.initial.is_zero):
        remarks.append("initial plays no part here, since f does not contain u.")
    return tuple(remarks)
