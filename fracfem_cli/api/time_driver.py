"""The driver's part in time: from a problem with a schedule to a run and its errors."""

from fractions import Fraction

from fracfem_cli.equations.evolving import evolution_of, exact_at
from fracfem_cli.equations.time_factors import require_distance_from_poles
from fracfem_cli.errors import InputError
from fracfem_cli.estimation.time_answer import EvolutionAnswer
from fracfem_cli.estimation.time_goal import EvolutionGoal
from fracfem_cli.estimation.time_pace import Pace
from fracfem_cli.estimation.time_watch import Watch
from fracfem_cli.fem.equations import Evolution
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.unbounded import Unbounded
from fracfem_cli.numerics.arithmetic import Arithmetic, Array
from fracfem_cli.problem.problem import Problem
from fracfem_cli.solvers.time.controller import State
from fracfem_cli.solvers.time.runs import Run

from .driver import Driver

_LEAST_ORDER = Fraction("0.01")


class TimeDriver:
    """Making one reads the data. That raises every error that needs no long work to find."""

    def __init__(self, driver: Driver, space_tolerance: float) -> None:
        if not driver.method.arithmetic.double:
            raise InputError("evolve works in double precision only; use precision: double")
        if driver.problem.time_order < _LEAST_ORDER:
            raise InputError(
                "time_order has to be at least 0.01. Below that, t^γ stays so near 1 that no step "
                "in double precision is short enough to follow the start",
                "As γ → 0, u solves the steady problem with 1 added to the potential and `initial` "
                "added to f.",
            )
        self._driver = driver
        self._space_tolerance = space_tolerance
        self._evolution = evolution_of(driver.problem, driver.mesh)
        assert driver.problem.schedule
        require_distance_from_poles(self._evolution, driver.problem.schedule, driver.time_tolerance)

    def evolve(self, watch: Watch) -> EvolutionAnswer:
        """Step through the schedule, on a mesh that meets the tolerance if there is one."""
        driver = self._driver
        on_cut_offs = isinstance(driver.domain, Unbounded)
        pace = Pace(driver.time_tolerance, self._space_tolerance, on_cut_offs)

        def goal_of(problem: Problem, mesh: AnyMesh, arithmetic: Arithmetic) -> EvolutionGoal:
            assert problem.schedule
            return EvolutionGoal(
                evolution=self._evolution_of(problem, mesh),
                outputs=[float(t) for t in problem.schedule.times],
                given=mesh,
                make_space=driver.geometry.space,
                pace=pace,
                watch=watch,
            )

        return driver.answer(EvolutionAnswer, goal_of)

    def _evolution_of(self, problem: Problem, mesh: AnyMesh) -> Evolution:
        is_read = problem is self._driver.problem and mesh is self._driver.mesh
        return self._evolution if is_read else evolution_of(problem, mesh)

    def exact_values(self, space: Space, t: float) -> Array:
        """The exact solution at the inner nodes."""
        mesh = space.grid.mesh
        problem = self._driver.problem.on_part(mesh.domain)
        return space.exact_values(exact_at(problem, mesh, t))[space.grid.inner]


def at_the_outputs(run: Run, problem: Problem) -> list[State]:
    """The states that the user asked for. A run also has that at the final time."""
    assert problem.schedule
    times = {float(t) for t in problem.schedule.times}
    return [state for state in run.states if state.t in times]
