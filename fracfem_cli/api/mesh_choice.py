"""On which mesh a goal is reached: the given one, a better one, or one of a cut-off."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.advice import NOTEWORTHY, on_a_cut_off, on_a_refined_default
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.estimation.estimates import USUAL_TOLERANCES, Aim, Search
from fracfem_cli.estimation.goals import Goal
from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.meshes import AnyMesh, MeshRecipe
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.unbounded import Unbounded
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic
from fracfem_cli.problem.problem import Problem
from fracfem_cli.unbounded.cut_offs import CutOffs, with_capped_potential
from fracfem_cli.unbounded.search import CutOffSearch

AnswerT = TypeVar("AnswerT", bound=Answer)
GoalMaker = Callable[[Problem, AnyMesh, Arithmetic], Goal]

_PLAIN_N = 4
_LEAST_GAIN = 2  # in accuracy, for which a default mesh is given up: a run in time is made again


def usual_aim(domain: Domain) -> Aim:
    """The aim for a mesh that is ours to choose, if the user gave no tolerance."""
    return Aim(USUAL_TOLERANCES[domain.dimension], modest=True)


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
    _goals: dict[tuple[Domain, Arithmetic], Goal] = field(default_factory=dict)

    def _goal_on(self, mesh: AnyMesh, arithmetic: Arithmetic = DOUBLE) -> Goal:
        """The one goal for a mesh's domain, which remembers what its earlier solves have found."""
        key = (mesh.domain, arithmetic)
        if key not in self._goals:
            problem = self.problem.on_part(mesh.domain)
            try:
                self._goals[key] = self.goal_of(problem, mesh, arithmetic)
            except InputError:
                if not problem.is_cut_off:
                    raise
                self._goals[key] = self.goal_of(with_capped_potential(problem), mesh, arithmetic)
        return self._goals[key]

    def _answer(self, mesh: AnyMesh, aim: Aim | None, search: Search | None = None) -> AnswerT:
        control = geometry_of(mesh.domain)
        return self.kind(partial(self._goal_on, mesh), control, mesh, self.method, aim, search)

    def on_the_mesh(self, aim: Aim | None) -> AnswerT:
        """Solve on the given mesh, or with an aim on one that is refined from it."""
        return self._answer(self.mesh, aim)

    def on_a_default_mesh(self) -> AnswerT:
        """Keep the mesh if it is good enough. Otherwise seek a better one, at a modest cost."""
        try:
            given = self.on_the_mesh(None)
        except AccuracyError:
            if better := self._better_than(np.inf, None):
                return better
            raise
        given.keeps_reference = True
        error = given.mesh_error
        if error <= NOTEWORTHY:
            return given
        return self._better_than(error, given.reference) or given

    def _better_than(self, error: float, reference: Search | None) -> AnswerT | None:
        """The `reference` of the default mesh's estimate serves, if a search could do no more."""
        aim = usual_aim(self.problem.domain)
        with suppress(InputError, AccuracyError):
            if reference and reference.leaves_nothing_to(aim):
                refined = self._answer(self.mesh, aim, reference)
            else:
                refined = self._afresh(aim)
            if refined.mesh_error < max(error / _LEAST_GAIN, NOTEWORTHY):
                refined.remarks.append(on_a_refined_default(error, refined))
                return refined
        return None

    def _afresh(self, aim: Aim) -> AnswerT:
        """Search with a new goal, since the default mesh may have led the old one astray."""
        start = plain_mesh(self.problem.domain)
        goal_in = partial(self.goal_of, self.problem, self.mesh)
        return self.kind(goal_in, geometry_of(start.domain), start, self.method, aim)

    def on_a_cut_off(self, domain: Unbounded, aim: Aim) -> AnswerT:
        """Choose where to cut the unbounded domain off, and a mesh for that."""
        cut_offs = CutOffs(self.problem, domain)
        search = CutOffSearch(cut_offs, self._goal_on, self.kind.outside, self.method)
        found = search.within(aim, self.mesh.N)
        answer = self._answer(found.mesh, aim, found.search)
        answer.is_cut_off = True
        answer.remarks.append(on_a_cut_off(answer, found.radius))
        return answer
