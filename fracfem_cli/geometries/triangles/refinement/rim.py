"""The error at the boundary, where u rises like a · distance^s.

The first row of triangles cannot follow that, and between a curve and its chords u_h is 0. The
values in that row give a, and with it both errors. They are usually the largest, and fall slowly.
"""

from functools import cached_property, lru_cache

import numpy as np
import shapely

from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.time_goal import EvolutionGoal
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.triangles.integrals.curves import arcs_of
from fracfem_cli.geometries.triangles.meshes.mesh import AnyTriangleMesh
from fracfem_cli.numerics.arithmetic import Array

_SHARES = np.append(0, np.geomspace(1e-4, 1, 40))  # of a row, at which its error is sought
# The energy of an error between two nodes, over its largest square, its area, and the strength at
# their distance over π.
ENERGY = 0.4
# A point is away from the boundary beyond so many first rows, but that is to lie between these
# shares of the greatest depth.
_INSIDE_ROWS = 4
_INSIDE = (0.2, 0.5)

# A change is put down to the boundary if it is at most so many times the error that the first row
# shows. That is the usual one up to the next multiple of a plain u's. Both are empirical.
_OF_THE_RIM = 4
_USUAL = 8
_LAYER_PART = 0.8  # a quantile of the first row, above which only corners may stand out


class Rim:
    """The arrays of the first row are over the nodes in `row`."""

    def __init__(self, mesh: AnyTriangleMesh, symbol: Symbol) -> None:
        self._symbol = symbol
        triangulation = mesh.triangulation
        self.pieces, self.depths = _nearest_pieces(mesh)  # for each node
        beside_the_boundary = triangulation.mass @ (~triangulation.inner).astype(float) > 0
        self.row = np.flatnonzero(beside_the_boundary & triangulation.inner)
        self.heights = self.depths[self.row]
        self.orders = np.asarray(symbol.order_at(np.log(self.heights)))
        self.areas = triangulation.mass.sum(axis=1)[self.row]
        self._gaps = _sags(mesh)[self.pieces[self.row]] / self.heights

    @property
    def inside_depth(self) -> float:
        """A round distance from the boundary, beyond which its own error has faded."""
        least, most = self.depths.max() * np.array(_INSIDE)
        return float(f"{np.clip(_INSIDE_ROWS * np.median(self.heights), least, most):.1g}")

    @cached_property
    def _hidden(self) -> Array:
        """For s > 1, a viscosity leaves u a slope that is flattened below the crossover. That moves
        all of u, and no mesh shows it whose first row is higher."""
        if self._symbol.s <= 1 or not self._symbol.viscosity:
            return 0 * self.heights
        log_ratios = self._symbol.log_crossover - np.log(self.heights)
        return np.exp(-np.abs(log_ratios))

    @cached_property
    def _shares(self) -> Array:
        """The largest error beside each node of the first row, as a share of u there."""
        rising = (_SHARES + self._gaps[:, None]) ** self.orders[:, None]
        return np.abs(rising - _SHARES).max(axis=1) + self._hidden

    def values(self, goal: Goal, level: Level) -> Array:
        """|u| in the first row, as [node, quantity]. Initial values do not rise in that way."""
        values = np.abs(level.functions[self.row])
        if isinstance(goal, EvolutionGoal) and goal.times[0] == 0:
            values[:, 0] = 0
        return values

    def errors(self, goal: Goal, level: Level) -> Array:
        """The largest error of each function, or about the least that each eigenvalue has."""
        values = self.values(goal, level)
        if goal.pointwise:
            return (self._shares[:, None] * values).max(axis=0, initial=0)
        bends = np.abs(_SHARES ** self.orders[:, None] - _SHARES).max(axis=1)
        shares = bends**2 / (1 + 4 * bends**2) + self._hidden
        return (shares * self._symbol.strength(self.heights) * self.areas) @ values**2

    def explains(self, goal: Goal, level: Level, changes: Array) -> Array:
        """For each quantity, whether its change is only what such a mesh makes at any boundary."""
        if not goal.pointwise:
            return np.zeros(len(changes), dtype=bool)
        errors = self.errors(goal, level)[: len(changes)]
        is_usual = level.relative(errors) <= _USUAL * self.usual_error
        return is_usual & (changes <= _OF_THE_RIM * errors)

    @cached_property
    def _plain(self) -> Array:
        """The first row of a u that goes on rising in that way, up to 1 at the greatest depth."""
        depth = self.depths.max()
        return self._symbol.decay(self.heights / depth, depth)

    @property
    def usual_error(self) -> float:
        """The largest error of that u."""
        return float((self._shares * self._plain).max(initial=0))

    def has_a_thin_layer(self, goal: Goal, level: Level) -> bool:
        """Whether a function rises far more steeply than that, along much of the boundary."""
        slopes = self.values(goal, level) / self._plain[:, None]
        steepness = np.quantile(slopes, _LAYER_PART, axis=0)
        return bool((steepness > _USUAL * np.abs(level.functions).max(axis=0)).any())


def _nearest_pieces(mesh: AnyTriangleMesh) -> tuple[Array, Array]:
    """For each node, the nearest piece of the mesh's boundary, and the distance from it."""
    triangulation = mesh.triangulation
    tree = shapely.STRtree(shapely.linestrings(triangulation.points[triangulation.boundary]))
    (_, pieces), distances = tree.query_nearest(
        shapely.points(triangulation.points), return_distance=True, all_matches=False
    )
    return pieces, distances


def _sags(mesh: AnyTriangleMesh) -> Array:
    """How far the true boundary is from the middle of each piece of the mesh's."""
    triangulation = mesh.triangulation
    middles = triangulation.points[triangulation.boundary].mean(axis=1)
    sags = np.zeros(len(middles))
    for arcs in arcs_of(mesh.grid()):
        sags[arcs.pieces] = np.hypot(*(arcs.middles - middles[arcs.pieces]).T)
    return sags


@lru_cache(maxsize=256)
def row_errors(N: int, alpha: float, order: float) -> tuple[float, float]:
    """The largest error with which N rows interpolate depth^order, and about its energy."""
    depths = (np.arange(N + 1) / N) ** alpha
    heights = np.diff(depths)
    true = (depths[:-1, None] + heights[:, None] * _SHARES) ** order
    errors = np.abs(true - true[:, :1] - (true[:, -1:] - true[:, :1]) * _SHARES).max(axis=1)
    return float(errors.max()), float(
        ENERGY * errors**2 @ (heights * (np.pi / heights) ** (2 * order))
    )
