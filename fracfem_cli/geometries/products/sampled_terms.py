"""Loads and Jacobians of a term that changes with u or t, by one Gauss rule in any dimension.

Its panels are cut where the term's dependence on x is rough. What error remains falls as the mesh
is refined, and so counts as discretisation error. Features that move are followed at each time.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fracfem_cli.fem.fields import SOME_U, Field, Reaction
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.tensors import along, outer

from .moving_features import FeatureFollower, Followed
from .product_mesh import ProductMesh

_AT_A_POLE = 1e-9  # in a narrower share of an element, a point may round onto one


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


class SampledTerm:
    """Functions are given by their values at all nodes. Moving features are integrated to the
    `tolerance`, and sought on `density` times the usual number of panels. Those are cut at the
    features of the `shapes`."""

    def __init__(
        self,
        term: Reaction,
        mesh: ProductMesh,
        s: Fraction,
        tolerance: float,
        density: float,
        shapes: Sequence[Field],
    ) -> None:
        self._term = term
        self._mesh = mesh
        self._grid = mesh.grid
        self._shape = mesh.shape
        self._points = mesh.gauss_points
        panels = mesh.panels(shapes, s, density, term.moves)
        lines = [
            _Line.of(*own, self._points) for own in zip(self._mesh.lengths, panels, strict=True)
        ]
        elements = np.ix_(*(line.element for line in lines))
        shares = np.ix_(*(line.share for line in lines))
        self._places = self._mesh.positions(list(zip(elements, shares, strict=True)))
        self._inside = self._mesh.elements[elements]
        self._follower: FeatureFollower | None = None
        if term.moves:
            self._follower = FeatureFollower(self._mesh, panels, self._points, tolerance)
        self._followed: tuple[float, Followed] | None = None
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
        values, followed = self._sampled(self._term.values, t, u), self._follow(t)
        with np.errstate(all="ignore"):
            if followed is None:
                return along(self._tests, values).ravel()[self._grid.inner]
            replaced = followed.replaced
            for axis in range(replaced.ndim):
                replaced = replaced.repeat(self._points, axis)
            loads = along(self._tests, np.where(replaced, 0, values)).ravel()
            return (loads + self._on_cells(followed.cells, t, u))[self._grid.inner]

    def errors(self, t: float) -> Array | None:
        """Of the loads, at moving features. None if there are none."""
        if (followed := self._follow(t)) is None:
            return None
        cells = followed.cells
        errors = followed.errors * self._mesh.volumes(cells)
        corners = self._mesh.corners(cells).reshape(-1, len(errors))
        # Those of different cells have random signs, and a hat's mean square is 1/3 on each axis.
        squares = np.tile(errors**2 / 3**self._mesh.dimension, len(corners))
        sums = np.bincount(corners.ravel(), squares, np.prod(self._shape))
        return np.sqrt(sums[self._grid.inner])

    def _follow(self, t: float) -> Followed | None:
        """None if nothing needs following at this time."""
        if self._follower is None:
            return None

        def sample(located: Located) -> Array:
            shape = np.broadcast_shapes(*(share.shape for _, share in located))
            variables = self._mesh.positions(located) | {"t": np.array(t), "u": np.array(SOME_U)}
            values = self._term.values(variables)
            return np.broadcast_to(np.where(np.isfinite(values), values, 0.0), shape)

        if self._followed is None or self._followed[0] != t:
            with np.errstate(all="ignore"):
                self._followed = t, self._follower.follow(sample)
        return self._followed[1] if len(self._followed[1].errors) else None

    def _on_cells(self, cells: Cells, t: float, u: Array) -> Array:
        """Their part of the loads, at all nodes."""
        nodes, weights = gauss(self._points)
        located, corners = cells.located(nodes), self._mesh.corners(cells)
        shares = [share.reshape(len(nodes), -1) for _, share in located]
        hats = [np.array([1 - share, share]) for share in shares]
        variables = self._mesh.positions(located) | {"t": np.array(t), "u": np.array(SOME_U)}
        if self._term.in_u:
            variables["u"] = u[corners]
            for own in hats:
                variables["u"] = np.einsum("aqn,a...n->...qn", own, variables["u"])
        sizes = outer([weights] * len(hats))[..., None] * self._mesh.volumes(cells)
        values = self._term.values(variables)
        on_a_pole = ~np.isfinite(values) & (cells.width.min(axis=0) < _AT_A_POLE)
        sums = np.where(on_a_pole, 0, values) * sizes
        for own in hats:
            sums = np.einsum("aqn,q...n->...an", own, sums)
        return np.bincount(corners.ravel(), sums.ravel(), len(u))

    def jacobian(self, t: float, u: Array) -> LocalMatrix:
        """The matrix of -∂f/∂u as a potential. Where there is no slope, as of √u at 0, it is 0."""
        slopes = self._sampled(self._term.slopes, t, u)
        sums = along(self._products, np.nan_to_num(-slopes, posinf=0, neginf=0))
        return self._mesh.assembled(
            sums.reshape([n for nodes in self._shape for n in (3, nodes - 1)])
        )
