"""The true force on the position of a soliton or a layer, without the mesh's own.

Tested with ∂u/∂x, the equation is a balance of forces. For a function v that is constant near the
boundary and beyond, ∫ ∂v/∂x (-Δ)^s v is zero. On a mesh it is of the order h^(4-2s) instead, and
outweighs a weak pin. So it is measured on the solution, levelled off toward the boundary, and taken
from the balance. The error that is left is of the order h⁴.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from fracfem_cli.fem.operators import symmetric
from fracfem_cli.numerics.arithmetic import Array

from .holding import HeldLinearisation
from .newton import Root
from .system import NonlinearSystem

_PROBE = 1e-2  # of the width: the shift by which the force is differenced
_CUT_OFF = 0.9  # of the distance to the boundary: from there on, v is constant
_MASS_TOLERANCE = 1e-14


class Forces:
    """Those on a held solution. Arrays are by axis, and shifts are counted in `widths`.

    The unit of force is that of a pin as stiff as the solution itself, at a shift of one width.
    So a force is also about the share of u by which it would deform the solution.
    """

    def __init__(self, equations: NonlinearSystem, root: Root) -> None:
        assert isinstance(root.linearisation, HeldLinearisation)
        self._equations = equations
        self._times_S = root.linearisation.system.operator.on_values
        w = root.w
        self.size = float(np.ptp(equations.values(w)))
        tangents = root.linearisation.tangents(symmetric(equations.jacobian(w)))
        self.widths = self.size / np.abs(tangents).max(axis=0)
        self.shifts = tangents * self.widths  # the change of w for each, as columns
        energies = [shift @ self._times_S(shift) for shift in self.shifts.T]
        self._units = np.array(energies) / self.widths

        points = _points(equations)
        inner = points[equations.space.grid.inner]
        weights = equations.space.mass.diagonal * (self.shifts**2).sum(axis=1) ** 2
        self.centre = weights @ inner / weights.sum()
        self._outer = _cut_off(equations, np.linalg.norm(points - self.centre, axis=1))
        # v has no lift, unless it is a front. Then it levels off to the two boundary values.
        self._lift = 0 * equations.base
        self._levels = 0 * w
        self._lift_loads = 0 * w
        if equations.is_front(w):
            self._lift = equations.base
            self._levels = _plateaus(equations, w)
            self._lift_loads = equations.space.lift_loads(equations.base)
        self.force = self._force_on(w)
        self._w = w

    @cached_property
    def stiffness(self) -> Array:
        """The matrix by which the force falls with a shift."""
        probes = _PROBE * self.shifts.T
        falls = [self._force_on(self._w - dw) - self._force_on(self._w + dw) for dw in probes]
        return np.column_stack(falls) / (2 * _PROBE)

    def _force_on(self, w: Array) -> Array:
        equations = self._equations
        residual = self._times_S(w) - equations.loads - equations.term(w)
        if equations.V is not None:
            residual += equations.V @ w
        force = self._slopes(equations.values(w)) @ residual
        return (force - self._mesh_force(w)) / self._units

    def _mesh_force(self, w: Array) -> Array:
        v = w + self._outer * (self._levels - w)
        slopes = self._slopes(self._lift + self._equations.space.with_boundary(v))
        return slopes @ (self._times_S(v) + self._lift_loads)

    def _slopes(self, values: Array) -> Array:
        """The L² projections of ∂u/∂x_k, as rows. With those, ∫ u ∂u/∂x_k vanishes exactly."""
        space = self._equations.space
        scale = sparse.diags_array(space.mass.diagonal**-0.5)
        M = scale @ space.mass.sparse() @ scale
        rows = space.slope_moments(values).T
        return np.array([scale @ cg(M, scale @ row, rtol=_MASS_TOLERANCE)[0] for row in rows])


def _points(equations: NonlinearSystem) -> Array:
    """All nodes as [node, axis]. Those outside the domain are infinitely far away."""
    grid = equations.space.grid
    names = grid.mesh.domain.coordinates
    points = np.full((len(equations.base), len(names)), np.inf)
    points[grid.closed] = np.column_stack([grid.positions[name] for name in names])
    return points


def _cut_off(equations: NonlinearSystem, distances: Array) -> Array:
    """A smooth factor that is 0 at the centre, and 1 before the nearest point of the boundary."""
    inner = equations.space.grid.inner
    on_the_boundary = np.ones(len(distances), dtype=bool)
    on_the_boundary[inner] = False
    reach = _CUT_OFF * distances[on_the_boundary].min()
    return np.sin(np.pi / 2 * np.minimum(distances[inner] / reach, 1) ** 2) ** 2


def _plateaus(equations: NonlinearSystem, w: Array) -> Array:
    """What w would be if a front kept its boundary values up to its centre."""
    low = equations.base.min()
    high = equations.base.max()
    return equations.vector(np.where(equations.values(w) > (low + high) / 2, high, low))
