"""The next mesh of a search: its N, its α, and where its coarse triangles are halved.

An answer gives an error to each of its nodes, and to each piece of the boundary. A forecast says
what becomes of those on another mesh. For each N, the worst coarse triangles and arcs are halved
until the forecast meets the targets or the mesh is too large. The best of these plans is taken.
"""

import math
from typing import NamedTuple

import numpy as np

from fracfem_cli.geometries.triangles.meshes.coarse import CoarseMesh
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.layers import node_counts
from fracfem_cli.numerics.arithmetic import Array

from .cells import cells_at
from .demands import Demands
from .rim import row_errors

# With 4 rows, the coarsest mesh says little. They are only for shapes that allow no more.
_ROWS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192)
FEWEST_ROWS = 4
_ALPHAS = (2.0, 2.5, 3.0, 3.5, 4.0, 5.0)
_LAYER_ALPHA = 3.5  # for a thin layer of u, as that of a large V or of a drift
_MOST_BETA = 3.0  # beyond that, halving serves a corner better
# The aspect ratio of the first row. Entries lose digits like its power 3 - 2s, which has to stay
# below the second number, or a solve would refuse them.
_MOST_ASPECT = 2500
_MOST_LOSS = 3e7
_LAYERS_SHARE = 0.5  # of the target, or of the gap's error, that α leaves to the layers
_MARKED = 0.4  # of the worst error: from there on, a triangle is halved in the same round
_MOST_ROUNDS = 40
_LEAST_VIEW = 5  # degrees, for the arc of a hole: halving may halve the angles of a first mesh
# With few rows, the coarser meshes overstate an error by about 1 + this / N, and halved triangles
# have worse shapes. So more rows are preferred unless the error is local (empirical).
_FEW_ROWS = 12
_GAP_ENERGY = 0.5  # a sliver's part in an eigenvalue, over a² times its length and its sag


class Plan(NamedTuple):
    mesh: LayeredMesh
    error: float  # the forecast, as a multiple of the targets


