"""On which mesh a goal is reached: the given one, a better one, or one of a cut-off."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.advice import NOTEWORTHY, on_a_cut_off, on_a_refined_default
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.estimation.estimates import Aim
from fracfem_cli.estimation.goals import Goal
from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.meshes import AnyMesh, MeshRecipe
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.unbounded import Unbounded
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic
from fracfem_cli.problem.problem import Problem
from fracfem_cli.unbounded.cut_offs import CutOffs
from fracfem_cli.unbounded.search import CutOffSearch

AnswerT = TypeVar("AnswerT", bound=Answer)
GoalMaker = Callable[[Problem, AnyMesh, Arithmetic], Goal]

_USUAL_TOLERANCES = {1: 1e-3, 2: 3e-3, 3: 8e-3}  # by dimension: what some seconds can reach
_PLAIN_N = 4


def usual_aim(domain: Domain) -> Aim:
    """The aim for a mesh that is ours to choose, if the user gave no tolerance."""
    return Aim(_USUAL_TOLERANCES[domain.dimension], modest=True)


def plain_mesh(domain: Domain) -> AnyMesh:
    """A start for a search that asks nothing of the chosen mesh."""
    return geometry_of(domain).mesh(domain.bounded_part, MeshRecipe("uniform", _PLAIN_N))


@dataclass(frozen=True)
class MeshChoice(Generic[AnswerT]):
    """Its methods each give an answer of this `kind`. The `mesh` is the given one, or the start."""

    kind: type[AnswerT]
    goal_of: GoalMaker
    problem: Problem
    mesh: AnyMesh
    method: Method

    def on_the_mesh(self, aim: Aim | None) -> AnswerT:
        """Solve on the given mesh, or with an aim on one that is refined from it."""
        return self._from(self.mesh, aim)

    def _from(self, start: AnyMesh, aim: Aim | None) -> AnswerT:
        goal_in = partial(self.goal_of, self.problem, self.mesh)
        return self.kind(goal_in, geometry_of(start.domain), start, self.method, aim)

    def on_a_default_mesh(self) -> AnswerT:
        """Keep the mesh if it is good enough. Otherwise seek a better one, at a modest cost."""
        try:
            given = self.on_the_mesh(None)
        except AccuracyError:
            if better := self._better_than(np.inf):
                return better
            raise
        error = given.mesh_error
        if error <= NOTEWORTHY:
            return given
        return self._better_than(error) or given

    def _better_than(self, error: float) -> AnswerT | None:
        domain = self.problem.domain
        with suppress(InputError, AccuracyError):
            refined = self._from(plain_mesh(domain), usual_aim(domain))
            if refined.mesh_error < error:
                refined.remarks.append(on_a_refined_default(error, refined))
                return refined
        return None

    def on_a_cut_off(self, domain: Unbounded, aim: Aim) -> AnswerT:
        """Choose where to cut the unbounded domain off, and a mesh for that."""
        goals: dict[tuple[Domain, Arithmetic], Goal] = {}

        def goal_on(mesh: AnyMesh, arithmetic: Arithmetic = DOUBLE) -> Goal:
            key = (mesh.domain, arithmetic)
            if key not in goals:
                goals[key] = self.goal_of(self.problem.on_part(mesh.domain), mesh, arithmetic)
            return goals[key]

        search = CutOffSearch(
            CutOffs(self.problem, domain), goal_on, self.kind.outside, self.method
        )
        _, mesh, found, radius = search.within(aim, self.mesh.N)
        control = geometry_of(mesh.domain)
        answer = self.kind(partial(goal_on, mesh), control, mesh, self.method, aim, found)
        answer.remarks.append(on_a_cut_off(answer, radius))
        return answer
