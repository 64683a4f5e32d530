"""The commands and their help. The numerical code is imported only when one of them runs."""

import inspect
import io
import os
import sys
from typing import Annotated, Any

import typer

from fracfem_cli import __version__
from fracfem_cli.cli.options import OPTIONS

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"fracfem {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            metavar=" ",
            callback=_print_version,
            is_eager=True,
            help="Print the version.",
        ),
    ] = False,
) -> None:
    """Finite elements for (-Δ)^s u = f on an interval, with u = 0 outside it: the integral
    (Riesz) fractional Laplacian, after Chen, Sheng and Wang.

    \b
    s     the order of the operator, 0 < s < 3/2
    α, β  the mesh grading at the left and right end; 1 is uniform, auto is 2/s
    N     the number of elements; 16..512 doubles from 16 to 512

    \b
    fracfem assemble --s 0.3 -N 64
    fracfem solve --s 0.3 --f "1 + x^2"
    fracfem cond --s 0.3 --alpha auto
    fracfem converge --s 0.1,0.3 -N 16..256
    fracfem eig --s 0.5 --k 3
    fracfem reproduce
    """


_LISTS = "s, α, β and N take lists, as in 0.1,0.2; 16..512 doubles from 16 to 512."
_RUNNING = "out jobs scheduler fresh no_plot quiet"
_COMMON = f"config s alpha beta N precision mesh ratio interval f exact potential solver {_RUNNING}"
# Each command's summary, details, example and options.
_COMMANDS = {
    "assemble": (
        "Write the stiffness and mass matrices and the mesh.",
        "With a potential, its matrix is written too.",
        "--s 0.3 -N 64 --format npy",
        f"{_COMMON} format",
    ),
    "solve": (
        "Solve (-Δ)^s u + V u = f on one mesh.",
        "Errors are given where the exact solution is known.",
        '--s 0.3 --f "jacobi(2)" -N 256',
        _COMMON,
    ),
    "cond": (
        "Extreme eigenvalues and condition number of the matrix S against N.",
        f"These depend on the mesh; for the eigenvalues of the operator, use eig. {_LISTS}",
        "--s 0.3 --alpha auto",
        f"{_COMMON} show",
    ),
    "converge": (
        "Errors against N, with fitted and predicted rates.",
        f"Without an exact solution, errors are estimated from finer meshes. {_LISTS}",
        "--s 0.3 --alpha 2,4,auto",
        f"{_COMMON} show",
    ),
    "eig": (
        "Lowest eigenvalues of the operator, from (S + V) u = λ M u.",
        "They converge as N grows, unlike the eigenvalues of the matrix S that cond reports. "
        f"Three or more N give observed rates. {_LISTS}",
        "--s 0.5 --k 3 -N 32..256",
        f"{_COMMON} k",
    ),
    "reproduce": (
        "Rebuild the paper's figures and table, and judge its claims.",
        "The report is results/README.md. With --precision, only Figures 1 and 2 and Table 1 are "
        "run, and compared with double precision. With --config, that one study runs alone.",
        "--only table1",
        f"config precision only {_RUNNING}",
    ),
}


def _register(name: str, summary: str, details: str, example: str, options: str) -> None:
    def command(**given: Any) -> None:
        from fracfem_cli.cli.run import run_command

        raise typer.Exit(run_command(name, given))

    chosen = {key: option for key, option in OPTIONS.items() if key in options.split()}
    command.__annotations__ = {key: annotation for key, (annotation, _) in chosen.items()}
    command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter(
                key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
            )
            for key, (annotation, default) in chosen.items()
        ]
    )
    app.command(name, help=f"{summary}\n\n{details}\n\nExample: fracfem {name} {example}")(command)


for _name, _parts in _COMMANDS.items():
    _register(_name, *_parts)


def main() -> None:
    # threadpoolctl cannot reach Apple's Accelerate, which reads this when NumPy is loaded.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Greek letters must not stop an ASCII terminal
            stream.reconfigure(errors="replace")
    app(prog_name="fracfem")