class _Forecast:
    """The errors on a coarse mesh with N rows, as multiples of the targets."""

    def __init__(self, demands: Demands, coarse: CoarseMesh, N: int, alpha: float = 0) -> None:
        self._demands = demands
        self._coarse = coarse
        self._N = N
        self._penalty = 1 + _FEW_ROWS / N
        self._measure_the_boundary()
        self.alpha = alpha or self._alpha()
        self.in_layers = self._in_layers(self.alpha)
        self.in_triangles = self._in_triangles()
        self.on_pieces = (np.add if demands.add_up else np.maximum)(self.in_layers, self.in_gaps)
        self.error = self._joined(np.append(self.in_triangles, self.on_pieces))

    def _joined(self, errors: Array) -> float:
        return float(errors.sum() if self._demands.add_up else errors.max())

    def _measure_the_boundary(self) -> None:
        """Each piece has the steepest rise of u beside it, or for eigenvalues the sum of all."""
        from scipy.spatial import KDTree  # slow to import

        demands = self._demands
        mesh = self._coarse.triangulation
        shares = np.linspace(0, 1, 9)
        along = self._coarse.along(mesh.boundary, shares)
        self._lengths = mesh.side_lengths[mesh.outer_sides]
        self._heights = 2 * mesh.areas[mesh.outer_sides[0]] / self._lengths
        sags = np.hypot(*(along[:, 4] - (along[:, 0] + along[:, -1]) / 2).T) / self._N**2
        _, nearest = KDTree(along[:, 1:-1].reshape(-1, 2)).query(demands.rim_places)
        self._rises = np.zeros(len(mesh.boundary))
        gather = np.add if demands.add_up else np.maximum
        gather.at(self._rises, nearest // (len(shares) - 2), demands.rises)
        self.in_gaps = self._rises * (_GAP_ENERGY * sags if demands.add_up else sags**demands.order)

    def _in_layers(self, alpha: float) -> Array:
        peak, energy = row_errors(self._N, alpha, self._demands.order)
        if self._demands.add_up:
            return self._rises * self._heights * energy
        return self._rises * self._heights**self._demands.order * peak

    def _alpha(self) -> float:
        """The mildest that serves, since a stronger one stretches the inner rows."""
        flatness = (self._lengths / self._heights).max()
        most = min(_MOST_ASPECT, _MOST_LOSS ** (1 / (3 - 2 * min(self._demands.s, 1))))
        allowed = [alpha for alpha in _ALPHAS if flatness * self._N ** (alpha - 1) <= most]
        if self._demands.in_a_layer.any():
            return min(max(allowed, default=_ALPHAS[0]), _LAYER_ALPHA)
        if self._demands.order == 1:  # u has a plain slope, which needs no grading
            return 1.0
        errors = [self._joined(self._in_layers(alpha)) for alpha in allowed or _ALPHAS[:1]]
        enough = max(_LAYERS_SHARE * max(1, self._joined(self.in_gaps)), min(errors))
        return next(a for a, error in zip(_ALPHAS, errors, strict=False) if error <= enough)

    def _in_triangles(self) -> Array:
        demands = self._demands
        mesh = self._coarse.triangulation
        triangle, sizes, heights = cells_at(self._coarse, self._N, self.alpha, demands.places)
        sizes = np.where(demands.in_a_layer, heights, sizes)
        errors = self._penalty * demands.errors * (sizes / demands.sizes) ** demands.rate
        # Below the spacing of the nodes, they do not tell where the error lies.
        self._is_halvable = np.zeros(len(mesh.triangles), dtype=bool)
        self._is_halvable[triangle[mesh.diameters[triangle] > demands.sizes]] = True
        gathered = np.zeros(len(mesh.triangles))
        (np.add if demands.add_up else np.maximum).at(gathered, triangle, errors)
        return gathered

    def finer(self) -> CoarseMesh | None:
        """Halve the worst triangles and pieces of the boundary, if any can be."""
        mesh = self._coarse.triangulation
        in_triangles = self.in_triangles * self._is_halvable
        on_pieces = self.on_pieces
        worst = max(in_triangles.max(), on_pieces.max())
        if self._joined(np.append(in_triangles, on_pieces)) <= 1:
            return None
        least = _MARKED * worst if self._demands.add_up else max(_MARKED * worst, 1)
        arcs = (on_pieces > least) & (self.in_gaps > self.in_layers)
        if arcs.any():  # which adds no triangle further in
            return _with_pieces_cut(self._coarse, arcs)
        marked = in_triangles > least
        marked[mesh.outer_sides[0][on_pieces > least]] = True
        return _halved(self._coarse, np.flatnonzero(marked))


def _halved(coarse: CoarseMesh, triangles: Array) -> CoarseMesh | None:
    """If that brings a vertex behind the bulge of a hole's arc, halve the arc first instead."""
    finer = coarse.bisected(triangles)
    hidden = _are_hidden(finer)
    if not hidden.any():
        return finer
    ends = finer.triangulation.boundary[hidden]
    is_beside = np.isin(coarse.triangulation.boundary, ends).sum(axis=1) > 0
    finer = _with_pieces_cut(coarse, is_beside)
    return finer if is_beside.any() and not _are_hidden(finer).any() else None


def _with_pieces_cut(coarse: CoarseMesh, pieces: Array) -> CoarseMesh:
    """Halve these pieces of the boundary. Both halves keep the opposite vertex."""
    mesh = coarse.triangulation
    marked = np.zeros(len(mesh.edges), dtype=bool)
    marked[mesh.edge_of_side[mesh.outer_sides][pieces]] = True
    return coarse.with_edges_cut(marked)


def _are_hidden(coarse: CoarseMesh) -> Array:
    return coarse.hidden_arcs() & (coarse.base_angles().min(axis=1) < _LEAST_VIEW)


def forecast_for(demands: Demands, mesh: LayeredMesh) -> float:
    return _Forecast(demands, mesh.coarse, mesh.N, mesh.alpha).error


def _plan_with(demands: Demands, coarse: CoarseMesh, N: int, most: float) -> Plan:
    forecast = _Forecast(demands, coarse, N)
    for _ in range(_MOST_ROUNDS):
        finer = forecast.finer()
        if finer is None or node_counts(finer, N)[1] > most:
            break
        coarse = finer
        forecast = _Forecast(demands, coarse, N)
    alpha = forecast.alpha
    return Plan(LayeredMesh(coarse, N, alpha, min(alpha, _MOST_BETA)), forecast.error)


def best_plan(demands: Demands, coarse: CoarseMesh, least_N: float, most: float) -> Plan | None:
    """The smallest mesh that meets the targets, or else the best with at `most` triangles."""
    fitting = [N for N in (FEWEST_ROWS, *_ROWS) if node_counts(coarse, N)[1] <= most]
    plans: list[Plan] = []
    least_N = max(least_N, _ROWS[0])
    for N in [N for N in fitting if least_N <= N] or fitting[-1:]:
        plans.append(_plan_with(demands, coarse, N, most))
        if plans[-1].error <= 1:
            most = plans[-1].mesh.size
            if plans[-1].mesh.coarse is coarse:
                break
    return min(plans, key=_rank, default=None)


def _rank(plan: Plan) -> tuple[float, int]:
    return max(math.log(plan.error + 1e-300), 0), plan.mesh.size
