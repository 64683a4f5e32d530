"""`eig`: the lowest eigenpairs of the operator, and how they settle as N grows."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fracfem_cli.estimation.answers import Answer
from fracfem_cli.fem.tasks import EIGENPAIRS
from fracfem_cli.fem.views import RegionView
from fracfem_cli.geometries.registry import described_domain, view_of
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.run_values import Settings
from fracfem_cli.inputs.settings import (
    CONSTANT_SETTINGS,
    MESH_SETTINGS,
    POTENTIAL,
    PROBLEM,
    SOLVER,
    Setting,
    Values,
)
from fracfem_cli.inputs.swept import swept_constants
from fracfem_cli.limits import MAX_MODES
from fracfem_cli.problem import values
from fracfem_cli.report.decimals import cell, csv_lines, fitted
from fracfem_cli.report.folder import writer
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.swept_columns import joined_csv
from fracfem_cli.report.tables import (
    CASE_COLUMNS,
    FAMILY_COLUMNS,
    ROUNDING,
    Column,
    Row,
    families,
    file_table,
    terminal_table,
)
from fracfem_cli.report.vtk import write_vtu
from fracfem_cli.solvers.eigen.eigenpairs import Modes
from fracfem_cli.sweeps.cases import Case, SweepResult
from fracfem_cli.sweeps.study import Done, Study, by_family, rows_of

from . import accuracy, fits
from .accuracy import TOL, AccuracyRecord
from .default_sizes import starting_mesh
from .eig_panels import FamilyModes, PanelData, RegionFunctions, panels
from .eigenvalue_rates import eigenvalue_rate
from .mesh_file import mesh_in

_USUAL_COUNT = 5
K = Setting(
    "k",
    "K",
    PROBLEM,
    "How many of the lowest eigenpairs. Default: 5.",
    read=readers.single(values.whole, "k", 1, MAX_MODES),
    default=_USUAL_COUNT,
    aside="k is the number of eigenpairs in eig. K in K (-Δ)^s is `diffusion`.",
)

_DEFAULT_NODES = 2**12
# A starting mesh has so many more elements than k. Its N - 1 unknowns then give k eigenvalues and
# the next one, which error control watches too.
_SPARE_ELEMENTS = 2

_CASE_NAMES = tuple(column.name for column in CASE_COLUMNS)
_FILE_NAMES = (
    *_CASE_NAMES,
    *("k", "eigenvalue", "floor", "error_estimate", "extrapolated", "extrapolated_error"),
)
_K_COLUMN = Column("k", "k", str)
_TERMINAL_COLUMNS = (
    *CASE_COLUMNS,
    _K_COLUMN,
    Column("supported", "eigenvalue", str),
    accuracy.estimate_column("error estimate"),
    Column("limit", "extrapolated", str),
    ROUNDING,
)
_FIT_COLUMNS = (*FAMILY_COLUMNS, _K_COLUMN, fits.RATE)


class EigResult(SweepResult):
    functions: str  # CSV without a header: for each node, the domain's variables and then each u_k
    accuracy: AccuracyRecord
    domain: str  # of the mesh, which may be a cut-off of the case's


def defaults(settings: Settings) -> Values:
    """Choose N, and a k that even the coarsest mesh has enough unknowns for."""
    count = min(_USUAL_COUNT, _fewest_unknowns(settings))
    least_N = settings.k + _SPARE_ELEMENTS
    return {"k": count} | starting_mesh(settings, _DEFAULT_NODES, least_N)


def _fewest_unknowns(settings: Settings) -> int:
    """Bound the number of unknowns from below, for every N of the run."""
    return (min(settings.N) - 1) ** settings.region.dimension


def check(case: Case) -> None:
    accuracy.require_one_start(case)
    case.driver().require_modes(case.settings.k)
    _ = case.driver().potential  # reading it raises its errors


def measure(case: Case) -> EigResult:
    digits = case.settings.digits
    answer = case.driver().eigenpairs(case.settings.k)
    modes = answer.result
    rows = [
        accuracy.mesh_row(case, answer) | _eigenvalue_cells(answer, index, digits)
        for index in range(len(modes.values))
    ]
    grid = answer.space.grid
    block = np.column_stack([*grid.positions.values(), modes.functions[grid.closed]])
    return {
        "rows": rows,
        "note": " ".join(modes.notes),
        "functions": b"".join(csv_lines(block, digits)).decode(),
        "accuracy": accuracy.record_of(case, answer),
        "domain": str(answer.mesh.domain),
    }


def _eigenvalue_cells(answer: Answer[Modes], index: int, digits: int | None) -> Row:
    """Write one eigenvalue, its extrapolated limit, and the errors of both.

    "supported" and "limit" repeat the two values with only the digits that their errors support.
    """
    rounding_error = answer.result.errors[index]
    error = answer.estimate.errors[index]
    limit = answer.estimate.limits[index]
    limit_error = answer.estimate.limit_errors[index]
    eigenvalue = cell(answer.result.values[index], digits, rounding_error)
    extrapolated = accuracy.limit_cell(limit, limit_error, float(rounding_error))
    return {
        "k": str(index + 1),
        "eigenvalue": eigenvalue,
        "floor": cell(rounding_error, digits, most=2),
        "error_estimate": accuracy.estimate_cell(error),
        "extrapolated": extrapolated,
        "supported": accuracy.supported(eigenvalue, error),
        "extrapolated_error": accuracy.estimate_cell(limit_error, digits=2),
        "limit": accuracy.supported(extrapolated, limit_error),
    }


def tabulate(done: Done, outcome: Outcome) -> None:
    """Tabulate all eigenvalues, and each family's eigenfunctions and accuracy at its finest N."""
    all_modes = []
    records = []
    for number, family in enumerate(by_family(done), 1):
        _, result = family.done[-1]
        modes = _family_modes(family.finest, family.rows, result)
        if modes.on_region:
            write = partial(write_vtu, modes.on_region.view, modes.on_region.functions)
            outcome.files[accuracy.numbered("eigenfunctions", number, "vtu")] = write
        all_modes.append(modes)
        records.append((family.finest, modes.accuracy))
    accuracy.report(outcome, records)

    rows = rows_of(done)
    rates = [
        mode[0] | {"rate": fitted(eigenvalue_rate(mode))}
        for modes in all_modes
        for mode in modes.rows_by_k
    ]
    outcome.tables.append(terminal_table(_TERMINAL_COLUMNS, rows, "(S + V) u = λ M u"))
    outcome.tables.append(file_table("eigenvalues", _FILE_NAMES, rows))
    outcome.tables.append(fits.fit_table(_FIT_COLUMNS, rates, "rate"))
    outcome.files["eigenfunctions.csv"] = writer(_functions_text(outcome.settings, all_modes))
    outcome.data = PanelData(all_modes)


