"""Loads and Jacobians of a term that changes with u or t, by one Gauss rule in any dimension.

Its panels are cut where the term's dependence on x is rough. What error remains shrinks as the mesh
is refined, and so counts as discretisation error. Features that move are followed at each time.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import product

import numpy as np
from scipy import sparse

from fracfem_cli.fem.fields import Field, Reaction
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.geometries.common.terms import (
    SOME_VALUES,
    Term,
    Variables,
    finite_slopes,
    without_poles,
)
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.tensors import along, outer

from .moving_features import FeatureFollower
from .product_mesh import AxisPanels, ProductMesh

_HAT_PRODUCTS = 3  # on an element of an axis: left², left right and right²
_NEIGHBOURS = 3  # of a node along an axis, with itself


class AxisRule:
    """So many Gauss `points` on each panel of one axis, whose elements have the lengths h."""

    def __init__(self, h: Array, panels: AxisPanels, points: int) -> None:
        element, before, width = panels
        nodes, weights = gauss(points)
        self._element_count = len(h)
        self._h = h
        self.element = element.repeat(points)
        self.share = (before[:, None] + width[:, None] * nodes).ravel()
        self._weights = np.outer(h[element] * width, weights).ravel()

    def interpolation(self) -> sparse.csr_array:
        """Build the matrix from values at the nodes to values at the points."""
        return self._by_node(1 - self.share, self.share).T.tocsr()

    def drift_integration(self, differentiated: bool) -> sparse.csr_array:
        """Build the matrix from g at the points to ∫ g φ_j φ_k, or to ∫ g φ_j φ_k′.

        Its rows are [k - j + 1, j], over all nodes.
        """
        hats = [1 - self.share, self.share]
        trials = hats
        weights = self._weights
        if differentiated:
            trials = [-1, 1]
            weights = weights / self._h[self.element]
        nodes = self._element_count + 1
        pairs = list(product((0, 1), repeat=2))
        entries = np.array([hats[j] * trials[k] * weights for j, k in pairs])
        rows = np.array([(k - j + 1) * nodes + self.element + j for j, k in pairs])
        return self._matrix(entries, rows, _NEIGHBOURS * nodes)

    def hat_integration(self) -> sparse.csr_array:
        """Build the matrix from g at the points to ∫ g φ_j at all nodes."""
        return self._by_node((1 - self.share) * self._weights, self.share * self._weights)

    def product_integration(self) -> sparse.csr_array:
        """Build the matrix from g at the points to ∫ g times hats, by [product, element]."""
        left = 1 - self.share
        right = self.share
        entries = np.array([left * left, left * right, right * right]) * self._weights
        rows = self.element + self._element_count * np.arange(_HAT_PRODUCTS)[:, None]
        return self._matrix(entries, rows, _HAT_PRODUCTS * self._element_count)

    def _by_node(self, left: Array, right: Array) -> sparse.csr_array:
        """Build the matrix [node, point] with these entries at the ends of each point's element."""
        rows = np.array([self.element, self.element + 1])
        return self._matrix(np.array([left, right]), rows, self._element_count + 1)

    def _matrix(self, entries: Array, rows: Array, row_count: int) -> sparse.csr_array:
        """Build the matrix that has entries[k, point] in row rows[k, point] of each column."""
        point_count = len(self.share)
        columns = np.tile(np.arange(point_count), len(rows))
        shape = (row_count, point_count)
        return sparse.csr_array((entries.ravel(), (rows.ravel(), columns)), shape)


