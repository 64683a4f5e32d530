"""The flags. Settings arrive as text and are read by the same code as a config's."""

from typing import Annotated, Any

import typer

_SETTINGS, _PROBLEM, _RUNNING = "Operator and mesh", "Problem", "Running"


def _text(*flags: str, metavar: str, panel: str, help: str) -> tuple[Any, None]:
    option = typer.Option(
        *flags, metavar=metavar, help=help, rich_help_panel=panel, show_default=False
    )
    return Annotated[str | None, option], None


def _switch(flag: str, help: str) -> tuple[Any, bool]:
    return Annotated[
        bool, typer.Option(flag, metavar=" ", help=help, rich_help_panel=_RUNNING)
    ], False


# Each parameter's annotation and default.
OPTIONS: dict[str, tuple[Any, Any]] = {
    "config": _text(
        "--config",
        "-c",
        metavar="FILE",
        panel=_SETTINGS,
        help="YAML file of these settings. A flag overrides it.",
    ),
    "s": _text("--s", metavar="S", panel=_SETTINGS, help="Order of (-Δ)^s, 0 < s < 3/2. Required."),
    "alpha": _text(
        "--alpha",
        metavar="α",
        panel=_SETTINGS,
        help="Mesh grading at the left end: the first element is about N^-α long. "
        "At least 1, or auto (2/s), the default.",
    ),
    "beta": _text(
        "--beta", metavar="β", panel=_SETTINGS, help="Mesh grading at the right end. Default: α."
    ),
    "N": _text(
        "--N",
        "--n",
        "-N",
        metavar="N",
        panel=_SETTINGS,
        help="Number of elements (N - 1 unknowns). "
        "Default: 16..512 for cond and converge, else 128.",
    ),
    "precision": _text(
        "--precision",
        metavar="DIGITS",
        panel=_SETTINGS,
        help="double (the default), or the number of correct decimal digits.",
    ),
    "mesh": _text(
        "--mesh",
        metavar="KIND|FILE",
        panel=_SETTINGS,
        help="beta (the default), symmetric, uniform, geometric, or a file of nodes.",
    ),
    "ratio": _text(
        "--ratio",
        metavar="Q",
        panel=_SETTINGS,
        help="Growth factor of a geometric mesh. Default: from α and β.",
    ),
    "interval": _text(
        "--interval", metavar="A,B", panel=_SETTINGS, help="As in --interval=0,1. Default: -1,1."
    ),
    "f": _text(
        "--f",
        metavar="FORMULA",
        panel=_PROBLEM,
        help="Right-hand side in x, s, from_left and from_right, or jacobi(n). Default: 1.",
    ),
    "exact": _text(
        "--exact",
        metavar="FORMULA",
        panel=_PROBLEM,
        help="Exact solution, for errors. Known for a constant f and jacobi(n).",
    ),
    "potential": _text(
        "--potential", metavar="FORMULA", panel=_PROBLEM, help="V in (-Δ)^s u + V u. Default: 0."
    ),
    "k": _text(
        "--k", metavar="K", panel=_PROBLEM, help="How many of the lowest eigenpairs. Default: 5."
    ),
    "format": _text(
        "--format",
        metavar="FORMAT",
        panel=_RUNNING,
        help="Matrices as csv (the default), npy, mtx or mat.",
    ),
    "solver": _text(
        "--solver",
        metavar="SOLVER",
        panel=_RUNNING,
        help="auto (the default), dense or hierarchical.",
    ),
    "show": _text(
        "--show",
        metavar="PANELS",
        panel=_RUNNING,
        help="Panels to plot: cond, lambda_min, scaled; or nodal, max, l2, energy.",
    ),
    "only": _text(
        "--only",
        metavar="NAMES",
        panel=_RUNNING,
        help="Only these shipped studies, as in fig1a,table1.",
    ),
    "out": _text(
        "--out", metavar="FOLDER", panel=_RUNNING, help="Output folder. Default: under results/."
    ),
    "jobs": _text(
        "--jobs",
        "-j",
        metavar="COUNT",
        panel=_RUNNING,
        help="Local processes for a sweep's cases, or auto. Default: 1.",
    ),
    "scheduler": _text(
        "--scheduler",
        metavar="ADDRESS",
        panel=_RUNNING,
        help="Send a sweep's cases to this Dask scheduler.",
    ),
    "fresh": _switch("--fresh", "Recompute the cases that an earlier run saved."),
    "no_plot": _switch("--no-plot", "Write no plots."),
    "quiet": _switch("--quiet", "Print only notes and errors."),
}
