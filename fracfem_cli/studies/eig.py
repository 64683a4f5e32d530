"""`eig`: the lowest eigenpairs of the operator, and how they settle as N grows."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from fracfem_cli.fem.tasks import EIGENPAIRS
from fracfem_cli.fem.views import RegionView
from fracfem_cli.geometries.registry import view_of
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
from .colour_panels import function_panels, mesh_panel
from .default_sizes import region_in, starting_mesh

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
    unknowns = (min(found["N"]) - 1) ** region_in(found).dimension
    return {"k": min(K.default, unknowns)} | starting_mesh(found, 2**12, found["k"] + 2)


def check(case: Case) -> None:
    accuracy.require_one_start(case)
    require_modes(case.settings.k, case.mesh())
    _ = case.driver().potential


def measure(case: Case) -> Result:
    digits = case.settings.digits
    answer = case.driver().eigenpairs(case.settings.k)
    rows = []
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
    domain = outcome.settings.region
    lines = [",".join([*_FILE[:4], *domain.variables, *names])]
    outcome.data, finest = [], []
    for case, rows, results in by_family(done):
        modes, result = tables.families(rows, ("k",)), results[-1][1]
        rates += [mode[0] | {"rate": fitted(_rate(mode))} for mode in modes]
        functions, prefix = result["functions"].splitlines(), [rows[-1][key] for key in _FILE[:4]]
        lines += [",".join([*prefix, line]) for line in functions]
        finest.append((case, result["accuracy"]))
        if domain.dimension > 1:
            view = _final_view(case, int(rows[-1]["N"]))
            columns = np.loadtxt(functions, delimiter=",").T[len(domain.variables) :]
            nodal = dict(zip(names, columns, strict=True))
            name = accuracy.numbered("eigenfunctions", len(finest), "vtu")
            outcome.files[name], functions = partial(write_vtu, view, nodal), (view, nodal)
        outcome.data.append((modes[:_MAX_CURVES], functions, result["accuracy"]))
    accuracy.report(outcome, finest)
    outcome.tables.append(Table(None, "(S + V) u = λ M u", _SHOWN, rows_of(done)))
    outcome.tables.append(Table("eigenvalues", None, unseen(_FILE), rows_of(done)))
    outcome.tables.append(fits.fit_table(_FIT_COLUMNS, rates, "rate"))
    outcome.files["eigenfunctions.csv"] = writer("\n".join(lines) + "\n")


def _final_view(case: Case, N: int) -> RegionView:
    """That of the mesh which `tol` reached by doubling the case's N, as a result is plain data."""
    mesh = case.mesh()
    while mesh.N < N:
        mesh = mesh.refined()
    view = view_of(mesh.grid())
    assert isinstance(view, RegionView)
    return view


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
    in_colours = outcome.settings.region.dimension > 1
    for modes, functions, facts in outcome.data[: 1 if in_colours else _MAX_FAMILIES]:
        yield from _pictures(modes, *functions) if in_colours else [_profiles(modes, functions)]
        if len(modes[0]) > 2:
            label = r"change in $\lambda_k$ from the last $N$"
            yield Panel("$N$", label, list(map(_changes, modes)), paired=not in_colours)
        if outcome.settings.tol:
            yield from accuracy.panels(facts, outcome.settings.tol)


def _pictures(modes: Rows, view: RegionView, nodal: dict[str, Array]) -> Iterator[Panel]:
    for mode, u in zip(modes, nodal.values(), strict=False):
        yield next(function_panels(view, u, _label(mode[-1])))
    yield mesh_panel(view)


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
    refines=True, task=EIGENPAIRS, check=check, measure=measure, tabulate=tabulate, panels=panels,
)  # fmt: skip