class SampledTerm(Term):
    """The integrals of a term f(x, t, u), where u is given by its values at all nodes.

    Moving features are integrated to the `tolerance`, and sought on `density` times the usual
    number of panels. Those are cut at the features of the `shapes`.
    """

    _mesh: ProductMesh

    def __init__(
        self,
        term: Reaction,
        mesh: ProductMesh,
        s: Fraction,
        tolerance: float,
        density: float,
        shapes: Sequence[Field],
    ) -> None:
        super().__init__(term, mesh)
        panels = mesh.panels(shapes, s, density, term.moves)
        rules = [
            AxisRule(h, axis_panels, mesh.gauss_points)
            for h, axis_panels in zip(mesh.lengths, panels, strict=True)
        ]
        elements = np.ix_(*(rule.element for rule in rules))
        shares = np.ix_(*(rule.share for rule in rules))
        self._positions = mesh.positions(list(zip(elements, shares, strict=True)))
        self._in_domain = mesh.elements[elements]
        self._is_all_in_domain = bool(self._in_domain.all())
        self._rules = rules
        self._interpolations = [rule.interpolation() for rule in rules]
        self._hat_integrations = [rule.hat_integration() for rule in rules]
        self._product_integrations = [rule.product_integration() for rule in rules]
        if term.moves:
            self._follower = FeatureFollower(mesh, panels, mesh.gauss_points, tolerance)

    def _loads_at(self, variables: Variables, u: Array) -> Array:
        inner = self._mesh.grid.inner
        t = float(variables["t"])
        values = self._sampled(self._term.values, variables)
        followed = self._follow(t)
        with np.errstate(all="ignore"):
            if followed is None:
                return along(self._hat_integrations, values).ravel()[inner]
            replaced = followed.replaced
            for axis in range(replaced.ndim):  # from panels to their points
                replaced = replaced.repeat(self._mesh.gauss_points, axis)
            on_panels = along(self._hat_integrations, np.where(replaced, 0, values)).ravel()
            return (on_panels + self._loads_on_cells(followed.cells, t, u))[inner]

    def _potential_at(self, variables: Variables) -> LocalMatrix:
        slopes = self._sampled(self._term.slopes, variables)
        sums = along(self._product_integrations, finite_slopes(-slopes))
        shape = []
        for h in self._mesh.lengths:
            shape += [_HAT_PRODUCTS, len(h)]
        return self._mesh.assembled(sums.reshape(shape))

    def _variables_on_panels(self, t: float, u: Array) -> Variables:
        u_at_points = along(self._interpolations, u.reshape(self._mesh.shape))
        return self._positions | {"t": np.array(t), "u": u_at_points}

    def _sampled(self, function: Callable[[Variables], Array], variables: Variables) -> Array:
        """Evaluate a function at the panels' points. Outside the domain it is taken as 0."""
        with np.errstate(all="ignore"):
            values = function(variables)
        if self._is_all_in_domain and values.shape == variables["u"].shape:
            return values
        return np.where(self._in_domain, np.broadcast_to(values, variables["u"].shape), 0.0)

    def _state_on_cells(self, cells: Cells, hats: list[Array], at_corners: Array) -> Variables:
        return {"u": on_cells(hats, at_corners)}

    def _loads_on_cells(self, cells: Cells, t: float, u: Array) -> Array:
        """Integrate ∫ f φ_j over these cells alone, for all nodes."""
        nodes, weights = gauss(self._mesh.gauss_points)
        located = cells.located(nodes)
        corners = self._mesh.corners(cells)
        shares = [share.reshape(len(nodes), -1) for _, share in located]
        # For each axis, the two hats as [corner a, point q, cell n].
        hats = [np.array([1 - share, share]) for share in shares]
        state = self._state_on_cells(cells, hats, u[corners]) if self._term.in_u else SOME_VALUES
        values = self._term.values(self._variables(located, t, state))
        point_weights = outer([weights] * len(hats))[..., None] * self._mesh.volumes(cells)
        sums = without_poles(values, cells) * point_weights
        for axis_hats in hats:
            sums = np.einsum("aqn,q...n->...an", axis_hats, sums)
        return np.bincount(corners.ravel(), sums.ravel(), len(u))


def on_cells(factors: list[Array], at_corners: Array) -> Array:
    """Combine the values at cells' corners, with each axis's factors [corner, point, cell]."""
    for factor in factors:
        at_corners = np.einsum("aqn,a...n->...qn", factor, at_corners)
    return at_corners