def _function_names(settings: Settings) -> list[str]:
    return [f"u{k}" for k in range(1, settings.k + 1)]


def _family_modes(case: Case, rows: Sequence[Row], result: EigResult) -> FamilyModes:
    """Collect a family's rows, and what the result of its finest `case` holds besides."""
    lines = result["functions"].splitlines()
    on_region = None
    if case.domain.dimension > 1:
        columns = np.loadtxt(lines, delimiter=",").T[len(case.domain.bounded_part.variables) :]
        functions = dict(zip(_function_names(case.settings), columns, strict=False))
        on_region = RegionFunctions(_final_view(case, result), functions)
    return FamilyModes(families(rows, ("k",)), lines, on_region, result["accuracy"])


def _final_view(case: Case, result: EigResult) -> RegionView:
    """Rebuild the view of the mesh that a result is on. That is plain data, and cannot hold it."""
    if "mesh" in result["accuracy"]:
        domain = case.domain if case.domain.is_bounded else described_domain(result["domain"])
        mesh = mesh_in(result["accuracy"]["mesh"], domain)
    else:
        mesh = case.mesh()
    view = view_of(mesh.grid())
    assert isinstance(view, RegionView)
    return view


def _functions_text(settings: Settings, all_modes: list[FamilyModes]) -> str:
    """Write eigenfunctions.csv, in which each line begins with the cells of its case."""
    variables = settings.region.bounded_part.variables
    header = ",".join([*_CASE_NAMES, *variables, *_function_names(settings)])
    parts = []
    for modes in all_modes:
        case_cells = ",".join(modes.finest_row[name] for name in _CASE_NAMES)
        missing = "," * (settings.k - len(modes.rows_by_k))  # there may be fewer bound states
        lines = [f"{case_cells},{line}{missing}" for line in modes.function_lines]
        parts.append((modes.finest_row, "\n".join([header, *lines])))
    return joined_csv(parts, swept_constants(settings))


STUDY = Study(
    name="eig",
    equation="{L}{V} = λ u",
    uses=(*MESH_SETTINGS, *CONSTANT_SETTINGS, TOL, POTENTIAL, K, SOLVER),
    defaults=defaults,
    readable=("mesh.csv",),
    refines=True,
    task=EIGENPAIRS,
    check=check,
    measure=measure,
    tabulate=tabulate,
    panels=panels,
)
