"""Loads and Jacobians of a term that changes with u, ∇u or t, by one Gauss rule on triangles.

As on boxes, its panels are cut where the term's dependence on x is rough, the error that remains
counts as discretisation error, and features that move are followed at each time.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from fracfem_cli.errors import InputError
from fracfem_cli.fem.fields import Reaction
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.common.cubature import integrate
from fracfem_cli.geometries.common.drift import Drift, Squares, harmless_speeds, penalty
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.common.following import Follower
from fracfem_cli.geometries.common.terms import Term, Variables, finite_slopes, without_poles
from fracfem_cli.geometries.triangles.meshes.mesh import TriangleGrid
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.sparse_matrix import Sparse

from .collapsed import Collapsed, TrianglePoints, collapsed
from .curves import curved_holes, holes_to_avoid
from .quadrature import Quadrature, at_nodes
from .slopes import Kinks

_ORDER = 3  # Gauss points along each axis of a panel, which is exact for u³
# Of that rule on each triangle, for the term's dependence on x. Where it is so far off, the mesh is
# too coarse for the term anyway.
_TOLERANCE = 1e-2
_FAINT = 1e-4  # of the term's mean size: a smaller error of a panel's mean is left, as in a tail


class _PanelFollower(Follower):
    def __init__(self, panels: Cells, tolerance: float) -> None:
        super().__init__(2, _ORDER, tolerance)
        self._panels = panels
        self._in_domain = np.ones(panels.size, dtype=bool)
        self._panel_points = panels.located(self._nodes)

    def _panels_at(self, numbers: Array) -> Cells:
        return self._panels.select(numbers)


def _fitted_panels(elements: Collapsed, shapes: Sequence[PointField]) -> Cells:
    """Cut the elements until the rule sees what the shapes do, also at a peak on a node."""
    varying = [shape for shape in shapes if shape.constant is None]
    if not varying:
        return elements.whole_elements()

    def mixed(points: TrianglePoints) -> Array:
        """No two shapes cancel under these weights."""
        return np.sum([np.sqrt(k + 2) * shape(points) for k, shape in enumerate(varying)], axis=0)

    panels = elements.panels()
    try:
        sizes = np.abs(mixed(elements.points(panels.located(gauss(_ORDER).nodes))))
        faint = _FAINT * np.average(sizes, weights=elements.quadrature(panels, _ORDER).weights)
        found = integrate(elements, mixed, varying, 0, _TOLERANCE, faint, order=_ORDER)
    except InputError:  # the term need not have a value at the u of its shapes
        return panels
    return Cells.joined(found.cells)


class TriangleTerm(Term):
    """Moving features are integrated to the `tolerance`, and sought on `density` times the usual
    number of panels. Those are cut at the features of the `shapes`."""

    def __init__(
        self,
        term: Reaction,
        grid: TriangleGrid,
        tolerance: float,
        density: float,
        shapes: Sequence[PointField],
    ) -> None:
        shapes_tell_all = bool(shapes) and not term.moves
        holes = holes_to_avoid(grid, shapes) if shapes_tell_all else curved_holes(grid)
        elements = collapsed(grid, shapes, holes)
        super().__init__(term, elements)
        panels = _fitted_panels(elements, shapes) if shapes_tell_all else elements.panels(density)
        self._elements = elements
        self._triangulation = grid.triangulation
        self._rule = elements.quadrature(panels, _ORDER)
        self._positions = elements.positions(panels.located(gauss(_ORDER).nodes))
        if term.moves:
            self._follower = _PanelFollower(panels, tolerance)

    def _state(self, rule: Quadrature, u: Array) -> Variables:
        return {"u": rule.interpolated(u)}

    def _variables_on_panels(self, t: float, u: Array) -> Variables:
        return self._positions | {"t": np.array(t)} | self._state(self._rule, u)

    def _sampled(self, function: Callable[[Variables], Array], variables: Variables) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(function(variables), variables["u"].shape)

    def _loads_at(self, variables: Variables, u: Array) -> Array:
        t = float(variables["t"])
        values = self._sampled(self._term.values, variables)
        followed = self._follow(t)
        with np.errstate(all="ignore"):
            if followed is None:
                sums = self._rule.integrals(values, 1)
            else:
                sums = self._rule.integrals(np.where(followed.replaced, 0, values), 1)
                sums += self._integrals_on_cells(followed.cells, t, u)
        return at_nodes(self._triangulation, sums)[self._triangulation.inner]

    def _integrals_on_cells(self, cells: Cells, t: float, u: Array) -> Array:
        rule = self._elements.quadrature(cells, _ORDER)
        variables = self._variables(cells.located(gauss(_ORDER).nodes), t, self._state(rule, u))
        values = self._sampled(self._term.values, variables)
        return rule.integrals(without_poles(values, cells), 1)

    def _potential_at(self, variables: Variables) -> Sparse:
        mesh = self._triangulation
        slopes = self._sampled(self._term.slopes, variables)
        blocks = self._rule.integrals(finite_slopes(-slopes), 2)
        return Sparse(mesh.on_unknowns(mesh.assembled((blocks + blocks.transpose(0, 2, 1)) / 2)))


class TriangleDrift(Drift, TriangleTerm):
    """Where an edge's triangles are too high for the flow across it, its kink is penalised.

    That keeps ∫u, and lets a zigzag die within a few triangles.
    """

    def __init__(
        self,
        term: Reaction,
        grid: TriangleGrid,
        tolerance: float,
        density: float,
        shapes: Sequence[PointField],
        *,
        symbol: Symbol,
        stand_in: Callable[[], sparse.csr_array],
    ) -> None:
        super().__init__(term, grid, tolerance, density, shapes)
        self._make_stand_in = stand_in
        self._kinks = Kinks(grid.triangulation)
        self._heights = self._kinks.heights.min(axis=1)  # so that no entry exceeds the drift's own
        self._harmless = harmless_speeds(symbol, self._heights)

    def _new_stand_in(self) -> sparse.csr_array:
        return self._make_stand_in()

    def _state(self, rule: Quadrature, u: Array) -> Variables:
        """A slope is taken from differences of values, which a thin triangle cannot spoil."""
        mesh = self._triangulation
        state = super()._state(rule, u)
        rises = u[mesh.triangles[:, 1:]] - u[mesh.triangles[:, :1]]
        for name, axis in self._axes.items():
            slopes = (rises * mesh.gradients[:, 1:, axis]).sum(axis=1)
            state[name] = np.broadcast_to(slopes[rule.triangle], state["u"].shape)
        return state

    def _stabilising(self, velocities: dict[int, Array]) -> list[Squares]:
        kinks = self._kinks
        across = np.zeros(kinks.triangles.shape)
        for axis, velocity in velocities.items():
            means = self._rule.integrals(velocity, 0) / self._triangulation.areas
            across += means[kinks.triangles] * kinks.normals[..., axis]
        excess = np.maximum(np.abs(across).mean(axis=1) - self._harmless, 0)
        if not excess.any():
            return []
        return [Squares(kinks.matrix, penalty(excess) * kinks.lengths * self._heights**2)]

    def _carried(self, velocity: Array, axis: int) -> sparse.csr_array:
        mesh = self._triangulation
        flows = self._rule.integrals(velocity, 1)
        return mesh.assembled(flows[:, :, None] * mesh.gradients[:, None, :, axis])
