"""`assemble`: the matrices and the mesh of one case."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.tasks import MATRIX
from fracfem_cli.fem.views import RegionView, View
from fracfem_cli.geometries.registry import view_of
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.settings import MESH_SETTINGS, PARAMS, POTENTIAL, RUNNING, Setting
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem import values
from fracfem_cli.report.decimals import FORMATS, cell, write_matrix
from fracfem_cli.report.folder import writer
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel, logs, profile
from fracfem_cli.report.tables import CASE_COLUMNS, Column, case_title, terminal_table
from fracfem_cli.report.vtk import write_vtu
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.study import Done, Study

from .colour_panels import mesh_panel
from .curve_panels import lengths_panel
from .default_sizes import default_n
from .mesh_file import MeshCells, mesh_cells, mesh_text

FORMAT = Setting(
    "format",
    "FORMAT",
    RUNNING,
    "Matrices as csv (the default), npy, mtx or mat.",
    read=readers.single(values.choice, "format", FORMATS),
    default="csv",
)

_COLUMNS = (
    *CASE_COLUMNS,
    Column("h_min", "h_min"),
    Column("least", "min S_jj"),
    Column("most", "max S_jj"),
)
_DEFAULT_NODES = 2**10
_BINARY_FORMATS = ("npy", "mat")
_BINARY_DIGITS = 15  # which float64 always holds
_MAT_UNKNOWNS = 16384  # a matrix of this order fills the 2 GiB that a .mat variable may have
_UNDERFLOW = 1e-300  # near the end of the range of float64, where an entry begins to lose digits
_MOST_PIXELS = 512  # along a side of the picture of S


class _Assembled(NamedTuple):
    space: Space
    S: Array


class _PanelData(NamedTuple):
    S: Array
    mesh: MeshCells
    view: View
    title: str


def check(case: Case) -> None:
    file_format = case.settings.format
    digits = case.settings.digits
    if file_format in _BINARY_FORMATS and digits and digits > _BINARY_DIGITS:
        raise InputError(
            f"{file_format} files hold float64, not {digits} digits; use the format csv or mtx, or "
            "precision: double"
        )
    if file_format == "mat" and case.mesh().unknowns > _MAT_UNKNOWNS:
        raise InputError(
            f"a .mat variable holds at most 2 GiB, which is {_MAT_UNKNOWNS} unknowns; use the "
            "format npy"
        )
    _ = case.driver().potential  # reading it raises its errors


def measure(case: Case) -> _Assembled:
    space = case.space()
    return _Assembled(space, space.matrix())


def tabulate(done: Done, outcome: Outcome) -> None:
    [(case, (space, S))] = done
    digits = case.settings.digits
    view = view_of(space.grid)
    mesh = mesh_cells(view.mesh_table(), digits)
    outcome.files["mesh.csv"] = writer(mesh_text(mesh))
    if (
        isinstance(view, RegionView) and view.nodes_are_floats
    ):  # they have no axes to show the cells
        outcome.files["mesh.vtu"] = partial(write_vtu, view, {"j": _row_numbers(space)})
    _add_matrix(outcome, "stiffness", "S", S)
    _add_matrix(outcome, "mass", "M", space.mass)
    _add_potential(outcome, case, space)

    row = case.row() | {
        "h_min": cell(space.grid.h.min(), digits),
        "least": cell(np.diagonal(S).min(), digits),
        "most": cell(np.diagonal(S).max(), digits),
    }
    outcome.tables.append(terminal_table(_COLUMNS, [row]))
    outcome.data = _PanelData(S, mesh, view, case_title(row))
    outcome.notes += filter(None, [space.matrix_note()])
    if _has_underflow(case, S):
        outcome.notes.append(
            "Entries below 1e-300 are out of the range of float64 and lose digits, down to 0. "
            "They are negligible beside the diagonal; --precision 30 gives them in full."
        )


def _row_numbers(space: Space) -> Array:
    """For each node its row of the matrices, counted from 1, or 0 on the boundary."""
    rows = np.arange(space.grid.mesh.unknowns) + 1
    return space.with_boundary(rows).astype(np.int32)[space.grid.closed]


def _add_matrix(outcome: Outcome, name: str, symbol: str, matrix: Array | LocalMatrix) -> None:
    settings = outcome.settings
    write = partial(write_matrix, matrix, symbol, settings.format, settings.digits)
    outcome.files[f"{name}.{settings.format}"] = write


def _add_potential(outcome: Outcome, case: Case, space: Space) -> None:
    """Add the matrix ∫ V φ_j φ_k and the notes on it, if there is a potential."""
    driver = case.driver()
    V = driver.potential
    if V is None:
        return
    matrix = driver.geometry.weighted_mass(V, driver.mesh, space.arithmetic)
    _add_matrix(outcome, "potential", "V", matrix)
    outcome.notes += filter(None, [V.note, matrix.note])


def _has_underflow(case: Case, S: Array) -> bool:
    """Tell whether float64 has lost digits of tiny entries in one dimension.

    For s = 1, the entries away from the three diagonals are truly zero.
    """
    if case.settings.digits or case.domain.dimension > 1 or case.s == 1:
        return False
    return any(abs(row).min() < _UNDERFLOW for row in S)  # by rows, to make no copy of S


def panels(outcome: Outcome) -> Iterator[Panel]:
    data = outcome.data_of_type(_PanelData)
    yield _matrix_panel(data.S, data.title)
    if isinstance(data.view, RegionView):
        yield mesh_panel(data.view)
    else:
        yield _nodes_panel(data.mesh)
        yield lengths_panel({"": data.mesh["h"][1:]})  # no element ends at the first node


def _matrix_panel(S: Array, title: str) -> Panel:
    step = math.ceil(len(S) / _MOST_PIXELS)
    image = logs(S[::step, ::step])
    return Panel(
        "$k$", "$j$", title=title, image=image, scale=r"$\log_{10} |S_{jk}|$", order=len(S)
    )


def _nodes_panel(mesh: MeshCells) -> Panel:
    x = np.array(mesh["x"], dtype=float)
    curve = profile(np.arange(len(x)), x)
    return Panel("node $j$", "$x_j$", [curve], title="nodes", xlog=False, ylog=False)


STUDY = Study(
    name="assemble",
    equation="(-Δ)^s u{V}",
    uses=(*MESH_SETTINGS, POTENTIAL, PARAMS, FORMAT),
    sweep=False,
    task=MATRIX,
    check=check,
    measure=measure,
    tabulate=tabulate,
    panels=panels,
    readable=("mesh.csv", "mesh.vtu"),
    defaults=partial(default_n, nodes=_DEFAULT_NODES),
)
