"""What the panels in one dimension share."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.views import CurveView
from fracfem_cli.report.decimals import log10
from fracfem_cli.report.panels import Curve, Panel, profile


def outer_curves(view: CurveView, exterior: OuterValues | None, colour: int = 0) -> list[Curve]:
    """The exterior data as dotted lines."""
    if exterior is None:
        return []
    return [Curve(x, u, "", colour, ":", marked=False) for x, u in view.outer_curves(exterior)]


def lengths_panel(h: Sequence[str]) -> Panel:
    curve = profile(1 + np.arange(len(h)), np.array([log10(text) for text in h]))
    return Panel("element $j$", "$h_j$", [curve], "element lengths", xlog=False)
