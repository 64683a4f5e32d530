"""The one style of all figures: sizes, fonts, colours and markers."""

# In inches, of a panel of curves. A domain is made to fit into the same.
PANEL_WIDTH = 3.35
PANEL_HEIGHT = 2.55
DOTS_PER_INCH = 170

MATPLOTLIB_SETTINGS = {
    "backend": "agg",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "legend.fontsize": 7.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "axes.grid": True,
    "grid.color": "0.92",
    "axes.axisbelow": True,
    "axes.titley": 1.0,
    "pdf.fonttype": 42,
    "savefig.dpi": DOTS_PER_INCH,
}

# Okabe and Ito's palette. Markers differ too, for print in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "os^DvPX*<>h"


def nth_colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def nth_marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]
