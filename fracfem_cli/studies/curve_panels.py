"""What the panels in one dimension share."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.views import CurveView
from fracfem_cli.report.decimals import log10
from fracfem_cli.report.panels import Curve, Panel, profile

GUIDE_COLOUR = 6  # of a line that shows no data, such as a tolerance


def outer_curves(view: CurveView, exterior: OuterValues | None, colour: int = 0) -> list[Curve]:
    """Draw the exterior data, if there are any, as dotted lines."""
    if exterior is None:
        return []
    return [
        Curve(x, u, colour=colour, line=":", marked=False) for x, u in view.outer_curves(exterior)
    ]


def lengths_panel(h: Sequence[str]) -> Panel:
    """Draw the element lengths. They come as cells, since they may be too small for float64."""
    numbers = 1 + np.arange(len(h))
    log_lengths = np.array([log10(text) for text in h])
    curve = profile(numbers, log_lengths)
    return Panel("element $j$", "$h_j$", [curve], title="element lengths", xlog=False)
