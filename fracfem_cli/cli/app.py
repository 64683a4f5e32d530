"""The commands and their help. The numerical code is imported only once one is chosen."""

import gc
import io
import os
import sys
from contextlib import nullcontext
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from fracfem_cli import __version__
from fracfem_cli.numerics.cores import cores
from fracfem_cli.report.plotter import second_process

_LISTS_HELP = (
    "s, α, β and N take lists, as in 0.1,0.2 or 16..512 (doubling). A case is one of each."
)
_SWEEPS_HELP = f"{_LISTS_HELP} The equation's constants and the params take lists too."
# Imports make many objects and no garbage, so the collector waits for this many new ones.
_OBJECTS_PER_COLLECTION = 20_000


# The overrides below take and return Click's classes. They are typed `Any`, since some supported
# versions of Typer import Click and others carry a private copy.
class _PlainHelp:
    """Shows --help without a type beside it."""

    def get_help_option(self, ctx: Any) -> Any:
        option = super().get_help_option(ctx)  # type: ignore[misc]
        option.metavar = " "  # or Typer shows <bool>
        return option


class _Group(_PlainHelp, TyperGroup):
    pass


class _Command(_PlainHelp, TyperCommand):
    """A command that takes its flags from the declared settings, once it has been chosen."""

    def get_params(self, ctx: Any) -> list[Any]:
        from .options import options_of

        if not self.params:
            self.params = list(options_of(self.name or ""))
        return super().get_params(ctx)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Say what an unknown flag may stand for, as is done for a config's keys."""
        from fracfem_cli.inputs.other_keys import hint_on_key

        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            details = vars(error)
            if "possibilities" in details:  # which only Click's NoSuchOption has
                key = details["option_name"].lstrip("-").replace("-", "_")
                if hint := hint_on_key(key.lower()):
                    details["message"] = f"{details['message'].rstrip('.')}. {hint}"
                    details["possibilities"] = None
            raise


app = typer.Typer(
    cls=_Group,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"fracfem {__version__}")
        raise typer.Exit


_VERSION = typer.Option(
    False, "--version", metavar=" ", callback=_print_version, help="Print the version."
)


@app.callback()
def _root(version: bool = _VERSION) -> None:
    """Finite elements for (-Δ)^s u = f on an interval, on boxes or on triangles: the
    integral (Riesz) fractional Laplacian, after Chen, Sheng and Wang.

    \b
    s     the order of the operator, 0 < s < 3/2
    α, β  the mesh grading at the left and right end; 1 is uniform, auto is 2/s
    N     the number of elements; 16..512 doubles from 16 to 512
    On triangles, N counts layers, and α and β grade toward boundary and corners.

    \b
    fracfem assemble --s 0.3 -N 64
    fracfem solve --s 0.3 --f "1 + x^2"
    fracfem cond --s 0.3 --alpha auto
    fracfem converge --s 0.1,0.3 -N 16..256
    fracfem eig --s 0.5 --k 3
    fracfem evolve --s 0.5 --initial 1 --until 1
    fracfem reproduce
    """


def _run(context: typer.Context) -> None:
    from .dispatch import run_command

    status = run_command(context.command.name or "", flags=context.obj)
    raise typer.Exit(status)


@app.command(cls=_Command)
def assemble(context: typer.Context) -> None:
    """Write the stiffness and mass matrices and the mesh.

    With a potential, its matrix is written too.

    Example: fracfem assemble --s 0.3 -N 64 --format npy
    """
    _run(context)


@app.command(cls=_Command, epilog=_SWEEPS_HELP)
def solve(context: typer.Context) -> None:
    """Solve κ (-Δ)^s u - ν Δu + V u = f(x, u, ∇u), with a potential V.

    The error is estimated, unless the exact solution is known. With --tol, the
    mesh is chosen to meet it.

    Example: fracfem solve --s 0.3 --f "sign(x)" --tol 1e-5 --at 0.5
    """
    _run(context)


@app.command(cls=_Command, epilog=_LISTS_HELP)
def cond(context: typer.Context) -> None:
    """Extreme eigenvalues and condition number of the stiffness matrix S against N.

    The slope is p in cond ~ N^p, and μ is the paper's exponent. "scaled" is after
    scaling S by its diagonal. For the eigenvalues of the operator, use eig.

    Example: fracfem cond --s 0.3 --alpha auto
    """
    _run(context)


@app.command(cls=_Command, epilog=_SWEEPS_HELP)
def converge(context: typer.Context) -> None:
    """Errors against N, with fitted and predicted rates.

    Without an exact solution, errors are estimated from finer meshes.

    Example: fracfem converge --s 0.3 --alpha 2,4,auto
    """
    _run(context)


@app.command(cls=_Command, epilog=_SWEEPS_HELP)
def eig(context: typer.Context) -> None:
    """Lowest eigenvalues of the operator κ (-Δ)^s - ν Δ + V, with a potential V.

    They converge as N grows, unlike the eigenvalues of the matrix S that cond
    reports. Each comes with an error estimate. With --tol, the mesh is chosen to
    meet it. Three or more N give observed rates.

    Example: fracfem eig --s 0.5 --k 3 --tol 1e-6
    """
    _run(context)


@app.command(cls=_Command, epilog=_SWEEPS_HELP)
def evolve(context: typer.Context) -> None:
    """Solve ∂_t^γ u + κ (-Δ)^s u - ν Δu + V u = f(x, t, u, ∇u) up to a time.

    Steps are chosen to meet --tol. The whole error is estimated at each output
    time. With --space-tol, the mesh is chosen to meet that.

    Example: fracfem evolve --s 0.5 --initial "abs(x) < 0.5" --until 1
    """
    _run(context)


@app.command(cls=_Command)
def reproduce(context: typer.Context) -> None:
    """Rebuild the paper's figures and table, and judge its claims.

    The report is results/README.md. With --precision, only Figures 1 and 2 and
    Table 1 are run, and compared with double precision. With --config, that one
    study runs alone.

    Example: fracfem reproduce --only table1
    """
    _run(context)


def _will_plot(arguments: list[str]) -> bool:
    """Guess, before the slow imports that parsing needs. A wrong guess costs only time."""
    return bool(arguments) and not {"--no-plot", "--help", "-h", "--version"} & set(arguments)


def main() -> None:
    # threadpoolctl cannot reach Apple's Accelerate, which reads this when NumPy is loaded.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Greek letters must not stop an ASCII terminal
            stream.reconfigure(errors="replace")
    try:
        with second_process() if _will_plot(sys.argv[1:]) and cores() > 1 else nullcontext():
            app(prog_name="fracfem")
    finally:
        gc.freeze()  # or the interpreter would search all objects again as it ends
