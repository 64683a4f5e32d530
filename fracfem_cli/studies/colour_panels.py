"""Panels of functions and of the mesh in two or three dimensions."""

from collections.abc import Iterable, Iterator

import numpy as np

from fracfem_cli.fem.views import RegionView, Section
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.tables import joined_phrases

# A snapshot that stays below this share of the common scale hardly shows on it, so its title gives
# its size. The share is empirical.
_FAINT = 0.15
_ZERO = 1e-3  # of the largest value: where u is less, its changes of sign would show as stripes


def zoomed(view: RegionView, functions: Iterable[Array]) -> RegionView:
    """Close in on where any of these functions lives."""
    return view.zoomed(np.max([np.abs(u) / (largest(u) or 1) for u in functions], axis=0))


def mesh_panel(view: RegionView) -> Panel:
    lines, title = view.mesh_lines()
    return Panel("$x$", "$y$", title=title, segments=lines)


def function_panels(
    view: RegionView, values: Array, title: str, scale: str = ""
) -> Iterator[Panel]:
    """Draw a function: in the plane as one panel, in space as three sections on one scale.

    The sections pass through its largest value, and only the first has the title.
    """
    group = object()
    for section in view.sections(values, through_peak_of=values):
        yield _section_panel(section, title, scale, group)
        title = ""


def snapshot_panels(view: RegionView, functions: dict[str, Array], scale: str) -> Iterator[Panel]:
    """Draw one panel for each title and function, all on one scale.

    In space, all show the same section, which passes through the last function's largest value.
    """
    view = zoomed(view, functions.values())
    last = list(functions.values())[-1]
    highest = max(map(largest, functions.values()))
    group = object()
    for title, values in functions.items():
        size = largest(values)
        if size < _FAINT * highest:
            title += f", max |u| = {size:.2g}"
        section = next(view.sections(values, through_peak_of=last))
        yield _section_panel(section, title, scale, group)


def _section_panel(section: Section, title: str, scale: str, group: object) -> Panel:
    across, up = section.coordinates
    sizes = np.abs(section.values)
    values = np.where(sizes < _ZERO * np.nanmax(sizes), 0, section.values)
    return Panel(
        f"${across}$",
        f"${up}$",
        title=joined_phrases(title, section.place),
        contours=(section.x, section.y, values),
        triangles=section.triangles,
        segments=section.outline,
        scale=scale,
        group=group,
    )
