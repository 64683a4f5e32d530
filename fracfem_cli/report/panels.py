"""What each sweep plots, from its tables."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from fracfem_cli.core.norms import NORMS
from fracfem_cli.report.drawing import Curve, Panel
from fracfem_cli.report.words import mesh_name, precision_name, short
from fracfem_cli.studies import laws
from fracfem_cli.studies.decimals import log10
from fracfem_cli.studies.outcome import FAMILY, Outcome, Row, families, family_of, unresolved

_SYMBOLS = {"s": "s", "alpha": "α", "beta": "β"}
_ERROR_LABELS = {
    "nodal": "nodal error", "max": "maximum error", "l2": "$L^2$ error", "energy": "energy error",
}  # fmt: skip
_DISTANCE = r"$\max\,|\Delta S_{jk}| \,/\, \sqrt{S_{jj} S_{kk}}$"


def _naming(outcome: Outcome, rows: list[Row]) -> tuple[Callable[[Row], str], str]:
    """What tells the curves apart, for the legend, and what they share, for the title."""
    settings = outcome.settings
    rules = {"s": [short(row["s"]) for row in rows], "alpha": settings.alpha, "beta": settings.beta}
    keys = [key for key in FAMILY if rules[key] and (key == "s" or settings.graded)]
    varying = [key for key in keys if len(set(rules[key])) > 1]
    shared = [f"{_SYMBOLS[key]} = {rules[key][0]}" for key in keys if key not in varying]
    if settings.mesh != "beta":
        shared.append(mesh_name(settings))

    def label(row: Row) -> str:
        return ", ".join(f"{_SYMBOLS[key]} = {short(row[key])}" for key in varying)

    return label, ", ".join(shared)


def _logs(rows: list[Row], column: str) -> np.ndarray:
    hidden = [unresolved(row, column) for row in rows]
    return np.where(hidden, math.nan, [log10(row[column]) for row in rows])


def _against_n(
    outcome: Outcome,
    rows: list[Row],
    ylabel: str,
    columns: dict[str, str],
    slope: Callable[[Row], float | None] = lambda row: None,
) -> Panel:
    """A curve for each family and column. `columns` names them; the first has the `slope`."""
    label, title = _naming(outcome, rows)
    panel = Panel("$N$", ylabel, title=title)
    for colour, group in enumerate(families(rows)):
        for (column, name), line in zip(columns.items(), ("-", "--", "-."), strict=False):
            words = ", ".join(filter(None, [label(group[0]), name]))
            first = line == "-"
            curve = Curve(_logs(group, "N"), _logs(group, column), words, colour, line)
            curve.hollow, curve.slope = not first, slope(group[0]) if first else None
            panel.curves.append(curve)
    return panel


def _predicted(
    outcome: Outcome, column: str, sign: int = 1, **only: str
) -> Callable[[Row], float | None]:
    def look_up(row: Row) -> float | None:
        wanted = (family_of(row) | only).items()
        text = next(fit[column] for fit in outcome.tables["fits"] if wanted <= fit.items())
        return sign * float(text) if text else None

    return look_up


def _shown(outcome: Outcome, options: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in outcome.settings.show if name in options) or options


def cond(outcome: Outcome) -> Iterator[Panel]:
    rows, growth = outcome.tables["cond"], _predicted(outcome, "slope_predicted")

    def fall(row: Row) -> float | None:
        if growth(row) is None:
            return None
        s, alpha, beta = (Fraction(row[key]) for key in FAMILY)
        return float(laws.lambda_min_slope(s, max(alpha, beta)))

    kinds = {
        "cond": ("cond $S$", {"cond": ""}, growth),
        "lambda_min": (r"$\lambda_{\min}(S)$", {"lambda_min": ""}, fall),
        "scaled": (
            r"cond $D^{-1/2} S D^{-1/2}$",
            {"cond_scaled": ""},
            lambda row: 2 * float(row["s"]),
        ),
    }
    for name in _shown(outcome, tuple(kinds)):
        yield _against_n(outcome, rows, *kinds[name])


def converge(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome.tables["converge"]
    prefix = "estimated " if rows[0]["reference"] == "estimate" else ""
    for norm in _shown(outcome, NORMS):
        slope = _predicted(outcome, "rate_predicted", -1, norm=norm)
        yield _against_n(outcome, rows, prefix + _ERROR_LABELS[norm], {f"error_{norm}": ""}, slope)


def table1(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome.tables["table1"]
    panel = Panel("$s$", r"$\mu$", title=_naming(outcome, rows)[1], xlog=False, ylog=False)
    for column, label, colour, line in (
        ("mu_predicted", "limit as N → ∞", 7, ":"),
        ("mu_paper", "paper", 1, ""),
        ("mu", "computed", 0, "-"),
    ):
        s, mu = (np.array([float(row[c] or "nan") for row in rows]) for c in ("s", column))
        panel.curves.append(Curve(s, mu, label, colour, line, marked=line == "", hollow=True))
    yield panel


def local_slopes(outcome: Outcome) -> Iterator[Panel]:
    for rows in families(outcome.tables["local_slopes"], ("s",)):
        label, title = _naming(outcome, rows)
        panel = Panel("$N$", r"local $\mu$ (dotted: the law)", title=title, ylog=False)
        for colour, group in enumerate(families(rows)):
            N = _logs(group[1:], "N")
            mu, law = (
                np.array([float(r[c] or "nan") for r in group[1:]]) for c in ("mu", "mu_predicted")
            )
            panel.curves += [
                Curve(N, mu, label(group[0]), colour),
                Curve(N, law, "", colour, ":", False),
            ]
        yield panel


def maps(outcome: Outcome) -> Iterator[Panel]:
    slope = _predicted(outcome, "rate_predicted", -1)
    beta, *others = (
        _against_n(outcome, rows, _ERROR_LABELS["max"], {"error_max": rows[0]["mesh"]}, slope)
        for rows in families(outcome.tables["maps"], ("mesh",))
    )
    for curve in (curve for panel in others for curve in panel.curves):
        curve.line, curve.hollow = "--", True
        beta.curves.append(curve)
    yield beta


def interpolation(outcome: Outcome) -> Iterator[Panel]:
    columns = {"error_max": "FEM", "interpolation_max": "interpolant"}
    slope = _predicted(outcome, "rate_predicted", -1)
    for rows in families(outcome.tables["interpolation"], ("s",)):
        yield _against_n(outcome, rows, _ERROR_LABELS["max"], columns, slope)


def _one_curve_a_column(rows: list[Row], x: str, labels: dict[str, str]) -> list[Curve]:
    return [
        Curve(_logs(rows, x), _logs(rows, column), label, colour)
        for colour, (column, label) in enumerate(labels.items())
    ]


def rounding(outcome: Outcome) -> Iterator[Panel]:
    labels = {
        "literal_double": "literal formula, float64",
        "literal_34": "literal formula, 34 digits",
        "fracfem": f"fracfem, {precision_name(outcome.settings.precision)}",
    }
    for rows in families(outcome.tables["rounding"]):
        yield Panel(
            "$N$", _DISTANCE, _one_curve_a_column(rows, "N", labels), _naming(outcome, rows)[1]
        )


def limits(outcome: Outcome) -> Iterator[Panel]:
    labels = {
        "to_mass": "s = δ: to the mass matrix",
        "to_laplacian": "s = 1 − δ: to the Laplacian's",
        "below_half": "s = ½ − δ: to S(½)",
        "above_half": "s = ½ + δ: to S(½)",
    }
    rows = outcome.tables["limits"]
    curves, delta = _one_curve_a_column(rows, "s", labels), _logs(rows, "s")
    yield Panel("δ", _DISTANCE, [*curves, Curve(delta, delta - 0.5, "slope 1", 6, ":", False)])


def forms(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome.tables["forms"]
    curves = _one_curve_a_column(
        rows, "s", {"finite_difference": "finite differences", "toeplitz": "Toeplitz form"}
    )
    for curve in curves:
        curve.x, curve.line = 10**curve.x, ""
    yield Panel("$s$", _DISTANCE, curves, xlog=False)
