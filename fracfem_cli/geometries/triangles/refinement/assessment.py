"""The error of an answer, from those on its two coarser meshes.

The largest error of u moves from mesh to mesh, so the largest changes cannot just be summed. The
last change is about the middle mesh's error, less what is left of that at fixed points. It then
contracts once more, as it did before. What the data do unseen is added (`unseen.py`), and no
estimate is below the error at the boundary (`rim.py`).
"""

from functools import cached_property

import numpy as np

from fracfem_cli.estimation.estimates import Estimate, Inside
from fracfem_cli.estimation.extrapolation import nested_solutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.stop_reasons import Cause, StopReason
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.numerics.arithmetic import Array

from . import levels, limits
from .hidden_states import hiding_places
from .levels import (
    LocalErrors,
    at_corners,
    least_errors,
    mesh_of,
    on_the_nodes_of,
    spread,
    triangulation_of,
)
from .rim import Rim
from .unseen import Unseen
from .waves import waves_on

_MARGIN = 1.5  # on the estimate, which has to stay above the error, also on an uneven mesh
_SETTLED_CONTRACTION = 0.9  # with a slower one, the sum of the changes is anybody's guess
# Where the data vary, coarser meshes can be trusted if the relative error is at most this, and
# their changes explain the next share of what is unseen.
_RESOLVED = 0.03
_EXPLAINED = 0.5
_SLOWER = 2  # times the best contraction
_TINY = 1e-300


