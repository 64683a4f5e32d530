"""`eig`: the lowest eigenpairs of the operator, and how they settle as N grows."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from fracfem_cli.api import drivers as answers
from fracfem_cli.fem.methods import EIGENPAIRS
from fracfem_cli.formulas.trees import POSITIONS
from fracfem_cli.geometries.boxes.grids import BoxGrid, BoxMesh
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.settings import MESH_SETTINGS, POTENTIAL, PROBLEM, SOLVER, Setting
from fracfem_cli.limits import MAX_MODES
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem import values
from fracfem_cli.report import tables
from fracfem_cli.report.decimals import cell, csv_lines, fitted, log10
from fracfem_cli.report.folder import writer
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel, profile
from fracfem_cli.report.tables import CASE_COLUMNS, FAMILY_COLUMNS, ROUNDING, Column, Table, unseen
from fracfem_cli.report.vtk import write_vtu
from fracfem_cli.solvers.eigen.eigenpairs import require_modes
from fracfem_cli.sweeps.cases import Case, Result
from fracfem_cli.sweeps.study import Done, Study, by_family, rows_of

from . import accuracy, fits
from .accuracy import TOL
from .on_boxes import function_panels, mesh_panel

K = Setting(
    "k", "K", PROBLEM, "How many of the lowest eigenpairs. Default: 5.",
    read=readers.single(values.whole, "k", 1, MAX_MODES), default=5,
    aside="k is the number of eigenpairs in eig. The operator has no coefficient: for K (-Δ)^s, "
    "divide f and the potential by K, and in evolve take K times the time as t.",
)  # fmt: skip
_MAX_FAMILIES, _MAX_CURVES = 3, 8
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
Rows = list[list[tables.Row]]  # for each k, against N
_K = Column("k", "k", str)
_FILE = ("s", "alpha", "beta", "N", "k", "eigenvalue", "floor", "error_estimate", "extrapolated")
_SHOWN = (
    *CASE_COLUMNS, _K, Column("supported", "eigenvalue", str),
    accuracy.estimate_column("error estimate"), Column("limit", "extrapolated", str), ROUNDING,
)  # fmt: skip
_FIT_COLUMNS = (*FAMILY_COLUMNS, _K, fits.RATE)
_LIMIT_GAIN = 1000  # an extrapolated value may be so much better than is known of it


def defaults(found: dict[str, Any]) -> dict[str, Any]:
    unknowns, domain = min(found["N"]) - 1, found["domain"]
    usual = {"k": min(K.default, unknowns ** (domain.dimension if domain else 1))}
    return usual | accuracy.starting_mesh(found, 2**12, found["k"] + 2)


def check(case: Case) -> None:
    accuracy.require_one_start(case)
    require_modes(case.settings.k, case.mesh())
    case.potential()


def measure(case: Case) -> Result:
    given, digits, mesh, rows = case.settings, case.settings.digits, case.mesh(), []
    answer = answers.eigenpairs(case.s, mesh, case.method, given.tol, given.potential, given.k)
    modes, (errors, limits, limit_errors, *_) = answer.result, answer.estimate
    for i, (value, rounding_error) in enumerate(zip(modes.values, modes.errors, strict=True)):
        text, doubt = (
            cell(value, digits, rounding_error),
            max(limit_errors[i] / _LIMIT_GAIN, float(rounding_error)),
        )
        limit = "" if math.isnan(limits[i]) else cell(limits[i], None, doubt)
        cells = {
            "k": str(i + 1), "eigenvalue": text, "floor": cell(rounding_error, digits, most=2),
            "error_estimate": accuracy.estimate_cell(errors[i]), "extrapolated": limit,
            "supported": accuracy.supported(text, errors[i]),
            "extrapolated_error": accuracy.estimate_cell(limit_errors[i], 2),
            "limit": accuracy.supported(limit, limit_errors[i]),
        }  # fmt: skip
        rows.append(accuracy.mesh_row(case, answer) | cells)
    grid = answer.space.grid
    block = np.column_stack([*grid.positions.values(), modes.functions[grid.closed]])
    functions = b"".join(csv_lines(block, digits)).decode()
    facts = accuracy.record(case, answer)
    return {"rows": rows, "note": " ".join(modes.notes), "functions": functions, "accuracy": facts}


def tabulate(done: Done, outcome: Outcome) -> None:
    """The eigenfunctions, and the notes on accuracy, are those of each family's finest N."""
    names, rates = [f"u{k}" for k in range(1, outcome.settings.k + 1)], []
    domain = outcome.settings.domain
    lines = [",".join([*_FILE[:4], *(domain.names if domain else POSITIONS), *names])]
    outcome.data, finest = [], []
    for case, rows, results in by_family(done):
        modes, result = tables.families(rows, ("k",)), results[-1][1]
        rates += [mode[0] | {"rate": fitted(_rate(mode))} for mode in modes]
        functions, prefix = result["functions"].splitlines(), [rows[-1][key] for key in _FILE[:4]]
        lines += [",".join([*prefix, line]) for line in functions]
        finest.append((case, result["accuracy"]))
        if domain:
            grid = _final_grid(case, int(rows[-1]["N"]))
            columns = np.loadtxt(functions, delimiter=",").T[domain.dimension :]
            nodal = dict(zip(names, columns, strict=True))
            name = accuracy.numbered("eigenfunctions", len(finest), "vtu")
            outcome.files[name], functions = partial(write_vtu, grid, nodal), (grid, nodal)
        outcome.data.append((modes[:_MAX_CURVES], functions, result["accuracy"]))
    accuracy.report(outcome, finest)
    outcome.tables.append(Table(None, "(S + V) u = λ M u", _SHOWN, rows_of(done)))
    outcome.tables.append(Table("eigenvalues", None, unseen(_FILE), rows_of(done)))
    outcome.tables.append(fits.fit_table(_FIT_COLUMNS, rates, "rate"))
    outcome.files["eigenfunctions.csv"] = writer("\n".join(lines) + "\n")


