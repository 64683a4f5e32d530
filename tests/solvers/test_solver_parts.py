"""The rules of single solvers, called directly since whole runs seldom depend on them."""

import math
from fractions import Fraction
from itertools import cycle

import numpy as np
import pytest
from scipy import linalg
from semi_discrete import box_loads

import fracfem_cli as ff
from fracfem_cli.equations import evolving, reactions
from fracfem_cli.errors import ConvergenceError, ResonanceError
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.space import IntervalSpace
from fracfem_cli.problem.problem import read_problem
from fracfem_cli.problem.schedule import read_schedule
from fracfem_cli.problem.splitting import split
from fracfem_cli.solvers.linear import krylov
from fracfem_cli.solvers.linear import system as linear_system
from fracfem_cli.solvers.time import damping, moving_features, stages
from fracfem_cli.solvers.time.butcher_tables import STARTING
from fracfem_cli.solvers.time.kernel import Kernel
from fracfem_cli.solvers.time.memory import Memory
from fracfem_cli.solvers.time.semi_discrete import SemiDiscrete

MESH = ff.uniform_mesh(64)
HALF = Fraction(1, 2)


def space_on(mesh, s=HALF):
    return IntervalSpace(unwrapped(mesh), Symbol(s), Method(EVOLUTION))


def problem_on(mesh, s=HALF, **data):
    return read_problem(unwrapped(mesh).domain, s, read_schedule(1, [1]), **data)


class LinearStage:
    """w = rates w, with a Jacobian of zero. So each correction multiplies the error by `rates`."""

    space = None
    keeps_a_symmetry = False

    def __init__(self, rates):
        self.rates = np.array(rates)
        self.corrections = 0

    def reaction(self, t, data, w):
        return self.rates * w

    def correction(self, w, right_side, allowed, share):
        self.corrections += 1
        return right_side - w

    def shrinkage(self, t, growth_rate):
        return 1

    def solve(self, guess, tolerance):
        zeros = 0 * self.rates
        matrix = stages.StageMatrix(1, self, np.diag(zeros), reaction_rate=0, growth_rate=0)
        allowed = stages.StageTolerance(absolute=tolerance, relative=1e-30)
        return stages.StageSolver(self).solve(matrix, 0, None, zeros, np.array(guess), allowed)


@pytest.mark.guards(stages, "_BEST_CONTRACTION", 0)
def test_a_large_first_correction_does_not_hide_a_slow_component():
    w = LinearStage(rates=[0, 0.1]).solve(guess=[1, 1e-5], tolerance=2e-10)
    assert w == pytest.approx(0, abs=2e-10)


@pytest.mark.guards(stages, "_WORST_CONTRACTION", math.inf)
def test_a_stage_is_given_up_as_soon_as_it_is_seen_to_diverge():
    stage = LinearStage(rates=[2.0])
    with pytest.raises(stages.StageDivergedError):
        stage.solve(guess=[1], tolerance=1e-6)
    assert stage.corrections == 2


def lasting_without_reaction(self, error, time_left, lasting=damping.ErrorDamping.lasting):
    return lasting(self, error._replace(matrix=error.matrix._replace(reaction_rate=0)), time_left)


@pytest.mark.guards(damping.ErrorDamping, "lasting", lasting_without_reaction)
def test_a_stiff_error_that_a_reaction_passes_to_slow_modes_still_counts():
    s = Fraction(1)
    values = np.sin(12 * np.pi * MESH.x[1:-1])
    M = ff.mass_matrix(MESH)
    A = ff.stiffness_matrix(MESH, s) + ff.mass_matrix(MESH, weight="20*sin(12*pi*x)")
    truth = linalg.expm(-0.1 * np.linalg.solve(M, A)) @ values
    evolution = evolving.evolution_of(problem_on(MESH, s, f=0), unwrapped(MESH))
    kernel = Kernel(1, 1, 1e-4)
    error_damping = damping.ErrorDamping(SemiDiscrete(space_on(MESH, s), evolution, 1e-4), kernel)
    parts = Memory(kernel, M @ values).step(STARTING, 1e-3).start()
    matrix = stages.StageMatrix(1, system=None, jacobian=None, reaction_rate=20, growth_rate=20)
    error = damping.StepError(
        t=0, h=1e-3, age=1e-3, size=1, size_of_u=1, parts=parts, past=parts, matrix=matrix
    )
    assert np.abs(truth).max() <= error_damping.lasting(error, 0.1) < 0.1