class Assessment:
    """A Step of the refinement loop. If it is `lenient`, the usual error at the boundary is left
    out of its `errors`, since only a very large mesh would lower that."""

    diverges = False  # a narrow feature looks the same until it is resolved; the loop sees it stall

    def __init__(self, goal: Goal, level: Level, lenient: bool = False) -> None:
        self.goal = goal
        self.level = level
        self.nested = nested_solutions(goal, level, levels.difference)
        self.rim = Rim(mesh_of(level), goal.symbol)
        self.unseen = Unseen(goal, level)
        self.waves = waves_on(goal, self.nested)
        hiding = hiding_places(goal, level, self.nested.middle)
        self.wells = self.unseen.wells | hiding
        self.too_coarse = bool(hiding.any())
        self.least_errors = least_errors(level)
        self._best = 2 ** -min(2, goal.rate_on(level))  # a curve's polygon allows no more
        if goal.pointwise:
            self._changes = _MARGIN * self.nested.change * self._gain
            self._hidden = self.unseen.errors.max(axis=0)
        else:
            self._changes = _MARGIN * self._of_eigenvalues()
            self._hidden = self.unseen.errors.sum(axis=0)
        self.is_usual = self.rim.explains(goal, level, self.nested.change)
        self.whole = np.maximum(self._changes + self._hidden, self.rim.errors(goal, level))
        self.whole += level.rounding_errors
        self.likely = self._mendable if lenient else self.whole
        self.errors = self.likely
        self.stop_reason = self._objection()
        self.settled = self._contracts() and not self.stop_reason

    # Eigenvalues

    def _of_eigenvalues(self) -> Array:
        """A hole's polygon lowers them, so the last change may have been small by accident.

        One with a larger error may truly lie below another, and then takes its place.
        """
        nested = self.nested
        before = np.abs(nested.middle.values - nested.coarse.values)
        errors = np.maximum(nested.errors(), before * self._fastest**2 / (1 - self._fastest))
        return np.maximum(errors, nested.fine.values - np.sort(nested.fine.values - errors))

    @property
    def _fastest(self) -> float:
        return 2 ** -self.goal.rate_on(self.level)

    # Functions

    @cached_property
    def _at_fixed_points(self) -> Array:
        """The contraction at the coarsest mesh's nodes, but no slower than that of the largest."""
        fine, middle, coarse, *_ = self.nested
        u, v = (on_the_nodes_of(coarse, level) for level in (fine, middle))
        last, before = (np.abs(change).max(axis=0) for change in (u - v, v - coarse.functions))
        return np.clip(last / (before + _TINY), self._best, self.nested.contraction)

    @property
    def _gain(self) -> Array:
        return self.nested.contraction / (1 - self._at_fixed_points)

    @cached_property
    def local(self) -> Array:
        """The same estimate around each node, as [node, quantity], for those asked for."""
        count = self.goal.count
        fine, middle, coarse, *_ = self.nested
        mesh = triangulation_of(fine)
        v, w = (on_the_nodes_of(fine, level)[:, :count] for level in (middle, coarse))
        last = spread(mesh, np.abs(fine.functions[:, :count] - v))
        before = spread(mesh, np.abs(v - w), rings=2)
        contraction = np.clip(last / (before + _TINY), self._best, 1)
        errors = np.maximum(last * contraction, before * self._best**2)
        errors *= _MARGIN / (1 - self._at_fixed_points[:count])
        errors += spread(mesh, at_corners(mesh, self.unseen.errors[:, :count]))
        return np.minimum(errors + fine.rounding_errors[:count], self.whole[:count])

    @cached_property
    def _mendable(self) -> Array:
        """Glimpses in time are spared as much as the output that is spared least."""
        if not self.is_usual.any():
            return self.whole
        count = self.goal.count
        is_inside = self.rim.depths >= self.rim.inside_depth
        inside = np.maximum(self.local[is_inside].max(axis=0), self._hidden[:count])
        inside = np.where(self.is_usual[:count], inside, self.whole[:count])
        shares = (inside / (self.whole[:count] + _TINY))[self.is_usual[:count]]
        return np.append(inside, self.whole[count:] * shares.min(initial=1))

    # The verdict

    def _objection(self) -> StopReason | None:
        if self.waves.any():
            return StopReason(Cause.WAVES)
        return StopReason(Cause.FINE_STRUCTURE) if self.wells.any() else None

    def _contracts(self) -> bool:
        count = self.goal.count
        contracts = self.nested.contraction < _SETTLED_CONTRACTION
        if self.goal.pointwise:
            contracts |= self.is_usual & (self._at_fixed_points < _SETTLED_CONTRACTION)
        return bool(contracts[:count].all())

    @cached_property
    def is_explained(self) -> bool:
        """Whether the changes account for what the data do inside the triangles."""
        seen = self._changes + self.least_errors
        return bool((seen >= _EXPLAINED * self._hidden)[: self.goal.count].all())

    @property
    def is_steady(self) -> bool:
        """Whether the changes contract about as they do once the meshes follow the answer."""
        is_fast = self.nested.contraction <= _SLOWER * self._best
        return self.is_explained and bool((is_fast | self.is_usual)[: self.goal.count].all())

    @property
    def is_trusted(self) -> bool:
        """Whether it needs no reference. With constant data, our own meshes hold no surprise."""
        if not (self.settled and self.is_explained):
            return False
        if self.goal.has_constant_data and isinstance(self.level.mesh, LayeredMesh):
            return True
        return bool(self.level.relative(self._mendable[: self.goal.count]).max() <= _RESOLVED)

    def estimate(self) -> Estimate:
        """That of its own answer, with the extrapolated values."""
        count = self.goal.count
        errors = self.whole[:count]
        found = Estimate(errors, self.nested.limits[:count], limit_errors=errors)
        if not self.goal.pointwise:
            found = found._replace(limits=np.sort(self.nested.limits)[:count])
            return limits.with_eigenvalues(found, self.goal, self.nested, self._hidden)
        if self.is_usual[:count].any():
            found = found._replace(inside=Inside(self.rim.inside_depth, self._mendable[:count]))
        found = found._replace(at_points=LocalErrors(mesh_of(self.level), self.local))
        return limits.with_integral(found, self.goal, self.nested, self._hidden)
