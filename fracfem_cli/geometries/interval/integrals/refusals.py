"""The errors with which `quadrature.py` gives up, each with the place and a remedy."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.fields.narrow_features import outline_of
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Panels

_POLE_REACH = 4  # a pole within this many widths of a panel may be what spoils it (empirical)


class NeedsNodes:
    """Marks an error whose remedy is to place nodes, which only a mesh in space allows."""


class _TooNarrowError(NeedsNodes, AccuracyError):
    pass


class _PoleInsideError(NeedsNodes, InputError):
    pass


def too_many_panels(name: str, digits: int, place: str = "") -> AccuracyError:
    near = f" near {place}" if place else ""
    return AccuracyError(
        f"quadrature cannot integrate {name} to {digits} digits{near}: it oscillates or jumps too "
        "often",
        "Use a larger N.",
    )


def not_integrable(
    name: str, fields: Sequence[LineField], grid: LineGrid, panel: Panels
) -> AccuracyError | InputError:
    """Return the error for one panel that was given up with too large an error.

    A pole is bad input. A feature that is known to be bounded is a limit of the arithmetic.
    """
    place = place_of(grid, panel)
    has_enclosures = [field for field in fields if field.has_enclosures]
    if has_enclosures and all(_is_bounded_around(grid, field, panel) for field in has_enclosures):
        return _TooNarrowError(
            f"{name} has a feature at {place} that is too narrow to integrate in this precision",
            "Put nodes around it, or use more digits (--precision).",
        )
    cause = (
        f"{name} is not finite at {place}, or nearly so, and its integral there is infinite or "
        "converges too slowly to compute"
    )
    if panel.tips[0]:  # there is a node already
        return InputError(f"{cause}.")
    return _PoleInsideError(cause, "A node there lets a finite integral be found.")


def place_of(grid: LineGrid, panels: Panels) -> str:
    """Return words for the middle of the first of these panels."""
    middle = grid.arithmetic.array([0.5])
    return panels.select(slice(1)).points(grid, middle, middle).place()


def _is_bounded_around(grid: LineGrid, field: LineField, panel: Panels) -> bool:
    """Tell whether the field is known to be bounded on a panel and near it in its element."""
    left = np.minimum(panel.before, _POLE_REACH * panel.width)
    right = np.minimum(panel.after, _POLE_REACH * panel.width)
    wider = Panels(
        panel.element, panel.before - left, panel.width + left + right, panel.after - right
    )
    return bool(outline_of(grid, field, wider).known.all())
