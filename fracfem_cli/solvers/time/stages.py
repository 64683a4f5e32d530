"""The implicit stages of a Runge-Kutta step. Each is a solve with a constant added to V:

(S + V + M/weight) w = loads + N(t, w), where the weight is (h/4)^γ.
"""

import math
from typing import NamedTuple

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.operators import Jacobian
from fracfem_cli.numerics.arithmetic import Array, largest

from .semi_discrete import Data, SemiDiscrete
from .shifted import ShiftedSystem

_SAME_LENGTH = 1e-11  # steps whose lengths differ by this share, through rounding, share a matrix
_LARGEST_LOAD = 1e250  # beyond which a solve could overflow
# The rest are empirical. A contraction is the ratio of a correction to the one before.
_MAX_ITERATIONS = 8
_USUAL_ITERATIONS = 3  # a stage that needs more shows that the Jacobian is stale
_FIRST_CONTRACTION = 0.1  # assumed until there are two corrections
_BEST_CONTRACTION = 1e-3  # a large first correction may hide a slow component
_SOLVE_SHARE = 0.3  # of a stage's error, for each of its linear solves
_BEST_SOLVE = 1e-12  # of max |w|: no instability asks for more than this
_WORST_CONTRACTION = 0.8  # beyond which the iteration is given up


class StageDivergedError(Exception):
    """A stage was not solved. That of a shorter step may be."""


class StageTolerance(NamedTuple):
    """A stage may have the larger of these errors."""

    absolute: float
    relative: float  # to max |w|


class StageMatrix(NamedTuple):
    """S + V + M/weight + J, which all stages of a step share."""

    weight: float
    system: ShiftedSystem
    jacobian: Jacobian | None  # J = -∂N/∂w, or None for a linear equation
    reaction_rate: float  # about max |∂f/∂u|
    growth_rate: float  # about max ∂f/∂u, or 0 if that is negative


class StageSolver:
    """Solves stages, and keeps their matrix from step to step for as long as it serves."""

    def __init__(self, equations: SemiDiscrete) -> None:
        self._equations = equations
        self._matrix: StageMatrix | None = None
        self._system = ShiftedSystem(equations.space)
        self._stale = False  # whether the next step needs a new Jacobian
        self._heeded = False  # whether this step's terms were checked for symmetry

    def begin_step(self, weight: float) -> None:
        """Let go of the matrix unless it serves a step with this weight."""
        if self._matrix and (self._stale or abs(self._matrix.weight / weight - 1) > _SAME_LENGTH):
            self._matrix = None
        self._stale = False
        self._heeded = False

    def matrix(self, t: float, weight: float, data: Data, w: Array) -> StageMatrix:
        """Return the matrix of the step from w, whose middle is at t. Build it if need be."""
        if self._matrix is None:
            try:
                self._matrix = self._built(t, weight, data, w)
            except AccuracyError as error:  # a long step can make the system indefinite
                raise StageDivergedError from error
        return self._matrix

    def _built(self, t: float, weight: float, data: Data, w: Array) -> StageMatrix:
        equations = self._equations
        shift = equations.space.mass * (1 / weight)
        if not equations.nonlinear:
            self._system.use(equations.local(shift))
            return StageMatrix(weight, self._system, None, 0.0, 0.0)
        J = equations.jacobian(t, data, w)
        rates = equations.growth_rates(J)
        self._system.use(equations.local(shift, J))
        return StageMatrix(weight, self._system, J, largest(rates), max(rates.max(), 0))

    def solve(
        self,
        matrix: StageMatrix,
        t: float,
        data: Data,
        loads: Array,
        guess: Array,
        tolerance: StageTolerance,
    ) -> Array:
        """Solve the stage at time t, or raise a StageDivergedError."""
        try:
            w = self._iterate(matrix, t, data, loads, guess, tolerance)
        except AccuracyError as error:  # an iterative solve finds only now that it is indefinite
            self._stale = True
            raise StageDivergedError from error
        if w is None:
            self._stale = True
            raise StageDivergedError
        return w

    def _iterate(
        self,
        matrix: StageMatrix,
        t: float,
        data: Data,
        loads: Array,
        w: Array,
        tolerance: StageTolerance,
    ) -> Array | None:
        """Run Newton's method with the step's one Jacobian. Return None if it diverges."""
        J = matrix.jacobian
        share = self._solve_share(matrix, t, tolerance)
        previous_length = math.inf
        for iteration in range(1, _MAX_ITERATIONS + 1):
            reaction = () if J is None else (self._equations.reaction(t, data, w), J @ w)
            right_side = loads + sum(reaction)
            if not largest(right_side) < _LARGEST_LOAD:
                return None
            self._heed_each_term(matrix.system, data, w, reaction)
            correction = matrix.system.correction(
                w, right_side, share * tolerance.absolute, share * tolerance.relative
            )
            w = w + correction
            if _one_correction_solves(matrix):
                return w
            length = largest(correction)
            contraction = _FIRST_CONTRACTION
            if iteration > 1:
                contraction = max(length / previous_length, _BEST_CONTRACTION)
            # The corrections still to come are a geometric series.
            allowed = max(tolerance.absolute, tolerance.relative * largest(w))
            if length * contraction <= allowed * (1 - min(contraction, _WORST_CONTRACTION)):
                if J is not None and iteration > _USUAL_ITERATIONS:
                    self._stale = True
                return w
            if contraction > _WORST_CONTRACTION:
                return None
            previous_length = length
        return None

    def _solve_share(self, matrix: StageMatrix, t: float, tolerance: StageTolerance) -> float:
        """An iteration overlooks an unstable mode that is still smaller than its error."""
        wanted = _SOLVE_SHARE * self._equations.shrinkage(t, matrix.growth_rate)
        return min(_SOLVE_SHARE, max(wanted, _BEST_SOLVE / tolerance.relative))

    def _heed_each_term(
        self, system: ShiftedSystem, data: Data, w: Array, reaction: tuple[Array, ...]
    ) -> None:
        """Once in a step, let any term break a symmetry, however small it is beside the others."""
        if self._heeded or not system.keeps_a_symmetry:
            return
        self._heeded = True
        system.heed(data.loads)
        if self._equations.V is not None:
            system.heed(self._equations.V @ w)
        if reaction:
            system.heed(*reaction)


def _one_correction_solves(matrix: StageMatrix) -> bool:
    """Tell whether the stage is linear, and its solver accurate."""
    return matrix.jacobian is None and matrix.system.is_accurate
