"""How much of a step's error is left when u is next put out.

Errors in stiff modes die out soon. If they counted in full, rough data would be followed through
every scale of the mesh. For γ < 1 the kernel forgets errors too. Without that, the start like t^γ
would be followed through 1/γ times as many decades of t as `tol` has.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from fracfem_cli.numerics.arithmetic import Array, largest

from .kernel import Kernel
from .memory import Parts
from .sampling import between_jumps, mean_sources, span_around
from .semi_discrete import SemiDiscrete
from .shifted import ShiftedSystem
from .stages import StageMatrix

_LEAST_STEPS = 8  # an error that has fewer steps' time to decay counts in full (empirical)
_SAFETY = 2  # times the damped error (empirical)
_SOLVE_TOLERANCE = 0.03


class StepError(NamedTuple):
    """The estimated error of the step of length h from t."""

    t: float
    h: float
    age: float  # the time since the last jump of the data, at its end
    size: float  # max |error|
    size_of_u: float  # to which it is relative now
    parts: Parts  # of the error
    past: Parts  # of u, before the step
    matrix: StageMatrix


def euler_step(
    equations: SemiDiscrete, parts: Parts, length: float, solve: Callable[[Array], Array]
) -> tuple[Array, Parts]:
    """Return w and the parts after an implicit Euler step, given a solve with its matrix."""
    weight = parts.terms.transform(length)
    unforced = parts.unforced(length)
    w = solve(unforced / weight)
    return w, parts.advanced(length, (equations.space.mass @ w - unforced) / weight)


def _passed_on(error: StepError, memory: float) -> float:
    """A reaction passes some error on to other modes. The kernel keeps the share `memory` of it."""
    return error.size * error.h * error.matrix.reaction_rate * memory


class ErrorDamping:
    """Lets an error decay under S alone, by two steps of the implicit Euler method."""

    def __init__(self, equations: SemiDiscrete, kernel: Kernel) -> None:
        self._equations = equations
        self._kernel = kernel
        self._length = 0.0  # of those steps
        self._system = ShiftedSystem(equations.space)  # S + M / length^γ
        self._forecast = 0.0  # of max |u| after them
        self._forecast_for: tuple[float, ...] = ()

    def lasting(self, error: StepError, time_left: float) -> float:
        """Estimate the size of an error after the `time_left`, on the scale of the present u."""
        duration = self._duration(error.matrix, time_left)
        if duration < _LEAST_STEPS * error.h:
            return error.size * self._share_kept(error.h, duration, time_left)
        self._prepare(duration)
        _, parts = euler_step(self._equations, error.parts, self._length, self._solve)
        damped = self._solve(parts.unforced(self._length) / parts.terms.transform(self._length))
        lasting = max(_SAFETY * largest(damped), _passed_on(error, self._kernel(duration)))
        if self._kernel.order == 1:
            return lasting
        share_left = self._share_left_of_u(error)
        return lasting / share_left if lasting < error.size * share_left else error.size

    def _duration(self, matrix: StageMatrix, time_left: float) -> float:
        """Return how long an error may decay: not beyond the time in which it could grow.

        At γ = 1 the decay of u limits that too, since it is exponential.
        """
        equations = self._equations
        gamma = self._kernel.order
        rate = equations.fastest_growth
        rate += equations.slowest_decay + matrix.reaction_rate if gamma == 1 else matrix.growth_rate
        return time_left if rate * time_left**gamma <= 1 else float(rate ** (-1 / gamma))

    def _share_kept(self, h: float, duration: float, time_left: float) -> float:
        """A step that outlasts the `duration` shows that u does not grow as fast as it might.

        The kernel then has at least a few steps' time to forget. At γ = 1 it forgets nothing.
        """
        if duration < h < time_left / _LEAST_STEPS:
            return float(_LEAST_STEPS ** (self._kernel.order - 1))
        return 1

    def _prepare(self, duration: float) -> None:
        """The duration is rounded down to a power of four, so that few systems are factored."""
        space = self._equations.space
        length = 4.0 ** math.floor(math.log(duration, 4)) / 2
        if self._length != length:
            self._system.use(space.mass * length**-self._kernel.order)
            self._length = length

    def _solve(self, loads: Array) -> Array:
        return self._system.rough_inverse(loads, _SOLVE_TOLERANCE)

    def _share_left_of_u(self, error: StepError) -> float:
        """u may fall as fast as its error, as after a pulse. A forecast serves several steps."""
        span = span_around(self._equations.evolution, error.t)
        purpose = (self._length, *span, math.floor(math.log2(error.age)))
        if purpose != self._forecast_for:
            self._forecast = self._later_size(error.past, error.t)
            self._forecast_for = purpose
        return self._forecast / error.size_of_u if self._forecast < error.size_of_u else 1

    def _later_size(self, parts: Parts, t: float) -> float:
        """Estimate max |u| after the two steps, under S and the sources."""
        equations = self._equations
        length = self._length
        for start in (t, t + length):
            [end] = between_jumps(equations.evolution, start, [length])
            data = equations.at(end)
            moments = data.moments / length**self._kernel.order
            loads = mean_sources(equations, start, length)
            weight = parts.terms.transform(length)
            unforced = parts.unforced(length)
            w = self._solve(unforced / weight + loads - moments)
            force = (equations.space.mass @ w + data.moments - unforced) / weight
            parts = parts.advanced(length, force)
        return largest(equations.nodal(data, w))
