"""`assemble` and `solve`: one case, with its arrays."""

import numpy as np

from fracfem_cli.core import norms
from fracfem_cli.core.arithmetic import Arithmetic, Array, largest
from fracfem_cli.core.fields import Field
from fracfem_cli.core.galerkin import stiffness
from fracfem_cli.core.loads import weighted_mass
from fracfem_cli.core.mesh import Geometry, Mesh
from fracfem_cli.core.points import first_panels
from fracfem_cli.core.threads import serial_blas
from fracfem_cli.core.tridiagonal import mass
from fracfem_cli.studies.cases import Case
from fracfem_cli.studies.decimals import DOUBLE_DIGITS, cell
from fracfem_cli.studies.measures import error_cells, notes_of, positions, solution_of
from fracfem_cli.studies.outcome import Outcome


def assemble(case: Case, outcome: Outcome) -> None:
    mesh, arithmetic, digits = case.mesh(), case.method.arithmetic, case.settings.precision
    geometry = mesh._geometry(arithmetic)
    with arithmetic.active():
        S = stiffness(geometry, case.s)
        outcome.matrices = {"stiffness": S, "mass": mass(geometry.h)}
        if (V := case.potential(mesh)) is not None:
            outcome.matrices["potential"] = weighted = weighted_mass(V, geometry)
            outcome.notes += filter(None, [V.note, weighted.note])
        outcome.columns["mesh"] = _mesh_columns(mesh, arithmetic)
        diagonal = np.diagonal(S)
        facts = {
            "h_min": geometry.h.min(), "h_max": geometry.h.max(),
            "min S_jj": diagonal.min(), "max S_jj": diagonal.max(),
        }  # fmt: skip
    outcome.summary = [case.row() | {name: cell(value, digits) for name, value in facts.items()}]
    if arithmetic.double and case.s != 1 and any(abs(row).min() < 1e-300 for row in S):
        outcome.notes.append(
            "Entries below 1e-300 are out of the range of float64 and lose digits, down to 0. "
            "They are negligible beside the diagonal; --precision 30 gives them in full."
        )


def _mesh_columns(mesh: Mesh, arithmetic: Arithmetic) -> dict[str, Array]:
    """Enough digits to read back as the same mesh: a listed mesh keeps all of its own."""
    geometry, digits = mesh._geometry(arithmetic), arithmetic.digits
    digits = digits and max(digits, DOUBLE_DIGITS)
    columns = {**positions(geometry), "h": geometry.h}
    if mesh._nodes is not None:
        columns |= {"x": np.array(mesh._nodes), "h": np.array(mesh._listed_lengths)}
    texts = {name: [cell(value, digits) for value in values] for name, values in columns.items()}
    texts["x"][0], texts["x"][-1] = (cell(end, digits) for end in mesh.interval)
    texts = {"j": [str(j) for j in range(mesh.N + 1)], **texts, "h": ["", *texts["h"]]}
    return {name: np.array(cells, dtype=object) for name, cells in texts.items()}


def solve(case: Case, outcome: Outcome) -> None:
    digits = case.settings.precision
    with serial_blas(), case.method.arithmetic.active():
        solution = solution_of(case)
        columns = {**positions(solution.geometry), "u": solution.values}
        errors = {}
        if (exact := solution.problem.exact) is None:
            summary = {"max |u|": cell(largest(solution.values), digits)}
            summary["floor"] = cell(solution.floor, digits, most=2)
        else:
            errors = norms.errors(solution, exact)
            summary = error_cells(errors, digits)
            columns["u_exact"] = norms.exact_values(solution, exact)
            columns["error"] = np.abs(solution.values - columns["u_exact"])
            outcome.exact_curve = _exact_curve(solution.geometry, exact)
    outcome.notes += notes_of(solution, errors)
    outcome.columns["solution"] = columns
    outcome.summary = [case.row() | summary | {"iterations": str(solution.iterations)}]


def _exact_curve(geometry: Geometry, exact: Field) -> tuple[Array, Array]:
    middle = geometry.arithmetic.array([0.5])
    points = first_panels(geometry, 512).points(geometry, middle, middle)
    x = np.concatenate([geometry.x[:1], points.x.ravel(), geometry.x[-1:]])
    return x.astype(float), np.pad(exact(points).ravel().astype(float), 1)
