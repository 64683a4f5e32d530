"""The boxes that each kind of figure draws: none overlap, and none leave the page."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

from fracfem_cli.report import colour_maps
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.ticks import WholeLabels

HEAT = "evolve --s 0.5 --until 0.1 --tol 1e-2"
# A command, and how many colour bars its figure has.
KINDS = {
    "matrix": ("assemble --s 0.3 -N 16", 1),
    "matrix on boxes": ("assemble --s 0.3 -N 4 --domain L", 1),
    "profiles": (
        "solve --s 1/3 --alpha 20/3 --beta 3 --f 'exp(-x^2)*cos(3*x) + 1e-9' --tol 1e-2",
        0,
    ),
    "tiny": ("solve --s 0.5 --f '1e-6*sign(x-0.3)*exp(-x^2)' --tol 1e-4 --interval=0,1e-6", 0),
    "constant": (f"{HEAT} -N 16 --initial 1 --exterior 1", 1),
    "close counts": ("converge --s 0.5 -N 16,300,308,324", 0),
    "errors": ("solve --s 0.1 -N 16", 0),
    "square": ("solve --s 0.5 -N 8 --domain square --f 1e-9 --exact '1e-9*(1 - x^2)*(1 - y^2)'", 2),
    "strip": ("solve --s 0.5 -N 4 --domain [0,1]x[1000,1010]", 1),
    "band": ("solve --s 0.5 -N 4 --domain [-500,500]x[0,100] --f 1e9", 1),
    "slices": ("solve --s 0.5 -N 4 --domain cube", 1),
    "slab": ("solve --s 0.5 -N 4 --domain [0,4]x[0,2]x[0,1]", 1),
    "modes": ("eig --s 0.5 -N 4 --domain L --k 5", 5),
    "families": ("eig --s 0.3,0.6 -N 12..48 --k 8", 0),
    "slopes": ("cond --s 0.1,0.2,0.3,0.7 --alpha 2,auto -N 8..64", 0),
    "rates": ("converge --s 0.2,0.8 --alpha 2,auto -N 8..64", 0),
    "space and time": (f"{HEAT} -N 16 --initial 1 --exterior 'cos(t)'", 1),
    "snapshots": (f"{HEAT} -N 4 --domain square --initial 'x + 0.2'", 1),
    "snapshots in 3D": (f"{HEAT} -N 4 --domain cube --initial 1 --times 0,0.05,0.1", 1),
}


def texts_of(axes):
    texts = [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
    for axis in (axes.xaxis, axes.yaxis):
        low, high = np.sort(axis.get_transform().transform(axis.get_view_interval()))
        slack = 1e-9 * (high - low)
        for tick in (*axis.get_major_ticks(), *axis.get_minor_ticks()):
            place = axis.get_transform().transform([tick.get_loc() or 0])[0]
            texts += [tick.label1, tick.label2] * bool(low - slack <= place <= high + slack)
        texts.append(axis.offsetText)
    return [text for text in texts if text.get_visible() and text.get_text()]


def measured(figure):
    """In inches."""
    figure.canvas.draw()
    inches, found = figure.dpi_scale_trans.inverted(), []
    for axes in figure.axes:
        labels = [*texts_of(axes), *filter(None, [axes.get_legend()])]
        found.append(
            {
                "bar": axes.get_label() == "<colorbar>",
                "frame": axes.get_window_extent().transformed(inches),
                "whole": axes.get_tightbbox().transformed(inches),
                "labels": [
                    (label, label.get_window_extent().transformed(inches)) for label in labels
                ],
                "span": (np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())),
                "curves": bool(axes.lines),
                "levels": [tuple(c.levels) for c in axes.collections if hasattr(c, "levels")],
            }
        )
    return figure.get_size_inches().copy(), found


@pytest.fixture
def drawn(fracfem, monkeypatch):
    """The page and the axes of the figure that a command saves."""
    pages, save = [], Figure.savefig

    def saving(figure, file, **options):
        save(figure, file, **options)
        if options["format"] == "png":
            pages.append(measured(figure))

    monkeypatch.setattr(Figure, "savefig", saving)
    return lambda line: (fracfem(line, plot=True), pages[-1])[1]


def overlap(a, b):
    return min(min(a.x1, b.x1) - max(a.x0, b.x0), min(a.y1, b.y1) - max(a.y0, b.y0)) > 0.005


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_a_figure(drawn, kind):
    line, bar_count = KINDS[kind]
    (width, height), everything = drawn(line)
    panels = [axes for axes in everything if not axes["bar"]]
    bars = [axes for axes in everything if axes["bar"]]
    assert len(bars) == bar_count
    labels = [label for axes in everything for label in axes["labels"]]
    for box in [axes["whole"] for axes in everything] + [box for _, box in labels]:
        assert 0 <= box.x0 <= box.x1 <= width and 0 <= box.y0 <= box.y1 <= height
    for (first, a), (second, b) in combinations(labels, 2):
        assert not overlap(a, b), (first, second)
    for a, b in combinations(panels, 2):
        assert not overlap(a["whole"], b["whole"])
        if (a["curves"] and b["curves"]) or a["span"] == b["span"]:
            assert a["frame"].size == pytest.approx(b["frame"].size)
    for bar in bars:
        [own] = [
            panel
            for panel in panels
            if 0 < bar["frame"].x0 - panel["frame"].x1 < 0.3
            and bar["frame"].y1 == pytest.approx(panel["frame"].y1)
        ]
        assert not own["curves"]
        assert not any(overlap(bar["whole"], p["whole"]) for p in panels if p is not own)
    if bar_count == 1:
        assert len({levels for panel in panels for levels in panel["levels"]}) <= 1


@pytest.mark.long
def test_slices_are_drawn_to_one_scale(drawn):
    panels = [axes for axes in drawn(KINDS["slab"][0])[1] if not axes["bar"]]
    scales = np.array([axes["frame"].size / axes["span"] for axes in panels])
    assert scales == pytest.approx(scales[0, 0])


@pytest.mark.long
def test_close_times_each_get_a_snapshot(drawn):
    command = f"{HEAT} -N 4 --domain square --initial 1 --times 0,0.099998,0.099999,0.1"
    assert sum(not axes["bar"] for axes in drawn(command)[1]) == 4 + 1  # and the history


def test_a_plateau_at_the_top_of_the_scale_is_filled():
    values = np.zeros((4, 4))
    values[1:3, 1:3] = 1 + 1e-15
    x, frame = np.arange(4.0), np.array([[[0, 0], [3, 3]]])
    axes = Figure().add_subplot()
    panel = Panel("", "", contours=(x, x, values), segments=frame)
    filled = colour_maps.draw_domain(axes, panel, [panel], (2, 2))
    assert filled.levels[0] <= filled.zmin <= filled.zmax <= filled.levels[-1] < 1.01


@pytest.mark.parametrize(
    ("ticks", "labels"),
    [
        ([-0.5, 1e-17, 0.5], "−0.5 0.0 0.5"), ([0, 2.5e-7, 5e-7], "0 2.5e−7 5.0e−7"),
        ([1000, 1002], "1000 1002"), ([1e10, 2e10], "1e10 2e10"),
    ],
)  # fmt: skip
def test_each_label_is_a_whole_number(ticks, labels):
    assert WholeLabels().format_ticks(ticks) == labels.split()
