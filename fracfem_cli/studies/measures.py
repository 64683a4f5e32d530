"""What `cond`, `converge` and `eig` measure in one case."""

from typing import Any

import numpy as np

from fracfem_cli.core import galerkin, norms, spectra
from fracfem_cli.core.arithmetic import Array
from fracfem_cli.core.eigenproblem import lowest_modes
from fracfem_cli.core.mesh import Geometry
from fracfem_cli.studies.cases import Case
from fracfem_cli.studies.decimals import cell, csv_lines
from fracfem_cli.studies.outcome import Row

# Plain JSON data: "rows", perhaps a "note", and for `eig` the CSV lines of its "functions".
Result = dict[str, Any]


def geometry_of(case: Case) -> Geometry:
    return case.mesh()._geometry(case.method.arithmetic)


def positions(geometry: Geometry) -> dict[str, Array]:
    return {"x": geometry.x, "from_left": geometry.from_left, "from_right": geometry.from_right}


def _condition(ends: spectra.Extremes, digits: int | None) -> str:
    ratio = ends.high / ends.low
    return cell(ratio, digits, ratio * (ends.low_error + ends.high_error))


def cond(case: Case) -> Result:
    geometry, digits = geometry_of(case), case.settings.precision
    plain, scaled = spectra.extremes(geometry, case.s, case.method)
    row = {
        "h_min": cell(geometry.h.min(), digits),
        "h_max": cell(geometry.h.max(), digits),
        "lambda_min": cell(plain.low, digits, plain.low * plain.low_error),
        "lambda_max": cell(plain.high, digits, plain.high * plain.high_error),
        "cond": _condition(plain, digits),
        "cond_scaled": _condition(scaled, digits),
    }
    return {"rows": [case.row() | row]}


def growth(case: Case) -> Result:
    """cond alone, which at large N costs a small part of what the scaled one does."""
    plain = next(spectra.extremes(geometry_of(case), case.s, case.method))
    return {"rows": [case.row() | {"cond": _condition(plain, case.settings.precision)}]}


def solution_of(case: Case, refinements: int = 0) -> galerkin.Galerkin:
    mesh = case.mesh()
    for _ in range(refinements):
        mesh = mesh._refined()
    return galerkin.solve(mesh._geometry(case.method.arithmetic), case.problem(mesh), case.method)


def error_cells(errors: dict[str, norms.Error], digits: int | None) -> Row:
    cells = {
        f"error_{norm}": cell(e.value, digits, e.floor, e.digits) for norm, e in errors.items()
    }
    hidden = " ".join(norm for norm, error in errors.items() if not error.resolved)
    return cells | {"floor": cell(errors["nodal"].floor, digits, most=2), "unresolved": hidden}


def notes_of(solution: galerkin.Galerkin, errors: dict[str, norms.Error]) -> list[str]:
    return [*solution.problem.notes, *(error.note for error in errors.values() if error.note)]


def converge(case: Case) -> Result:
    solution = solution_of(case)
    if solution.problem.exact is None:
        errors = norms.estimated_errors(solution, solution_of(case, 1), solution_of(case, 2))
    else:
        errors = norms.errors(solution, solution.problem.exact)
    source = "estimate" if solution.problem.exact is None else "exact"
    extra = {"reference": source, "iterations": str(solution.iterations)}
    row = case.row() | error_cells(errors, case.settings.precision) | extra
    return {"rows": [row], "note": " ".join(notes_of(solution, errors))}


def eig(case: Case) -> Result:
    mesh, digits = case.mesh(), case.settings.precision
    geometry = mesh._geometry(case.method.arithmetic)
    modes = lowest_modes(geometry, case.s, case.potential(mesh), case.settings.k, case.method)
    rows = [
        case.row()
        | {
            "k": str(k),
            "eigenvalue": cell(value, digits, error),
            "floor": cell(error, digits, most=2),
        }
        for k, (value, error) in enumerate(zip(modes.values, modes.errors, strict=True), 1)
    ]
    block = np.column_stack([*positions(geometry).values(), modes.functions])
    return {
        "rows": rows,
        "note": " ".join(modes.notes),
        "functions": b"".join(csv_lines(block, digits)).decode(),
    }
