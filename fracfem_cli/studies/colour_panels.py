"""Panels of functions and of the mesh in two or three dimensions."""

from collections.abc import Iterator

from fracfem_cli.fem.views import RegionView, Section
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.report.panels import Panel

_FAINT = 0.15  # of the scale: a snapshot that hardly shows on it gets its size in its title


def mesh_panel(view: RegionView) -> Panel:
    lines, title = view.mesh_lines()
    return Panel("$x$", "$y$", title=title, segments=lines)


def function_panels(
    view: RegionView, values: Array, title: str, scale: str = ""
) -> Iterator[Panel]:
    """One panel in the plane. In space, three sections through the largest value, on one scale."""
    group = object()
    for section in view.sections(values, through_peak_of=values):
        yield _panel(section, title, scale, group)
        title = ""


def snapshot_panels(view: RegionView, functions: dict[str, Array], scale: str) -> Iterator[Panel]:
    """One for each title, on one scale. In space, all pass through the last one's largest value."""
    *_, last = functions.values()
    group = object()
    highest = max(map(largest, functions.values()))
    for title, values in functions.items():
        if largest(values) < _FAINT * highest:
            title += f", max |u| = {largest(values):.2g}"
        yield _panel(next(view.sections(values, through_peak_of=last)), title, scale, group)


def _panel(section: Section, title: str, scale: str, group: object) -> Panel:
    across, up = section.coordinates
    return Panel(
        f"${across}$",
        f"${up}$",
        title=", ".join(filter(None, [title, section.place])),
        contours=(section.x, section.y, section.values),
        segments=section.outline,
        scale=scale,
        group=group,
    )
