"""The pictures of `eig`: the eigenfunctions, and how the eigenvalues change with N."""

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.views import RegionView
from fracfem_cli.inputs.swept import Variable, swept, swept_constants
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.decimals import log10
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel, profile
from fracfem_cli.report.swept_columns import label
from fracfem_cli.report.tables import Row, case_title, joined_phrases

from . import accuracy
from .accuracy import AccuracyRecord
from .against_swept import against_swept, main_variable
from .colour_panels import function_panels, mesh_panel, zoomed
from .curve_panels import overlay, window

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
    """Draw the first few modes of the first few families, and then what a sweep changes."""
    settings = outcome.settings
    domain = settings.region
    families = outcome.data_of_type(PanelData).families
    variables = [variable for variable in swept(settings) if variable.key != "N"]
    is_swept = any(variable.key not in ("alpha", "beta") for variable in variables)
    one_is_enough = domain.dimension > 1 or (is_swept and len(settings.N) == 1)
    for family in families[: 1 if one_is_enough else _MOST_FAMILIES]:
        yield from _family_panels(family, domain, swept_constants(settings), is_swept)
    if is_swept:
        if domain.dimension == 1:
            yield _lowest_modes_panel(families, domain, variables)
        yield _eigenvalues_panel(families, variables)


def _family_panels(
    family: FamilyModes, domain: Domain, constants: list[Variable], is_swept: bool
) -> Iterator[Panel]:
    modes = family.rows_by_k[:_MOST_MODES]
    labels = [_label(rows[-1]) for rows in modes]
    title = joined_phrases(case_title(family.finest_row), label(family.finest_row, constants))
    if family.on_region:
        if is_swept:
            labels[0] = f"{title}, {labels[0]}"
        yield from _colour_panels(family.on_region, labels)
    else:
        yield _profiles_panel(_columns(family, domain, len(labels)), labels, title)
    if len(modes[0]) > 2:  # it takes three N to show a trend in the changes
        ylabel = r"change in $\lambda_k$ from the last $N$"
        curves = [_changes(rows) for rows in modes]
        yield Panel("$N$", ylabel, curves, paired=family.on_region is None)
    yield from accuracy.panels(family.accuracy)


def _lowest_modes_panel(
    families: list[FamilyModes], domain: Domain, variables: list[Variable]
) -> Panel:
    functions = {
        label(family.finest_row, variables): _columns(family, domain, 1) for family in families
    }
    return overlay({name: (x, u) for name, (x, u) in functions.items()}, "$u_1$")


def _eigenvalues_panel(families: list[FamilyModes], variables: list[Variable]) -> Panel:
    """Draw those eigenvalues of the finest meshes that have a correct digit."""
    finest = [rows[-1] for family in families for rows in family.rows_by_k[:_MOST_MODES]]
    rows = [
        row | {"drawn": accuracy.drawable(row["eigenvalue"], row["supported"])} for row in finest
    ]
    axis = main_variable(rows, variables)
    others = [variable for variable in variables if variable != axis]
    return against_swept(rows, axis, [*others, Variable("k", "k", "k")], "drawn", r"$\lambda_k$")


def _label(row: Row) -> str:
    name = "λ" + row["k"].translate(_SUBSCRIPTS)
    value = accuracy.supported(row["eigenvalue"], float(row["error_estimate"]), _LABEL_DIGITS)
    return f"{name} = {value}".replace("= ~", "≈ ")


def _colour_panels(on_region: RegionFunctions, labels: list[str]) -> Iterator[Panel]:
    """Draw one section of each function that has a label, and then the mesh."""
    functions = list(on_region.functions.values())[: len(labels)]
    view = zoomed(on_region.view, functions)
    for name, u in zip(labels, functions, strict=True):
        yield next(function_panels(view, u, name))
    yield mesh_panel(view)


def _columns(family: FamilyModes, domain: Domain, count: int) -> Array:
    """Read x and the first functions of a family in one dimension."""
    first = len(domain.bounded_part.variables)
    columns = (0, *range(first, first + count))
    return np.loadtxt(family.function_lines, delimiter=",", usecols=columns).T


def _profiles_panel(columns: Array, labels: list[str], title: str) -> Panel:
    x, *functions = columns
    shown = window(x, functions)
    curves = [
        profile(x[shown], u[shown], name, colour)
        for colour, (u, name) in enumerate(zip(functions, labels, strict=True))
    ]
    return Panel("$x$", "$u_k$", curves, title, xlog=False, ylog=False)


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
