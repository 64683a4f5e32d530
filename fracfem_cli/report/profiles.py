"""Plots of functions on a mesh: the matrix and mesh, a solution and its error, eigenfunctions."""

import io
import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby, islice, pairwise

import numpy as np

from fracfem_cli.core.arithmetic import Array, each, log2
from fracfem_cli.report.drawing import Curve, Panel
from fracfem_cli.report.words import case_title, clipped
from fracfem_cli.studies.decimals import log10
from fracfem_cli.studies.outcome import Outcome, families

_MAX_POINTS, _MAX_PIXELS = 2000, 512
_MARKED_UP_TO = 65
_MAX_FAMILIES, _MAX_MODES = 3, 8


def _logs(values: Array) -> Array:
    """log10 |values|, NaN at zero."""
    if values.dtype == object:
        return each(
            lambda v: log2(abs(v)) * math.log10(2) if abs(v) > 0 else math.nan, values
        ).astype(float)
    return np.log10(np.where(values == 0, np.nan, np.abs(values)))


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """At most a few thousand points, with each stretch's extremes and the nodes at both ends."""
    width = len(y) // _MAX_POINTS
    if width < 2:
        return x, y
    stretches = y[: len(y) // width * width].reshape(-1, width)
    missing = np.isnan(stretches)
    lowest = np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = np.where(missing, -np.inf, stretches).argmax(axis=1)
    starts = np.arange(len(stretches)) * width
    ends = np.geomspace(1, len(y) // 2, 200).astype(int) - 1
    kept = np.unique(np.r_[starts + lowest, starts + highest, ends, len(y) - 1 - ends])
    return x[kept], y[kept]


def _curve(x: Array, y: Array, label: str = "", colour: int = 0, line: str = "-") -> Curve:
    marked = len(x) <= _MARKED_UP_TO
    return Curve(*_thinned(x, y), label, colour, line, marked, hollow=line != "-")


def assemble(outcome: Outcome) -> Iterator[Panel]:
    S, mesh = np.asarray(outcome.matrices["stiffness"]), outcome.columns["mesh"]
    step, title = -(-len(S) // _MAX_PIXELS), case_title(outcome.summary[0])
    yield Panel("$k$", "$j$", title=title, image=_logs(S[::step, ::step]), order=len(S))
    j, x = np.arange(len(mesh["x"])), mesh["x"].astype(float)
    yield Panel("node $j$", "$x_j$", [_curve(j, x)], "nodes", xlog=False, ylog=False)
    h = np.array([log10(text) for text in mesh["h"][1:]])
    yield Panel("element $j$", "$h_j$", [_curve(j[1:], h)], "element lengths", xlog=False)


def solve(outcome: Outcome) -> Iterator[Panel]:
    columns = outcome.columns["solution"]
    x, u = columns["x"].astype(float), columns["u"].astype(float)
    title = f"{case_title(outcome.summary[0])}, f = {clipped(outcome.settings.f, 20)}"
    profile = Panel("$x$", "$u$", [_curve(x, u, "$u_h$")], title, xlog=False, ylog=False)
    yield profile
    name, values = "$|u_h|$", columns["u"]
    if "u_exact" in columns:
        fine_x, fine_u = outcome.exact_curve
        profile.curves.append(_curve(fine_x, fine_u, "exact $u$", 1, "--"))
        name, values = "$|u - u_h|$ at the nodes", columns["error"]
        yield Panel("$x$", name, [_curve(x, _logs(values))], xlog=False)
    left = columns["from_left"] <= columns["from_right"]
    right = columns["from_right"] <= columns["from_left"]
    sides = [
        _curve(_logs(columns["from_left"][left]), _logs(values[left]), "left half"),
        _curve(_logs(columns["from_right"][right]), _logs(values[right]), "right half", 1, "--"),
    ]
    yield Panel("distance to the end point", name, sides)


def eig(outcome: Outcome) -> Iterator[Panel]:
    """The first few families: their eigenfunctions, and how the eigenvalues settle."""
    lines = islice(io.StringIO(outcome.texts["eigenfunctions.csv"]), 1, None)
    blocks = groupby(lines, key=lambda line: line.split(",", 3)[:3])
    shown = families(outcome.tables["eigenvalues"])[:_MAX_FAMILIES]
    count = min(outcome.settings.k, _MAX_MODES)
    for rows, (_, block) in zip(shown, blocks, strict=False):
        x, *functions = np.loadtxt(block, delimiter=",", usecols=(4, *range(7, 7 + count))).T
        modes = families(rows, ("k",))[:count]
        labels = [
            rf"$\lambda_{{{k}}}$ = {float(mode[-1]['eigenvalue']):.5g}"
            for k, mode in enumerate(modes, 1)
        ]
        curves = [
            _curve(x, u, label, k)
            for k, (u, label) in enumerate(zip(functions, labels, strict=True))
        ]
        yield Panel("$x$", "$u_k$", curves, case_title(rows[-1]), xlog=False, ylog=False)
        if len(modes[0]) > 2:
            yield Panel(
                "$N$", r"change in $\lambda_k$ from the last $N$", [_changes(m) for m in modes]
            )


def _changes(mode: list[dict[str, str]]) -> Curve:
    steps = [abs(Decimal(a["eigenvalue"]) - Decimal(b["eigenvalue"])) for a, b in pairwise(mode)]
    heights = [
        log10(str(d)) if d > 3 * Decimal(row["floor"]) else math.nan
        for d, row in zip(steps, mode[1:], strict=True)
    ]
    k = int(mode[0]["k"])
    return Curve(
        np.log10([int(row["N"]) for row in mode[1:]]), np.array(heights), f"k = {k}", k - 1
    )
