"""The layered mesh that meets a tolerance."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracfem_cli.estimation.estimates import History, Search, unsettled
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.refinement import Refined, Targets, refine
from fracfem_cli.estimation.stop_reasons import Cause, StopReason, too_many_elements
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.mesh import AnyTriangleMesh
from fracfem_cli.numerics.arithmetic import Array

from .assessment import Assessment
from .defaults import default_mesh
from .demands import Demands, demands_of
from .planning import FEWEST_ROWS, Plan, best_plan, forecast_for
from .rim import Rim

_MOST = 2**18  # triangles, for a tolerance that the user asked for
_MODEST = 12_000  # and for any other
_MODEST_MESHES = 2  # of that size, which such a search may solve on in all
_CHEAPER_IF_LOCAL = 4  # for s = 1
_GROWTH = 4  # of the mesh in one step, at most
_FIRST_STEP = 3000  # triangles, that any step may have
_AIM = 0.8  # of the targets, since forecasts err
_LEAST_GAIN = 1.25  # that a plan has to promise, if the budget has cut it short
_HOPELESS = 2  # times the budget: a target that needs more is given up
_RIM_SLACK = 2  # times the default mesh's error at the boundary, that a modest search accepts
_REFUTING = 2  # times their errors, by which two answers differ if the earlier one was blind


class Budget(NamedTuple):
    """In triangles."""

    most: int  # of one mesh
    total: float
    is_modest: bool


def budget_for(goal: Goal, is_modest: bool) -> Budget:
    """A tolerance that the user did not ask for gets some seconds."""
    if not is_modest:
        return Budget(int(_MOST / goal.expense), math.inf, is_modest)
    most = _MODEST * (_CHEAPER_IF_LOCAL if goal.s == 1 else 1) / math.sqrt(goal.expense)
    return Budget(int(most), _MODEST_MESHES * most, is_modest)


def has_coarser_meshes(goal: Goal, mesh: AnyTriangleMesh) -> bool:
    """Whether the mesh with N/4 has enough unknowns to say anything."""
    return mesh.coarsened().coarsened().unknowns > (0 if goal.pointwise else goal.count + 1)


def fit_to_judge(goal: Goal, mesh: LayeredMesh) -> LayeredMesh:
    """The next larger mesh whose N can be halved twice, and which has 8 rows if they are cheap."""
    if mesh.N % FEWEST_ROWS:
        mesh = mesh.with_rows(FEWEST_ROWS * math.ceil(mesh.N / FEWEST_ROWS))
    if mesh.N == FEWEST_ROWS and mesh.refined().size <= _MODEST:
        mesh = mesh.refined()
    while not has_coarser_meshes(goal, mesh):
        mesh = mesh.with_rows(mesh.N + FEWEST_ROWS)
    return mesh


class LayerRefiner:
    """It starts on a mesh, or goes on from an answer that has been assessed, with its targets."""

    patience = 3
    least_progress = 0.05

    def __init__(
        self,
        goal: Goal,
        budget: Budget,
        start: LayeredMesh,
        earlier: tuple[Assessment, Targets] | None = None,
    ) -> None:
        self._goal = goal
        self._budget = budget
        self._mesh = start
        self._earlier = earlier
        self._least_N = 0 if budget.is_modest else start.N / 2
        self._believed: Assessment | None = None
        self._spent = 0
        self.history: History = []

    def first_mesh(self) -> LayeredMesh | StopReason:
        if self._earlier:
            return self.next_mesh(*self._earlier)
        if self._budget.is_modest and self._mesh.size > self._budget.total:
            return too_many_elements(self._mesh.size, self._budget.most)
        return self._mesh

    def assess(self, level: Level) -> Assessment:
        step = Assessment(self._goal, level, lenient=self._budget.is_modest)
        self._spent += level.mesh.size
        step.too_coarse |= self._believed is not None and _refutes(step, self._believed)
        if step.settled:
            errors = level.relative(step.errors[: self._goal.count])
            self.history.append((level.mesh.unknowns, errors))
        if step.settled or step.too_coarse:
            self._believed = step if step.settled else None
        return step

    def next_mesh(self, step: Assessment, targets: Targets) -> LayeredMesh | StopReason:
        mesh = self._mesh
        most = min(self._budget.most, self._budget.total - self._spent)
        wanted = max(_GROWTH * mesh.size, _FIRST_STEP)
        demands, now = self._demands(step, targets.reachable)
        plan = best_plan(demands, mesh.coarse, self._least_N, min(most, wanted))
        needed = _needed(Plan(mesh, now), plan) if plan else 0
        is_cut_short = most < wanted and plan and plan.error > max(1, now / _LEAST_GAIN)
        is_hopeless = step.settled and mesh.size > _FIRST_STEP and needed > _HOPELESS * most
        if plan is None or is_cut_short or (is_hopeless and not self._budget.is_modest):
            return step.stop_reason or too_many_elements(needed, self._budget.most)
        if plan.mesh.same_as(mesh):
            return self.denser_mesh(step.stop_reason or StopReason(Cause.NO_PROGRESS))
        self._mesh = fit_to_judge(self._goal, plan.mesh)
        return self._mesh

    def could_halve(self, step: Assessment) -> bool:
        """Whether the budget is likely to allow a mesh with half the largest relative error."""
        if _GROWTH * self._mesh.size <= self._budget.most:
            return True
        count = self._goal.count
        half = step.level.relative(step.likely[:count]).max() / 2
        asked = half * np.abs(step.level.values[:count])
        demands, _ = self._demands(step, self._goal.targets(asked, step.level) + 1e-300)
        plan = best_plan(demands, self._mesh.coarse, 0, self._budget.most)
        return plan is not None and plan.error <= 1

    def denser_mesh(self, reason: StopReason) -> LayeredMesh | StopReason:
        denser = self._mesh.refined()
        if denser.size > self._budget.most:
            return reason
        self._mesh = denser
        return denser

    def _demands(self, step: Assessment, targets: Array) -> tuple[Demands, float]:
        """Scale them so that the forecast for the step's own mesh is its error. Give that too."""
        mesh = self._mesh
        at_the_rim = targets
        if self._budget.is_modest and self._goal.pointwise:
            usual = Rim(default_mesh(mesh.domain, self._goal), self._goal.symbol).usual_error
            at_the_rim = np.maximum(targets, _RIM_SLACK * usual * step.level.values)
        demands = demands_of(step, mesh, targets, at_the_rim)
        forecast = forecast_for(demands, mesh) + 1e-300
        excess = max(float((step.likely / targets).max()), 1 if step.settled else _GROWTH)
        now = (max(excess, forecast) if self._goal.pointwise else excess) / _AIM
        return demands.times(now / forecast), now


def _needed(now: Plan, plan: Plan) -> float:
    """About the triangles that the targets take, if the error goes on falling as planned."""
    gain = math.log(now.error / (plan.error + 1e-300))
    growth = math.log(plan.mesh.size / now.mesh.size)
    if gain <= 0 or growth <= 0:
        return 0
    return now.mesh.size * math.exp(min(growth * math.log(_AIM * now.error) / gain, 100))


def _refutes(step: Assessment, earlier: Assessment) -> bool:
    """Whether the earlier answer was blind. Runs in time may also differ by where they end."""
    if step.goal.task == EVOLUTION:
        return False
    count = step.goal.count
    change = np.abs(step.level.values[:count] - earlier.level.values[:count])
    return bool((change > _REFUTING * earlier.whole[:count] + step.least_errors[:count]).any())


def searched(
    goal: Goal, refiner: LayerRefiner, method: Method, target: Callable[[Level], Array]
) -> tuple[Search, Refined[Assessment]]:
    refined = refine(goal, refiner, method, target)
    best = refined.best
    estimate = best.estimate() if best else unsettled(goal.count, refined.stop_reason)
    level = best.level if best else None
    return Search(level, estimate, refiner.history, refined.stop_reason), refined
