"""How much of a step's error is left when u is next put out.

Errors in stiff modes die out soon. If they counted in full, rough data would be followed through
every scale of the mesh.
"""

import math

from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.linear.krylov import DoubleSystem

from .semi_discrete import SemiDiscrete

_LEAST_STEPS = 8  # an error that has fewer steps' time to decay counts in full (empirical)
_SAFETY = 2  # times the damped error (empirical)
_SOLVE_TOLERANCE = 0.03


class ErrorDamping:
    """Lets an error decay under (-Δ)^s alone, by two steps of the implicit Euler method."""

    def __init__(self, equations: SemiDiscrete) -> None:
        self._space = equations.space
        # u itself changes at about this rate: that of its slowest mode, plus growth by V < 0.
        self._linear_rate = equations.slowest_decay + equations.fastest_growth
        self._euler_length = 0.0
        self._system: DoubleSystem | None = None  # S + M / that length

    def lasting(self, error: Array, h: float, time_left: float, reaction_rate: float) -> float:
        """Estimate the size of the error of a step of length h after the `time_left`.

        It decays no longer than u takes to change, since it is measured against the present u.
        A reaction passes the share h `reaction_rate` of it on to other modes, and that stays.
        """
        size = largest(error)
        duration = min(time_left, 1 / (self._linear_rate + reaction_rate))
        if duration < _LEAST_STEPS * h:
            return size
        damped = self._decayed(error, duration)
        return max(_SAFETY * largest(damped), size * h * reaction_rate)

    def _decayed(self, error: Array, duration: float) -> Array:
        """The duration is rounded down to a power of four, so that few systems are factored."""
        M = self._space.mass
        length = 4.0 ** math.floor(math.log(duration, 4)) / 2
        if self._system is None or self._euler_length != length:
            self._system = DoubleSystem(self._space, M * (1 / length), self._space.dense)
            self._euler_length = length
        for _ in range(2):
            error = self._system.rough_inverse(M @ error / length, _SOLVE_TOLERANCE)
        return error
