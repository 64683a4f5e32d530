"""How accurate the steps of each run have to be, and about what a run costs."""

import math
from dataclasses import dataclass, field

from fracfem_cli.errors import BlowUpError
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import largest
from fracfem_cli.solvers.time.runs import Run

from .estimates import USUAL_TOLERANCES

USUAL_SPACE_TOLERANCE = min(USUAL_TOLERANCES.values())
TIME_ERROR = 0.1  # the error in time, as a share of its tolerance, is seldom more

# An auxiliary run's tolerance follows its relative interpolation error, which its whole error
# exceeds. It aims at the first multiple of that, and is repeated if it is above the second. The
# error in time is usually between a hundredth and a tenth of the tolerance.
_AIMED = 4
_TOLERATED = 16
_FIRST_GUESS = 5  # over N²: the interpolation error of a smooth bump
_LOOSEST = 2e-2
_TIGHT = 1e-6
_TIGHTEST = 0.1  # of that, or of the least of the user's tolerances
# A smaller change between two runs, as a share of their tolerances, means nothing.
_NOISE = 0.004
# Runs on two cut-offs differ by little else than that noise. So it has a safer share there, and
# their tolerance is at most the next share of that in space.
_NOISE_ON_A_CUT_OFF = 0.05
_LOOSEST_ON_A_CUT_OFF = 0.5

# About the seconds that a step takes, and that each element adds. With the same numbers on every
# machine, results do not depend on its speed.
_STEP_SECONDS = 2.5e-3
_MOVING_STEP_SECONDS = 9e-3  # with data whose features move
_ELEMENT_SECONDS = 2e-5
_BANDED_ELEMENT_SECONDS = 1e-6


@dataclass
class Pace:
    """The user's tolerances, and what the runs so far have shown. A problem's goals share it."""

    time_tolerance: float
    space_tolerance: float  # 0 if the user gave none
    on_cut_offs: bool = False
    ceiling: float = math.inf  # an auxiliary run whose max |u| passes this is taken to blow up
    _difficulties: list[float] = field(default_factory=list)  # interpolation errors, times N²

    def learn_from(self, run: Run) -> None:
        """Only one blow-up is followed to its end, which takes half of its steps."""
        if isinstance(run.failure, BlowUpError) and math.isinf(self.ceiling):
            self.ceiling = run.point_of_no_return

    def noise(self, run: Run) -> float:
        """The relative change between runs that their steps alone may explain."""
        return (_NOISE_ON_A_CUT_OFF if self.on_cut_offs else _NOISE) * run.tolerance

    def first_tolerance(self, space: Space) -> float:
        """One for an auxiliary run, with which the mesh is likely to make most of the error.

        It falls like N^-2. So the changes between meshes show what is left of the error in time
        too, however an instability magnifies it.
        """
        difficulty = min(self._difficulties, default=_FIRST_GUESS)
        return self._tolerance_for(difficulty / _squared_n(space))

    def tighter_tolerance(self, run: Run) -> float | None:
        """The one that this run's mesh deserves, if its own may have added to its error."""
        errors = [
            run.space.interpolation_error(state.values) / state.scale
            for state in run.states
            if state.t and state.scale == largest(state.values) > 0
        ]
        if not errors:
            return None
        self._difficulties.append(min(errors) * _squared_n(run.space))
        deserved = self._tolerance_for(min(errors))
        return deserved if run.tolerance > _TOLERATED / _AIMED * deserved else None

    def _tolerance_for(self, interpolation_error: float) -> float:
        """It is a power of two, so that runs on like meshes take like steps."""
        tightest = _TIGHTEST * min(self.time_tolerance, self.space_tolerance or 1, _TIGHT)
        loosest = _LOOSEST
        if self.on_cut_offs:
            in_space = self.space_tolerance or USUAL_SPACE_TOLERANCE
            loosest = min(loosest, _LOOSEST_ON_A_CUT_OFF * in_space)
        wanted = min(max(_AIMED * interpolation_error, tightest), loosest)
        return 2.0 ** round(math.log2(wanted))


def _squared_n(space: Space) -> float:
    mesh = space.grid.mesh
    return float(mesh.size ** (2 / mesh.domain.dimension))


def is_banded(s: float, dimension: int) -> bool:
    """Whether the matrix of a stage is tridiagonal, so that elements cost little."""
    return s == 1 and dimension == 1


def seconds_of(run: Run, moves: bool) -> float:
    """About how long a run has taken, whose data may have features that move."""
    mesh = run.space.grid.mesh
    banded = is_banded(float(run.space.s), mesh.domain.dimension)
    for_the_elements = mesh.size * (_BANDED_ELEMENT_SECONDS if banded else _ELEMENT_SECONDS)
    return run.steps * ((_MOVING_STEP_SECONDS if moves else _STEP_SECONDS) + for_the_elements)
