"""`assemble`: the matrices and the mesh of one case."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.tasks import MATRIX
from fracfem_cli.fem.views import RegionView
from fracfem_cli.geometries.registry import view_of
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.settings import MESH_SETTINGS, POTENTIAL, RUNNING, Setting
from fracfem_cli.problem import values
from fracfem_cli.report.decimals import FORMATS, cell, write_matrix
from fracfem_cli.report.folder import writer
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel, logs, profile
from fracfem_cli.report.tables import CASE_COLUMNS, Column, Table, case_title
from fracfem_cli.sweeps.cases import Case, Result
from fracfem_cli.sweeps.study import Done, Study

from .colour_panels import mesh_panel
from .curve_panels import lengths_panel
from .default_sizes import default_n
from .mesh_file import mesh_cells, mesh_text

FORMAT = Setting(
    "format", "FORMAT", RUNNING, "Matrices as csv (the default), npy, mtx or mat.",
    read=readers.single(values.choice, "format", FORMATS), default="csv",
)  # fmt: skip
_FACTS = {"h_min": "h_min", "least": "min S_jj", "most": "max S_jj"}
_COLUMNS = (*CASE_COLUMNS, *(Column(*fact) for fact in _FACTS.items()))
_MAT_UNKNOWNS, _MAX_PIXELS = 16384, 512


def check(case: Case) -> None:
    format, digits = case.settings.format, case.settings.digits
    if format in ("npy", "mat") and (digits or 0) > 15:
        raise InputError(
            f"{format} files hold float64, not {digits} digits; use the format csv or mtx, or "
            "precision: double"
        )
    if format == "mat" and case.mesh().unknowns > _MAT_UNKNOWNS:
        raise InputError(
            f"a .mat variable holds at most 2 GiB, which is {_MAT_UNKNOWNS} unknowns; use the "
            "format npy"
        )
    _ = case.driver().potential


def measure(case: Case) -> Result:
    space = case.space()
    return space, space.matrix()


def tabulate(done: Done, outcome: Outcome) -> None:
    [(case, (space, S))] = done
    format, digits, h = case.settings.format, case.settings.digits, space.grid.h
    matrices = {"stiffness": (S, "S"), "mass": (space.mass, "M")}
    driver = case.driver()
    if (V := driver.potential) is not None:
        weighted = driver.geometry.weighted_mass(V, driver.mesh, space.arithmetic)
        matrices["potential"] = weighted, "V"
        outcome.notes += filter(None, [V.note, weighted.note])
    view = view_of(space.grid)
    mesh = mesh_cells(view.mesh_table(), digits)
    outcome.data = S, mesh, view
    outcome.files["mesh.csv"] = writer(mesh_text(mesh))
    for name, matrix in matrices.items():
        outcome.files[f"{name}.{format}"] = partial(write_matrix, *matrix, format, digits)
    facts = {"h_min": h.min(), "least": np.diagonal(S).min(), "most": np.diagonal(S).max()}
    row = case.row() | {name: cell(value, digits) for name, value in facts.items()}
    outcome.tables.append(Table(None, "", _COLUMNS, [row]))
    full = not (digits or case.domain.dimension > 1 or case.s == 1)
    if full and any(abs(row).min() < 1e-300 for row in S):
        outcome.notes.append(
            "Entries below 1e-300 are out of the range of float64 and lose digits, down to 0. "
            "They are negligible beside the diagonal; --precision 30 gives them in full."
        )


def panels(outcome: Outcome) -> Iterator[Panel]:
    S, mesh, view = outcome.data
    step, title = -(-len(S) // _MAX_PIXELS), case_title(outcome[None][0])
    image, scale = logs(S[::step, ::step]), r"$\log_{10} |S_{jk}|$"
    yield Panel("$k$", "$j$", title=title, image=image, scale=scale, order=len(S))
    if isinstance(view, RegionView):
        yield mesh_panel(view)
        return
    j, x = np.arange(len(mesh["x"])), np.array(mesh["x"], dtype=float)
    yield Panel("node $j$", "$x_j$", [profile(j, x)], "nodes", xlog=False, ylog=False)
    yield lengths_panel(mesh["h"][1:])


STUDY = Study(
    name="assemble", equation="(-Δ)^s u{V}", uses=(*MESH_SETTINGS, POTENTIAL, FORMAT), sweep=False,
    task=MATRIX, check=check, measure=measure, tabulate=tabulate, panels=panels,
    readable=("mesh.csv",), defaults=partial(default_n, nodes=2**10),
)  # fmt: skip
