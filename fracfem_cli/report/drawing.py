"""A figure of panels, as PNG and PDF."""

import io
from contextlib import AbstractContextManager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from fracfem_cli.numerics.arithmetic import Array

from .colour_maps import draw_domain, draw_matrix
from .curves import draw_curves
from .layout import Cell, Size, arrange
from .panels import Panel
from .style import DOTS_PER_INCH, MATPLOTLIB_SETTINGS, PANEL_HEIGHT, PANEL_WIDTH
from .ticks import WholeLabels, round_ticks

_MOST_COLUMNS = 3
_MAX_ASPECT = 12  # a longer domain is not drawn to scale
_LETTERS_PER_INCH = 14  # in a title
_WHOLE_PAGE = (0, 0, 1, 1)  # where axes stand until `arrange` places them


def figure_files(name: str, panels: list[Panel]) -> dict[str, bytes]:
    """Draw the panels as one figure, and return the contents of name.png and name.pdf.

    The user's own Matplotlib settings are ignored, and the files hold no date.
    """
    png = io.BytesIO()
    pdf = io.BytesIO()
    with _our_style():
        figure = _figure(panels)
        figure.savefig(png, format="png", metadata={"Software": None})
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {f"{name}.png": png.getvalue(), f"{name}.pdf": pdf.getvalue()}


def load_fonts() -> None:
    """Do beforehand what makes a first figure slow: load fonts, their parser and the PDF writer."""
    with _our_style():
        figure = Figure(figsize=(1, 1))
        figure.text(0, 0, "N $N^2$")
        figure.savefig(io.BytesIO(), format="pdf")


def _our_style() -> AbstractContextManager[None]:
    return matplotlib.rc_context({**matplotlib.rcParamsDefault, **MATPLOTLIB_SETTINGS})


def _figure(panels: list[Panel]) -> Figure:
    figure = Figure(dpi=DOTS_PER_INCH)
    FigureCanvasAgg(figure)  # attaches itself; the layout needs its renderer
    columns = _column_count(panels)
    cells = []
    for index, (panel, size) in enumerate(zip(panels, _sizes(panels), strict=True)):
        members = _group_members(panels, index)
        axes = figure.add_axes(_WHOLE_PAGE)
        colours = _draw_panel(axes, panel, [panels[k] for k in members], size)
        # A shared bar stands beside the first of its panels that are furthest to the right.
        rightmost = max(members, key=lambda k: k % columns)
        bar = None
        if colours is not None and index == rightmost:
            bar = _add_colour_bar(figure, colours, panel.scale)
        cells.append(Cell(axes, size, bar))
    arrange(figure, cells, columns)
    return figure


def _column_count(panels: list[Panel]) -> int:
    if len(panels) == 4 or panels[-1].paired:  # four panels make a square
        return 2
    return min(_MOST_COLUMNS, len(panels))


def _group_members(panels: list[Panel], index: int) -> list[int]:
    """List the indices of the panels that share this one's colours, its own included."""
    group = panels[index].group
    if not group:
        return [index]
    return [k for k, panel in enumerate(panels) if panel.group is group]


def _add_colour_bar(figure: Figure, colours: ScalarMappable, label: str) -> Axes:
    bar = figure.add_axes(_WHOLE_PAGE, label="<colorbar>")
    figure.colorbar(colours, cax=bar, label=label, ticks=round_ticks(), format=WholeLabels())
    return bar


def _span_to_scale(panel: Panel) -> Array | None:
    """Return the width and height of a panel's domain, or None unless it is drawn to scale."""
    if panel.segments is None or not panel.to_scale:
        return None
    span = np.ptp(panel.segments, axis=(0, 1))
    return span if span.max() < _MAX_ASPECT * span.min() else None


def _sizes(panels: list[Panel]) -> list[Size]:
    """Choose the size of each panel. All that are drawn to scale get the same scale."""
    spans = [_span_to_scale(panel) for panel in panels]
    largest_scales = [
        min(PANEL_WIDTH / span[0], PANEL_HEIGHT / span[1]) for span in spans if span is not None
    ]
    scale = min(largest_scales, default=1)
    sizes = []
    for panel, span in zip(panels, spans, strict=True):
        if span is not None:
            width, height = scale * span
            sizes.append(Size(width, height))
        elif panel.image is not None:
            sizes.append(Size(PANEL_HEIGHT, PANEL_HEIGHT))
        else:
            sizes.append(Size(PANEL_WIDTH, PANEL_HEIGHT))
    return sizes


def _draw_panel(axes: Axes, panel: Panel, group: list[Panel], size: Size) -> ScalarMappable | None:
    """Draw a panel of any kind. Return what its colour bar needs, or None if it has none."""
    axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel)
    title = _wrapped(panel.title, max(size.width, PANEL_HEIGHT))
    axes.set_title(title, parse_math=False)  # it may hold a user's formula
    if panel.image is not None:
        return draw_matrix(axes, panel)
    if panel.segments is not None:
        return draw_domain(axes, panel, group, size)
    draw_curves(axes, panel)
    return None


def _wrapped(title: str, inches: float) -> str:
    """Break a title after a comma wherever a line would be wider than so many inches."""
    most_letters = _LETTERS_PER_INCH * inches
    lines = [""]
    for part in title.split(", "):
        if lines[-1] and len(lines[-1]) + len(part) > most_letters:
            lines.append("")
        lines[-1] += f"{part}, "
    return "\n".join(line.rstrip() for line in lines).removesuffix(",")