@pytest.mark.guards(moving_features, "_MARGIN", {1: 1})
def test_a_rule_that_hits_a_moving_source_by_luck_is_not_trusted():
    """Without the margin, a rule that is too coarse sees this source at all four snapshots."""
    mesh = ff.beta_mesh(8, 2)
    half = 3e-4
    problem = problem_on(mesh, f=f"abs(x - t + 0.5) < {half}")
    reaction = reactions.reaction(problem.f, HALF)
    reaction.shapes = []
    snapshots = evolving._Reader(problem, unwrapped(mesh)).snapshots(split(problem.f).mixed, [])
    rule = moving_features.rule_for(space_on(mesh), reaction, snapshots, 1e-4)
    for t in np.linspace(0.01, 0.99, 23):
        truth = box_loads(mesh.x, t - 0.5 - half, t - 0.5 + half)
        assert rule.loads(t, 0 * mesh.x) == pytest.approx(truth, abs=half / 100)


def helmholtz():
    """Return an indefinite system, its loads, and its solution by LAPACK."""
    space = space_on(MESH)
    system = krylov.IndefiniteSystem(space, space.mass * -4.0, dense=False)
    loads = ff.load_vector(MESH, "exp(x)")
    A = ff.stiffness_matrix(MESH, HALF) - 4 * ff.mass_matrix(MESH)
    return system, loads, np.linalg.solve(A, loads)


def add_rounding(system, share):
    """Make every residual wrong by this share of the loads, to either side in turn."""
    exact_correction = system._fresh_correction
    factors = cycle([1 + share, 1 - share])
    system._fresh_correction = lambda x, b: exact_correction(x, next(factors) * b)


@pytest.mark.guards(krylov, "_STALLED", math.inf)
def test_gmres_ends_when_only_rounding_is_left():
    system, loads, truth = helmholtz()
    add_rounding(system, 1e-6)
    assert system.inverse(loads) == pytest.approx(truth, abs=1e-5 * np.abs(truth).max())


@pytest.mark.guards(krylov, "_RESONANT_CORRECTION", math.inf)
def test_gmres_refuses_a_solution_that_rounding_changes_greatly():
    system, loads, _ = helmholtz()
    add_rounding(system, 0.1)
    with pytest.raises(ResonanceError):
        system.inverse(loads)


@pytest.mark.guards(krylov, "_UNFINISHED", math.inf)
def test_slow_runs_of_gmres_are_not_taken_for_a_resonance(monkeypatch):
    system, loads, _ = helmholtz()
    system.precondition = lambda residual: residual
    monkeypatch.setattr(krylov, "MAX_ITERATIONS", 2)
    with pytest.raises(ConvergenceError):
        system.inverse(loads)


@pytest.mark.guards(krylov, "_CONTRACTION_SAFETY", math.inf)
def test_gmres_makes_no_run_just_to_confirm_its_solution(monkeypatch):
    """Each run gains eight digits."""
    system, loads, truth = helmholtz()
    monkeypatch.setattr(krylov, "_GMRES_RUNS", 2)
    assert system.inverse(loads) == pytest.approx(truth, abs=1e-10 * np.abs(truth).max())


@pytest.mark.guards(krylov, "_LOOSEST_TOLERANCE", math.inf)
def test_a_pessimistic_estimate_of_rounding_does_not_end_cg_early():
    system = krylov.DoubleSystem(space_on(MESH), None, dense=False)
    system.rounding_error = lambda x, b: 1.0
    loads = ff.load_vector(MESH, "exp(x)")
    truth = np.linalg.solve(ff.stiffness_matrix(MESH, HALF), loads)
    assert system.inverse(loads) == pytest.approx(truth, rel=1e-8)


@pytest.mark.guards(linear_system, "_RESTART_ABOVE", math.inf)
def test_rounding_that_cg_has_gathered_is_removed_for_s_above_one():
    """The first run is spoilt on purpose, since true rounding varies with the processor."""
    s = Fraction(5, 4)
    system = krylov.DoubleSystem(space_on(MESH, s), None, dense=False)
    iterate = system._iterate
    factors = iter([1 + 1e-6, 1])

    def spoilt(*arguments):
        x, iterations = iterate(*arguments)
        return next(factors) * x, iterations

    system._iterate = spoilt
    loads = ff.load_vector(MESH, 1)
    truth = np.linalg.solve(ff.stiffness_matrix(MESH, s), loads)
    assert system.solve(loads).values == pytest.approx(truth, rel=1e-9)
