"""The loop's own rules, with a Refiner that follows a script."""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from fracfem_cli.errors import AccuracyError, NewtonError
from fracfem_cli.estimation import refinement
from fracfem_cli.estimation.goals import Level
from fracfem_cli.estimation.stop_reasons import Cause, StopReason
from fracfem_cli.geometries.interval.refinement.adaptivity import ZoneRefiner

TARGET = 1e-6
MET = 1e-7


@dataclass
class Step:
    error: float
    value: float = 1
    rounding: float = 0
    diverges: bool = False
    too_coarse: bool = False
    stop_reason: StopReason | None = None

    def __post_init__(self):
        self.errors = np.array([self.error])
        self.likely = self.errors
        self.least_errors = np.array([self.rounding])
        self.settled = not (self.diverges or self.too_coarse)


class Script:
    """A goal and its Refiner, as patient as the interval's. The mesh with N elements gives the
    script's entry N, which is a step or an error."""

    count = 1

    def __init__(self, entries):
        self.patience = ZoneRefiner.patience
        self.least_progress = ZoneRefiner.least_progress
        self.entries = entries
        self.solves = 0

    def on_mesh(self, mesh, method):
        self.solves += 1
        entry = self.entries[mesh.N]
        if isinstance(entry, Exception):
            raise entry
        space = SimpleNamespace(grid=SimpleNamespace(mesh=mesh))
        return Level(space, None, np.atleast_1d(entry.value), entry.least_errors, None)

    def assess(self, level):
        step = self.entries[level.mesh.N]
        step.level = level
        return step

    def first_mesh(self):
        if self.solves == len(self.entries):
            return StopReason(Cause.TOO_MANY_ELEMENTS)
        return SimpleNamespace(N=self.solves, size=self.solves)

    def next_mesh(self, step, targets):
        return self.first_mesh()

    def denser_mesh(self, reason):
        return self.first_mesh()


def refined(*entries):
    script = Script(entries)
    return refinement.refine(script, script, None, lambda level: TARGET * np.abs(level.values))


@pytest.mark.guards(refinement, "_NEWTON_RETRIES", 0)
def test_a_mesh_without_a_solution_is_followed_by_a_denser_one():
    outcome = refined(NewtonError("no root"), Step(0.1), NewtonError("no root"), Step(MET))
    assert outcome.stop_reason is None
    assert outcome.best.error == MET


@pytest.mark.guards(refinement, "_NEWTON_RETRIES", 100)
@pytest.mark.guards(refinement, "_discredited", lambda outcome: outcome)
def test_a_solution_that_no_finer_mesh_has_is_withdrawn():
    outcome = refined(Step(0.1), *10 * [NewtonError("no root")])
    assert outcome.stop_reason.cause is Cause.FAILED_ON_A_FINER_MESH
    assert outcome.best is None


@pytest.mark.parametrize("error", [AccuracyError("too fine"), np.linalg.LinAlgError("too fine")])
def test_any_other_failure_keeps_what_was_reached(error):
    outcome = refined(Step(0.1), error, Step(MET))
    assert outcome.stop_reason.failure == "too fine"
    assert outcome.best.error == 0.1


@pytest.mark.guards(refinement, "_UNBOUNDED", math.inf)
def test_an_answer_whose_square_overflows_meets_no_relative_tolerance():
    outcome = refined(Step(1e99, value=1e100), Step(1e150, value=1e200))
    assert outcome.stop_reason == StopReason(
        Cause.FAILED_ON_A_FINER_MESH, failure="the answer grows without bound"
    )


@pytest.mark.guards(ZoneRefiner, "patience", 100)
@pytest.mark.guards(ZoneRefiner, "least_progress", 0)
def test_an_error_that_only_creeps_ends_the_search_early():
    outcome = refined(*(Step(0.1 * 0.99**k) for k in range(30)))
    assert outcome.stop_reason.cause is Cause.NO_PROGRESS
    assert len(outcome.history) < 10


@pytest.mark.guards(ZoneRefiner, "patience", 1)
def test_setbacks_do_not_end_the_search():
    errors = [0.1, 0.3, 0.2, 0.01, 0.02, 0.01, MET]
    assert refined(*map(Step, errors)).stop_reason is None


def test_a_search_that_stalls_gives_the_refiners_reason():
    step = Step(0.1, too_coarse=True, diverges=True, stop_reason=StopReason(Cause.WAVES))
    assert refined(*10 * [step]).stop_reason.cause is Cause.WAVES


@pytest.mark.guards(ZoneRefiner, "patience", 100)
def test_divergence_ends_the_search_even_while_the_relative_error_falls():
    outcome = refined(*(Step(1, value=2**k, diverges=True) for k in range(30)))
    assert outcome.stop_reason.cause is Cause.NO_PROGRESS


@pytest.mark.guards(refinement, "_refutes_earlier_steps", lambda step: False)
@pytest.mark.parametrize("finding", ["diverges", "too_coarse"])
def test_a_later_step_can_refute_a_settled_one(finding):
    assert refined(Step(1e-3), Step(1e-4, **{finding: True})).best is None


@pytest.mark.guards(refinement._Progress, "_start_afresh", lambda progress: None)
def test_progress_is_not_measured_against_meshes_that_agreed_on_a_wrong_answer():
    steps = [Step(1e-5), Step(1, too_coarse=True), *(Step(10.0**-k) for k in range(1, 8))]
    assert refined(*steps).stop_reason is None


@pytest.mark.guards(refinement, "_MOST_STEPS", 1000)
def test_a_search_that_is_always_too_coarse_ends():
    outcome = refined(*500 * [Step(1, too_coarse=True)])
    assert outcome.stop_reason.cause is Cause.NO_PROGRESS


def test_a_target_below_rounding_is_not_called_met():
    outcome = refined(Step(1e-5, rounding=1e-4), Step(MET))
    assert outcome.stop_reason.cause is Cause.ROUNDING
    assert outcome.best.error == 1e-5


class MeteredScript(Script):
    work_of_a_solve = 0.4

    @property
    def work(self):
        return self.work_of_a_solve * self.solves


@pytest.mark.guards(refinement, "_out_of_work", lambda *_: None)
def test_a_search_that_has_done_its_work_ends_at_a_settled_answer():
    steps = [Step(1), Step(0.1), Step(0.01, too_coarse=True), Step(1e-3), Step(MET)]
    script = MeteredScript(steps)
    outcome = refinement.refine(script, script, None, lambda level: np.array([TARGET]))
    assert outcome.best is steps[3]
    assert outcome.stop_reason.cause is Cause.TOO_MANY_ELEMENTS


def test_a_function_that_has_met_its_target_does_not_hide_the_progress_of_another():
    steps = [Step(10.0**-k) for k in range(1, 9)]
    for step in steps:
        step.errors = step.likely = np.array([0.5, step.error])
        step.value = np.ones(2)
    script = Script(steps)
    script.count = 2
    script.pointwise = True
    outcome = refinement.refine(script, script, None, lambda level: np.array([1, TARGET]))
    assert outcome.stop_reason is None


@pytest.mark.guards(refinement._Progress, "_is_still_blind", lambda *_: False)
def test_a_metered_search_goes_on_while_its_estimates_have_no_digit():
    script = MeteredScript([Step(30), Step(90), Step(40), Step(200), Step(50), Step(MET)])
    script.work_of_a_solve = 0.1
    outcome = refinement.refine(script, script, None, lambda level: np.array([TARGET]))
    assert outcome.stop_reason is None
