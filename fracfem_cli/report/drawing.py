"""Panels of curves or images, drawn as PNG and PDF in one style."""

import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from fracfem_cli.numerics.arithmetic import Array

from .colour_maps import draw_domain, draw_matrix
from .folder import Writer, writer
from .layout import Cell, arrange
from .panels import Curve, Panel
from .ticks import WholeLabels, is_constant, round_ticks

# Okabe and Ito's palette. Markers differ too, for print in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "os^DvPX*<>h"
_STYLE = {
    "font.size": 9, "axes.titlesize": 9.5, "legend.fontsize": 7.5, "lines.linewidth": 1.2,
    "lines.markersize": 4, "axes.grid": True, "grid.color": "0.92", "axes.axisbelow": True,
    "axes.titley": 1.0, "pdf.fonttype": 42, "savefig.dpi": 170,
}  # fmt: skip
_MAX_DECADES = 200  # beyond 10^±this, Matplotlib's logarithmic axes overflow
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MAX_LEGEND = 18
_WIDTH, _HEIGHT = 3.35, 2.55  # inches, of a panel of curves. A domain fits into that
_MAX_ASPECT = 12  # a longer domain is not drawn to scale
_DIGIT_SHARE = 0.031  # of the axis of N, that a digit takes
_LETTERS_PER_INCH = 14  # in a title
_LABEL_HEIGHT, _LABEL_ROUNDS = 0.145, 8  # inches, of a reference slope's
_MOST_SLOPES = 12  # the labels of more would not fit
_LEGEND_DROP = 0.45  # inches below the panel, which clears its ticks and its label


def figure_files(name: str, panels: list[Panel]) -> dict[str, Writer]:
    png, pdf = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context({**matplotlib.rcParamsDefault, "backend": "agg", **_STYLE}):
        figure = _figure(panels)
        figure.savefig(png, format="png", metadata={"Software": None})
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {f"{name}.png": writer(png.getvalue()), f"{name}.pdf": writer(pdf.getvalue())}


def _figure(panels: list[Panel]) -> Figure:
    columns = 2 if len(panels) == 4 or panels[-1].paired else min(3, len(panels))
    figure, cells = Figure(dpi=_STYLE["savefig.dpi"]), []
    FigureCanvasAgg(figure)
    for index, (panel, size) in enumerate(zip(panels, _sizes(panels), strict=True)):
        shared = [k for k, other in enumerate(panels) if panel.group and other.group is panel.group]
        members = shared or [index]
        axes, bar = figure.add_axes((0, 0, 1, 1)), None
        colours = _draw(axes, panel, [panels[k] for k in members], size)
        # A shared bar stands beside the first of its panels that are furthest to the right.
        if colours is not None and index == max(members, key=lambda k: k % columns):
            bar = figure.add_axes((0, 0, 1, 1), label="<colorbar>")
            figure.colorbar(
                colours, cax=bar, label=panel.scale, ticks=round_ticks(), format=WholeLabels()
            )
        cells.append(Cell(axes, size, bar))
    arrange(figure, cells, columns)
    return figure


def _sizes(panels: list[Panel]) -> list[tuple[float, float]]:
    """All that are drawn to scale have the same scale."""
    spans = {}
    for index, panel in enumerate(panels):
        if panel.segments is not None and panel.to_scale:
            span = np.ptp(panel.segments, axis=(0, 1))
            if span.max() < _MAX_ASPECT * span.min():
                spans[index] = span
    scale = min((min(_WIDTH / x, _HEIGHT / y) for x, y in spans.values()), default=1)
    sizes = [(_WIDTH if panel.image is None else _HEIGHT, _HEIGHT) for panel in panels]
    for index, (x, y) in spans.items():
        sizes[index] = (scale * x, scale * y)
    return sizes


def _labelled(panel: Panel) -> list[Curve]:
    return [curve for curve in panel.curves if curve.label][:_MAX_LEGEND]


def _power(exponent: float) -> str:
    """As plain text, which is set many times faster than mathematics."""
    return "10" + str(round(exponent)).translate(_RAISED)


class _Axis:
    """Turns log10 coordinates into what an axis shows."""

    def __init__(self, axes: Any, name: str, log: bool, values: list[Array]) -> None:
        finite = np.concatenate([[0.0], *(v[np.isfinite(v)] for v in values)])
        axis = getattr(axes, f"{name}axis")
        self._raise = log and np.abs(finite).max() < _MAX_DECADES
        if self._raise:
            axes.set(**{f"{name}scale": "log"})
            if len(finite) > 1 and np.ptp(finite[1:]) > 2:
                axis.set_major_formatter(FuncFormatter(lambda v, _: _power(np.log10(v))))
                axis.set_minor_formatter(NullFormatter())
            if name == "x" and np.ptp(finite) > 12:
                axes.xaxis.set_major_locator(LogLocator(numticks=6))
            if len(finite) == 1:
                axes.set(**{f"{name}lim": (0.1, 1)})
        elif log:
            axis.set_major_locator(MaxNLocator(5, integer=True))
            axis.set_major_formatter(FuncFormatter(lambda v, _: _power(v)))
        else:
            axis.set_major_formatter(WholeLabels())
            if finite.any() and is_constant(finite[1:]):
                axes.set(**{f"{name}lim": sorted(finite[1] * np.array([0.5, 1.5]))})

    def __call__(self, values: Any) -> Array:
        return 10.0 ** np.asarray(values) if self._raise else np.asarray(values)

    def coordinates(self, shown: Any) -> Array:
        return np.log10(shown) if self._raise else np.asarray(shown)


