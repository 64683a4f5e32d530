"""The tensor mesh that meets a tolerance."""

from functools import partial

from fracfem_cli.estimation.estimates import Aim, Search
from fracfem_cli.estimation.goals import Goal
from fracfem_cli.estimation.refinement import refine
from fracfem_cli.fem.methods import Method
from fracfem_cli.geometries.boxes.grids import TensorMesh
from fracfem_cli.geometries.interval.refinement.adaptivity import Budget, ZoneRefiner
from fracfem_cli.geometries.interval.refinement.tolerance import concluded
from fracfem_cli.limits import MAX_ADAPTED_NODES

from .estimates import modest_size, with_integral_error
from .zoning import BoxZoning


def within(aim: Aim, goal: Goal, start: TensorMesh, method: Method) -> Search:
    """A start with its own lines shapes the first mesh. A pattern is only kept if it serves."""
    modest = modest_size(goal, start)
    budget = Budget(modest if aim.modest else int(MAX_ADAPTED_NODES / goal.expense), modest)
    zoning = BoxZoning(goal, start.domain, None if start.pattern else start)
    refined = refine(goal, ZoneRefiner(goal, zoning, budget), method, partial(aim.allowed, goal))
    best = refined.best
    may_serve = best and not aim.modest and start.size >= best.level.mesh.size
    search = concluded(aim, goal, zoning, refined, method, start if may_serve else None)
    if best is None or search.level is None:
        return search
    return search._replace(estimate=with_integral_error(goal, search.estimate, search.level, best))
