"""What the library's functions accept, and how they pass notes on."""

import inspect
import traceback
import warnings
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from os import PathLike
from typing import Any

from fracfem_cli.numerics.arithmetic import Array

_PACKAGE = __name__.partition(".")[0]

Real = int | float | Fraction | str
Precision = int | str
# A number, a formula, a callable, the values at all N + 1 nodes, or a data file.
Function = Real | PathLike[str] | Callable[..., Any] | Sequence[Any] | Array


def warn(notes: Iterable[str]) -> None:
    """Show each note that is not empty as a warning, at the line of the user's call."""
    for note in filter(None, notes):
        frames = [frame for frame, _ in traceback.walk_stack(inspect.currentframe())]
        packages = [frame.f_globals.get("__name__", "").partition(".")[0] for frame in frames]
        level = next((k for k, package in enumerate(packages, 1) if package != _PACKAGE), 1)
        warnings.warn(note, RuntimeWarning, stacklevel=level)
