"""`eig`: the lowest eigenpairs of the operator, and how they settle as N grows."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

import numpy as np

from ..core.solvers.eigenpairs import lowest_modes, require_modes
from ..core.solvers.solver_choice import EIGENPAIRS
from ..inputs import readers, values
from ..inputs.settings import MESH_SETTINGS, POTENTIAL, PROBLEM, SOLVER, Setting
from ..limits import MAX_MODES
from ..report import tables
from ..report.decimals import cell, csv_lines, fitted, log10
from ..report.folder import writer
from ..report.outcome import Outcome
from ..report.panels import Curve, Panel, profile
from ..report.tables import CASE_COLUMNS, FAMILY_COLUMNS, ROUNDING, Column, Table
from ..sweeps.study import Case, Done, Result, Study, by_family, rows_of
from . import fits

K = Setting(
    "k", "K", PROBLEM, "How many of the lowest eigenpairs. Default: 5.",
    read=readers.single(values.whole, "k", 1, MAX_MODES), default=5,
)  # fmt: skip
_MAX_FAMILIES, _MAX_CURVES = 3, 8


def _twelve_digits(text: str) -> str:
    value = Decimal(text)
    return f"{value:.{min(len(value.as_tuple().digits), 12)}g}"


_K = Column("k", "k", str)
_COLUMNS = (*CASE_COLUMNS, _K, Column("eigenvalue", "eigenvalue", _twelve_digits), ROUNDING)
_FIT_COLUMNS = (*FAMILY_COLUMNS, _K, fits.RATE)


def check(case: Case) -> None:
    require_modes(case.settings.k, case.N)
    case.potential()


def measure(case: Case) -> Result:
    space, digits = case.space(), case.settings.digits
    modes, rows = lowest_modes(space, case.potential(), case.settings.k), []
    for k, (value, error) in enumerate(zip(modes.values, modes.errors, strict=True), 1):
        cells = {"eigenvalue": cell(value, digits, error), "floor": cell(error, digits, most=2)}
        rows.append(case.row() | {"k": str(k)} | cells)
    block = np.column_stack([*space.geometry.positions.values(), modes.functions])
    functions = b"".join(csv_lines(block, digits)).decode()
    return {"rows": rows, "note": " ".join(modes.notes), "functions": functions}


def tabulate(done: Done, outcome: Outcome) -> None:
    """The eigenfunctions are those of each family's finest N."""
    names, rates = [f"u{k}" for k in range(1, outcome.settings.k + 1)], []
    lines = [",".join(["s,alpha,beta,N,x,from_left,from_right", *names])]
    outcome.data = []
    for case, rows, results in by_family(done):
        modes = tables.families(rows, ("k",))
        rates += [case.family() | {"k": m[0]["k"], "rate": fitted(_rate(m))} for m in modes]
        functions, prefix = results[-1][1]["functions"].splitlines(), ",".join(case.row().values())
        lines += [f"{prefix},{line}" for line in functions]
        outcome.data.append((modes[:_MAX_CURVES], functions))
    outcome.tables.append(Table("eigenvalues", "(S + V) u = λ M u", _COLUMNS, rows_of(done)))
    outcome.tables.append(fits.fit_table(_FIT_COLUMNS, rates, "rate"))
    outcome.files["eigenfunctions.csv"] = writer("\n".join(lines) + "\n")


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
    for modes, lines in outcome.data[:_MAX_FAMILIES]:
        x, *functions = np.loadtxt(lines, delimiter=",", usecols=(0, *range(3, 3 + len(modes)))).T
        curves = [
            profile(x, u, rf"$\lambda_{{{k + 1}}}$ = {float(mode[-1]['eigenvalue']):.5g}", k)
            for k, (u, mode) in enumerate(zip(functions, modes, strict=True))
        ]
        yield Panel("$x$", "$u_k$", curves, tables.case_title(modes[0][-1]), xlog=False, ylog=False)
        if len(modes[0]) > 2:
            label = r"change in $\lambda_k$ from the last $N$"
            yield Panel("$N$", label, list(map(_changes, modes)), paired=True)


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
    name="eig", equation="(-Δ)^s u{V} = λ u", uses=(*MESH_SETTINGS, POTENTIAL, K, SOLVER),
    defaults=lambda found: {"k": min(K.default, min(found["N"]) - 1)},
    task=EIGENPAIRS, check=check, measure=measure, tabulate=tabulate, panels=panels,
)  # fmt: skip