def _draw(axes: Any, panel: Panel, group: list[Panel], size: tuple[float, float]) -> Any:
    """The result is for a colour bar, if it needs one."""
    axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel)
    # It may hold a user's formula.
    axes.set_title(_wrapped(panel.title, max(size[0], _HEIGHT)), parse_math=False)
    if panel.image is not None:
        return draw_matrix(axes, panel)
    if panel.segments is not None:
        return draw_domain(axes, panel, group, size)
    _draw_curves(axes, panel)
    return None


def _wrapped(title: str, inches: float) -> str:
    """Broken after a comma where it would be wider than that."""
    lines, most = [""], _LETTERS_PER_INCH * inches
    for part in title.split(", "):
        if lines[-1] and len(lines[-1]) + len(part) > most:
            lines.append("")
        lines[-1] += f"{part}, "
    return "\n".join(line.rstrip() for line in lines).removesuffix(",")


def _draw_curves(axes: Any, panel: Panel) -> None:
    x = _Axis(axes, "x", panel.xlog, [curve.x for curve in panel.curves])
    y = _Axis(axes, "y", panel.ylog, [curve.y for curve in panel.curves])
    if not panel.xlog:
        axes.xaxis.set_major_locator(round_ticks())
    handles = {}
    for curve in panel.curves:
        colour = _COLOURS[curve.colour % len(_COLOURS)]
        [handles[id(curve)]] = axes.plot(
            x(curve.x), y(curve.y), color=colour, linestyle=curve.line,
            marker=_MARKERS[curve.colour % len(_MARKERS)] if curve.marked else "",
            markerfacecolor="white" if curve.hollow else colour,
        )  # fmt: skip
    if not any(np.isfinite(curve.y).any() for curve in panel.curves):
        axes.text(0.5, 0.5, "nothing above rounding", ha="center", transform=axes.transAxes)
    if panel.xlabel == "$N$":
        _mark_counts(axes, panel)
        _reference_slopes(axes, panel, y)
    if labelled := _labelled(panel):
        axes.legend(
            [handles[id(curve)] for curve in labelled], [curve.label for curve in labelled],
            loc="upper center", bbox_to_anchor=(0.5, -_LEGEND_DROP / _HEIGHT), frameon=False,
            columnspacing=1,
            ncols=3 if max(len(curve.label) for curve in labelled) < 18 else 2,
        )  # fmt: skip


def _mark_counts(axes: Any, panel: Panel) -> None:
    counts = sorted({round(10**x) for curve in panel.curves for x in curve.x})
    shown = counts[:1]
    for count in counts[1:]:  # each far enough from the last for its label
        share = np.log(count / shown[-1]) / np.log(counts[-1] / counts[0])
        if share > _DIGIT_SHARE * (len(str(count)) + 1):
            shown.append(count)
    axes.set_xticks(shown, labels=map(str, shown))
    axes.xaxis.set_minor_locator(NullLocator())


def _reference_slopes(axes: Any, panel: Panel, y: _Axis) -> None:
    """One dotted line for each slope, above the highest curve that should have it, and in
    that curve's colour if it is the only one."""
    colours: dict[str, str] = {}
    ends: dict[str, tuple[float, float, float, float]] = {}
    heights = np.concatenate([[], *(c.y[np.isfinite(c.y)] for c in panel.curves)])
    for curve in panel.curves:
        known = np.isfinite(curve.y)
        if curve.slope is not None and known.sum() > 1:
            xs, label = curve.x[known], f"$N^{{{curve.slope:.3g}}}$"
            end = (curve.y[known][-1], xs[-1], (xs[0] + xs[-1]) / 2, curve.slope)
            colours[label] = "0.25" if label in ends else _COLOURS[curve.colour % len(_COLOURS)]
            ends[label] = max(end, ends.get(label, end))
    if not 0 < len(ends) <= _MOST_SLOPES:
        return
    ordered = sorted(ends.items(), key=lambda item: item[1])
    tips = np.array([end[0] for _, end in ordered]) + 0.03 * max(np.ptp(heights), 0.3)
    for (label, (_, stop, start, slope)), tip in zip(ordered, tips, strict=True):
        line = y([tip - slope * (stop - start), tip])
        axes.plot([10**start, 10**stop], line, ":", color=colours[label], linewidth=1)
    places, top = _label_places(tips, *y.coordinates(axes.get_ylim()))
    for (label, (_, stop, _, _)), place in zip(ordered, places, strict=True):
        axes.annotate(
            label, (10**stop, y(place)), (4, 0), textcoords="offset points", va="center",
            fontsize=8, color=colours[label], annotation_clip=False,
        )  # fmt: skip
    low, high = axes.get_xlim()
    axes.set_xlim(low, high * (high / low) ** 0.12)
    axes.set_ylim(top=y(top))


def _label_places(tips: Array, bottom: float, top: float) -> tuple[Array, float]:
    """At these rising heights, or just far enough above the one before; and the new top."""
    for _ in range(_LABEL_ROUNDS):  # a higher top asks for wider gaps
        gap = _LABEL_HEIGHT / _HEIGHT * (top - bottom)
        steps = gap * np.arange(len(tips))
        places = np.maximum.accumulate(tips - steps) + steps
        top = max(top, places[-1] + gap)
    return places, top