def _final_grid(case: Case, N: int) -> BoxGrid:
    mesh = BoxMesh(case.settings.domain, case.line())
    while mesh.N < N:  # as tol doubles it
        mesh = mesh.refined()
    return mesh.grid()


def _rate(rows: Sequence[tables.Row]) -> float | None:
    """r in λ_N = λ + c N^-r, from the finest three N whose differences stand above rounding."""
    for end in range(len(rows), fits.FINEST - 1, -1):
        a, b, c = rows[end - fits.FINEST : end]
        coarse, middle, fine = (Decimal(row["eigenvalue"]) for row in (a, b, c))
        first, second = coarse - middle, middle - fine
        printed = Decimal(10) ** int(fine.as_tuple().exponent)
        if abs(second) > 30 * max(Decimal(b["floor"]), Decimal(c["floor"]), printed):
            return _exponent(int(a["N"]), int(b["N"]), int(c["N"]), float(first / second))
    return None


def _exponent(a: int, b: int, c: int, ratio: float) -> float | None:
    from scipy.optimize import brentq  # slow to import

    def mismatch(r: float) -> float:
        return ((b / a) ** r - 1) / (1 - (b / c) ** r) - ratio

    return brentq(mismatch, 0.01, 20) if mismatch(0.01) < 0 < mismatch(20) else None


def panels(outcome: Outcome) -> Iterator[Panel]:
    """The first few families: their eigenfunctions, and how the eigenvalues settle."""
    boxes = outcome.settings.domain is not None
    for modes, functions, facts in outcome.data[: 1 if boxes else _MAX_FAMILIES]:
        yield from _pictures(modes, *functions) if boxes else [_profiles(modes, functions)]
        if len(modes[0]) > 2:
            label = r"change in $\lambda_k$ from the last $N$"
            yield Panel("$N$", label, list(map(_changes, modes)), paired=not boxes)
        if outcome.settings.tol:
            yield from accuracy.panels(facts, outcome.settings.tol)


def _pictures(modes: Rows, grid: BoxGrid, nodal: dict[str, Array]) -> Iterator[Panel]:
    for mode, u in zip(modes, nodal.values(), strict=False):
        yield next(function_panels(grid, u, _label(mode[-1])))
    yield mesh_panel(grid)


def _profiles(modes: Rows, lines: list[str]) -> Panel:
    x, *functions = np.loadtxt(lines, delimiter=",", usecols=(0, *range(3, 3 + len(modes)))).T
    seen = _support(x, np.array(functions))
    curves = [
        profile(x[seen], u[seen], _label(mode[-1]), k)
        for k, (u, mode) in enumerate(zip(functions, modes, strict=True))
    ]
    return Panel("$x$", "$u_k$", curves, tables.case_title(modes[0][-1]), xlog=False, ylog=False)


def _support(x: Array, functions: Array) -> slice:
    """Where the functions can be seen, if that is a small part of the interval."""
    sizes = np.abs(functions).max(axis=0)
    first, last = np.flatnonzero(sizes > sizes.max() / 1000)[[0, -1]]
    return slice(first - 1, last + 2) if 3 * (x[last] - x[first]) < x[-1] - x[0] else slice(None)


def _label(row: tables.Row) -> str:
    value = accuracy.supported(row["eigenvalue"], float(row["error_estimate"]), 5)
    return f"λ{row['k'].translate(_LOWERED)} = {value}".replace("= ~", "≈ ")


def _changes(mode: list[tables.Row]) -> Curve:
    steps = [abs(Decimal(a["eigenvalue"]) - Decimal(b["eigenvalue"])) for a, b in pairwise(mode)]
    heights = [
        log10(str(d)) if d > 3 * Decimal(row["floor"]) else math.nan
        for d, row in zip(steps, mode[1:], strict=True)
    ]
    k = int(mode[0]["k"])
    counts = np.log10([int(row["N"]) for row in mode[1:]])
    return Curve(counts, np.array(heights), f"k = {k}", k - 1)


STUDY = Study(
    name="eig", equation="(-Δ)^s u{V} = λ u", uses=(*MESH_SETTINGS, TOL, POTENTIAL, K, SOLVER),
    defaults=defaults, readable=("mesh.csv",),
    task=EIGENPAIRS, check=check, measure=measure, tabulate=tabulate, panels=panels,
)  # fmt: skip
