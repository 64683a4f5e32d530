"""What a run wrote and printed, set against the truth."""

import csv
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from . import triangle_outputs
from .distances import distance
from .problems import Field, Level, Problem
from .shapes import Shape


class Quantity(NamedTuple):
    """A solution at one time, or an eigenvalue. All four numbers are absolute."""

    error: float
    estimate: float
    size: float
    uncertainty: float  # of the truth


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _columns(path: Path) -> dict[str, np.ndarray]:
    with path.open(encoding="utf-8") as file:
        names = file.readline().strip().split(",")
        return dict(zip(names, np.loadtxt(file, delimiter=",", ndmin=2).T, strict=True))


def _estimate(row: dict[str, str]) -> float:
    return float(row.get("error_estimate") or "inf")


def _of_a_field(
    problem: Problem,
    out: Path,
    terminal: str,
    table: dict[str, np.ndarray],
    row: dict[str, str],
    field: Field,
) -> Quantity:
    if isinstance(problem.region, Shape):
        triangles = triangle_outputs.triangles_of(problem, out, terminal)
        error, size = triangle_outputs.distance(table, triangles, field)
    else:
        error, size = distance(table, field, problem.region.hull)
    return Quantity(error, _estimate(row), size, float(field.uncertainty))


def quantities(
    problem: Problem, truth: Sequence[Field | Level], out: Path, terminal: str = ""
) -> list[Quantity]:
    """Measure all that a run has written into its folder."""
    if problem.command == "eig":
        pairs = zip(_rows(out / "eigenvalues.csv"), cast(list[Level], truth), strict=True)
        return [
            Quantity(abs(float(row["eigenvalue"]) - value), _estimate(row), abs(value), uncertainty)
            for row, (value, uncertainty) in pairs
        ]
    fields = cast(list[Field], truth)
    of_a_field = partial(_of_a_field, problem, out, terminal)
    if problem.command == "solve":
        [row] = _rows(out / "summary.csv")
        return [of_a_field(_columns(out / "solution.csv"), row, fields[0])]
    table = _columns(out / "evolution.csv")
    history = _rows(out / "history.csv")
    measured = []
    for t, field in zip(problem.times, fields, strict=True):
        [row] = [row for row in history if np.isclose(float(row["t"]), t, atol=0)]
        now = np.isclose(table["t"], t, atol=0)
        state = {name: column[now] for name, column in table.items()}
        measured.append(of_a_field(state, row, field))
    return measured


def at_a_point(truth: Level, out: Path) -> Quantity:
    """Measure a steady solution only at the one point of `at`."""
    [summary], [row] = _rows(out / "summary.csv"), _rows(out / "values.csv")
    error = abs(float(row["u"]) - truth.value)
    return Quantity(error, _estimate(summary), float(summary["u_max"]), truth.uncertainty)


def wrong_details(field: Field, out: Path) -> list[str]:
    """Describe the extrapolated ∫u and each value of `at`, if it is off by twice its estimate."""
    claims = []
    [summary] = _rows(out / "summary.csv")
    if field.integral is not None and summary["extrapolated_integral"]:
        cells = (summary["extrapolated_integral"], summary["extrapolated_error"])
        claims.append(("∫u", *cells, field.integral))
    for row in _rows(out / "values.csv") if (out / "values.csv").exists() else []:
        true = field.at(*(np.array(float(row[name])) for name in "xyz" if name in row))
        claims.append(("u", row["u"], row["error_estimate"], float(true)))
    return [
        f"{name} = {value} ± {error} for {true:.10g}"
        for name, value, error, true in claims
        if abs(float(value) - true) > 2 * float(error) + field.uncertainty
    ]


def shown_limits(terminal: str) -> list[str]:
    """The cells under `extrapolated` in the terminal's table, which are aligned on the right."""
    lines = terminal.splitlines()
    for number, line in enumerate(lines[:-1]):
        if "extrapolated" in line and "──" in lines[number + 1]:
            end = line.index("extrapolated") + len("extrapolated")
            rows = lines[number + 2 :]
            rows = rows[: [row.strip() for row in rows].index("")]
            return [row[:end].rpartition(" ")[2] for row in rows]
    return []


def wrong_limits(terminal: str, levels: Sequence[Level]) -> list[str]:
    """Describe each extrapolated eigenvalue whose last digit is wrong by more than one."""
    wrong = []
    for cell, (value, uncertainty) in zip(shown_limits(terminal), levels, strict=False):
        if cell and not cell.startswith("~"):
            unit = 10.0 ** int(Decimal(cell).as_tuple().exponent)
            if abs(float(cell) - value) > unit + uncertainty:
                wrong.append(f"{cell} for {value:.10g}")
    return wrong
