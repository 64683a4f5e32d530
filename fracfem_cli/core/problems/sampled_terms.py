"""Loads and Jacobians of a term that changes with u or t, by one fixed Gauss rule in any dimension.

Its panels are cut where the term's dependence on x is rough. What error remains falls as the mesh
is refined, and so counts as discretisation error.
"""

from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...errors import AccuracyError, InputError
from ..matrices.tridiagonal import Tridiagonal
from ..meshes.grids import Grid, along
from ..meshes.partition import Geometry
from ..meshes.points import Points, cut_at, first_panels
from ..numbers.arithmetic import DOUBLE, Array
from ..numbers.gauss_rules import gauss
from .box_loads import assembled_potential
from .cubature import CellPoints, axis_panels
from .fields import Reaction
from .landmarks import landmarks

_PANELS, _POINTS, _POINTS_ON_BOXES = 256, 5, 3


class _Line(NamedTuple):
    """The points of one axis."""

    element: Array
    share: Array
    weights: Array

    @classmethod
    def of(cls, h: Array, panels: tuple[Array, ...], count: int) -> "_Line":
        (element, before, width), (nodes, weights) = (a[:, None] for a in panels[:3]), gauss(count)
        share, sizes = before + width * nodes, h[element] * width * weights
        return cls(element.repeat(count), share.ravel(), sizes.ravel())

    def matrix(self, entries: Any, rows: Array, count: int) -> sparse.csr_array:
        columns = np.tile(np.arange(len(self.share)), len(rows))
        return sparse.csr_array(
            (np.ravel(entries), (rows.ravel(), columns)), (count, len(self.share))
        )


def _on_an_interval(geometry: Geometry, term: Reaction, s: Fraction) -> tuple[list[_Line], dict]:
    panels = first_panels(geometry, _PANELS)
    with suppress(InputError, AccuracyError):
        marks = landmarks(term.shapes, geometry.mesh.interval, s)
        panels = cut_at(geometry, panels, marks.panels.geometry(DOUBLE))
    line = _Line.of(geometry.h, panels, _POINTS)
    points, (a, b) = Points(geometry, line.element, line.share, 1 - line.share), geometry.x[[0, -1]]
    x = points.x.clip(np.nextafter(a, b), np.nextafter(b, a))
    return [line], {"x": x, "from_left": points.from_left, "from_right": points.from_right}


def _on_boxes(grid: Grid, term: Reaction) -> tuple[list[_Line], dict]:
    pairs = zip(grid.axes, axis_panels(grid, term.shapes), strict=True)
    lines = [_Line.of(axis.h, panels, _POINTS_ON_BOXES) for axis, panels in pairs]
    located = zip(
        np.ix_(*(p.element for p in lines)), np.ix_(*(p.share for p in lines)), strict=True
    )
    places = CellPoints(grid, list(located)).coordinates
    return lines, dict(zip(grid.mesh.domain.names, places, strict=True))


class SampledTerm:
    """Functions are given by their values at all nodes."""

    def __init__(self, term: Reaction, geometry: Geometry | Grid, s: Fraction) -> None:
        self._term, self._geometry = term, geometry
        self._inside: Any = True
        if isinstance(geometry, Grid):
            lines, self._places = _on_boxes(geometry, term)
            self._shape = geometry.shape
            self._inside = geometry.elements[np.ix_(*(line.element for line in lines))]
        else:
            lines, self._places = _on_an_interval(geometry, term, s)
            self._shape = (len(geometry.h) + 1,)
        self._hats, self._tests, self._products = [], [], []
        for line, nodes in zip(lines, self._shape, strict=True):
            (element, right, weights), left, steps = line, 1 - line.share, np.arange(3)[:, None]
            self._hats.append(line.matrix([left, right], element + steps[:2], nodes).T.tocsr())
            self._tests.append(line.matrix([left, right] * weights, element + steps[:2], nodes))
            products = [left * left, left * right, right * right] * weights
            self._products.append(
                line.matrix(products, element + steps * (nodes - 1), 3 * nodes - 3)
            )

    def _sampled(self, function: Any, t: float, u: Array) -> Array:
        values = along(self._hats, u.reshape(self._shape))
        with np.errstate(all="ignore"):
            found = function(self._places | {"t": np.array(t), "u": values})
        return np.where(self._inside, np.broadcast_to(found, values.shape), 0.0)

    def loads(self, t: float, u: Array) -> Array:
        """They are not finite where the term has no value."""
        with np.errstate(all="ignore"):
            loads = along(self._tests, self._sampled(self._term.values, t, u))
        return loads.ravel()[self._geometry.inner]

    def jacobian(self, t: float, u: Array) -> Any:
        """The matrix of -∂f/∂u as a potential. Where there is no slope, as of √u at 0, it is 0."""
        slopes = self._sampled(self._term.slopes, t, u)
        sums = along(self._products, np.nan_to_num(-slopes, posinf=0, neginf=0))
        sums = sums.reshape([n for nodes in self._shape for n in (3, nodes - 1)])
        if not isinstance(self._geometry, Grid):
            return Tridiagonal(sums[2, :-1] + sums[0, 1:], sums[1, 1:-1])
        order = [*range(0, sums.ndim, 2), *range(1, sums.ndim, 2)]
        return assembled_potential(
            sums.transpose(order).reshape(*sums.shape[::2], -1), self._geometry
        )
