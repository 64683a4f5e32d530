"""The pictures of `eig`: the eigenfunctions, and how the eigenvalues change with N."""

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.views import RegionView
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.decimals import log10
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel, profile
from fracfem_cli.report.tables import Row, case_title

from . import accuracy
from .accuracy import AccuracyRecord
from .colour_panels import function_panels, mesh_panel, zoomed
from .curve_panels import window

_MOST_FAMILIES = 3  # in one dimension; in colours, one family fills the page
_MOST_MODES = 8  # of a family
_LABEL_DIGITS = 5
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_CLEAR_OF_ROUNDING = 3  # a change is drawn if it is so many times the rounding error


class RegionFunctions(NamedTuple):
    view: RegionView
    functions: dict[str, Array]  # by name, in the order of their eigenvalues


class FamilyModes(NamedTuple):
    """The eigenvalues of one family for all N, and its eigenfunctions for the finest."""

    rows_by_k: list[list[Row]]  # each rises in N
    function_lines: list[str]  # CSV: for each node, the domain's variables and then each u_k
    on_region: RegionFunctions | None  # the same functions as arrays; None in one dimension
    accuracy: AccuracyRecord

    @property
    def finest_row(self) -> Row:
        """The lowest eigenvalue's row for the finest N."""
        return self.rows_by_k[0][-1]


class PanelData(NamedTuple):
    families: list[FamilyModes]


def panels(outcome: Outcome) -> Iterator[Panel]:
    """Draw the first few modes of the first few families."""
    domain = outcome.settings.region
    most_families = _MOST_FAMILIES if domain.dimension == 1 else 1
    for family in outcome.data_of_type(PanelData).families[:most_families]:
        modes = family.rows_by_k[:_MOST_MODES]
        labels = [_label(rows[-1]) for rows in modes]
        if family.on_region:
            yield from _colour_panels(family.on_region, labels)
        else:
            yield _profiles_panel(family, labels, first_column=len(domain.bounded_part.variables))
        if len(modes[0]) > 2:  # it takes three N to show a trend in the changes
            ylabel = r"change in $\lambda_k$ from the last $N$"
            curves = [_changes(rows) for rows in modes]
            yield Panel("$N$", ylabel, curves, paired=family.on_region is None)
        yield from accuracy.panels(family.accuracy)


def _label(row: Row) -> str:
    name = "λ" + row["k"].translate(_SUBSCRIPTS)
    value = accuracy.supported(row["eigenvalue"], float(row["error_estimate"]), _LABEL_DIGITS)
    return f"{name} = {value}".replace("= ~", "≈ ")


def _colour_panels(on_region: RegionFunctions, labels: list[str]) -> Iterator[Panel]:
    """Draw one section of each function that has a label, and then the mesh."""
    functions = list(on_region.functions.values())[: len(labels)]
    view = zoomed(on_region.view, functions)
    for label, u in zip(labels, functions, strict=True):
        yield next(function_panels(view, u, label))
    yield mesh_panel(view)


def _profiles_panel(family: FamilyModes, labels: list[str], first_column: int) -> Panel:
    """Draw each function that has a label. They stand in the lines from `first_column` on."""
    columns = range(first_column, first_column + len(labels))
    x, *functions = np.loadtxt(family.function_lines, delimiter=",", usecols=(0, *columns)).T
    shown = window(x, functions)
    curves = [
        profile(x[shown], u[shown], label, colour)
        for colour, (u, label) in enumerate(zip(functions, labels, strict=True))
    ]
    return Panel("$x$", "$u_k$", curves, case_title(family.finest_row), xlog=False, ylog=False)


def _changes(rows: list[Row]) -> Curve:
    """Draw how far one eigenvalue moves from each N to the next, unless rounding hides that."""
    log_changes = []
    for coarse, fine in pairwise(rows):
        change = abs(Decimal(coarse["eigenvalue"]) - Decimal(fine["eigenvalue"]))
        resolved = change > _CLEAR_OF_ROUNDING * Decimal(fine["floor"])
        log_changes.append(log10(str(change)) if resolved else math.nan)
    log_N = np.log10([int(row["N"]) for row in rows[1:]])
    k = int(rows[0]["k"])
    return Curve(log_N, np.array(log_changes), f"k = {k}", colour=k - 1)
