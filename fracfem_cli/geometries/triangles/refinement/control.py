"""The geometry's part in error control."""

from abc import ABC
from contextlib import suppress
from functools import partial

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.estimates import Aim, ErrorControl, Estimate, Search
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.tasks import Task
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.mesh import AnyTriangleMesh
from fracfem_cli.geometries.triangles.shapes.shape import Shape
from fracfem_cli.numerics.arithmetic import Array

from .defaults import affordable_unknowns, modest_start
from .estimates import estimate, trusted_estimate
from .levels import difference
from .search import LayerRefiner, budget_for, fit_to_judge, searched


class TriangleControl(ErrorControl[AnyTriangleMesh], ABC):
    knows_details = True
    history_counts = "unknowns"

    def affordable_nodes(self, domain: Domain, task: Task, with_references: bool) -> float:
        assert isinstance(domain, Shape)
        return affordable_unknowns(domain, task, with_references)

    def difference(self, fine: Level, coarse: Level) -> Array:
        return difference(fine, coarse)

    def estimate(self, goal: Goal, level: Level) -> Estimate:
        return estimate(goal, level)

    def within(self, aim: Aim, goal: Goal, start: AnyTriangleMesh, method: Method) -> Search:
        """A given mesh is kept if it serves. Otherwise only its outline is."""
        is_layered = isinstance(start, LayeredMesh)
        if not (is_layered or aim.modest) and (kept := _if_it_serves(aim, goal, start, method)):
            return kept
        if aim.modest or not isinstance(start, LayeredMesh):
            start = modest_start(start.domain, goal)
        refiner = LayerRefiner(goal, budget_for(goal, aim.modest), fit_to_judge(goal, start))
        return searched(goal, refiner, method, partial(aim.allowed, goal))[0]


def _if_it_serves(aim: Aim, goal: Goal, mesh: AnyTriangleMesh, method: Method) -> Search | None:
    if not goal.pointwise and mesh.unknowns < goal.count:
        return None
    with suppress(InputError, AccuracyError):
        level = goal.on_mesh(mesh, method)
        found = trusted_estimate(goal, level)
        if found and (found.errors <= aim.allowed(goal, level)).all():
            return Search(level, found, [(mesh.unknowns, level.relative(found.errors))], None)
    return None
