"""Adaptive steps in time for any discretisation, by diagonally implicit Runge-Kutta methods.

They are L-stable, so rough data do not ring. Each stage is a solve with a constant added to V.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.linear.krylov import DoubleSystem

from .butcher_tables import GAMMA, RUNNING, STARTING
from .semi_discrete import Data, SemiDiscrete

# The share of tol for a step: the embedded method is almost as accurate as the method itself, so
# estimates add up. Then the share of that for a stage's solve.
_LOCAL, _STAGE_ERROR = 0.015, 0.2
_MAX_ITERATIONS = 8
_WORTH_GROWING = 1.3  # a new length of step needs a new factor
# u is followed to relative accuracy down to the first share of its peak, and while it rises from
# nothing, to the second. Where steps get very short, as when it dies out, only the peak counts.
_FADED, _FAINT, _VERY_SHORT = 1e-30, 1e-8, 1e-6
FADED = "u fell so far below its peak that it is accurate only relative to that peak."
_SHORTEST = 1e-11  # step, of the time since the last jump of the data
_FIRST = 1e-90  # and of the run: data may be singular at t = 0
_BEFORE = 4e-15  # a stage keeps this share of t before a jump at the step's end
_LARGEST = 1e120


class State(NamedTuple):
    t: float
    values: Array  # at all nodes
    exterior: OuterValues | None


class _Step(NamedTuple):
    w: Array
    data: Data
    error: Array
    defects: Array
    derivative: Array
    noise: float  # what the errors of the loads may have changed


class Stepper:
    """`t` is the time reached, and `steps` counts those that were accepted."""

    def __init__(self, equations: SemiDiscrete) -> None:
        self._equations, self._space = equations, equations.space
        self._tolerance = _LOCAL * equations.tolerance
        self.t, self.steps, self._data = 0.0, 0, equations.at(0.0)
        self._w = equations.start(self._data)
        self._velocity, self._size = 0 * self._w, largest(self._values())
        self._peak = self._first_size = self._size
        self._system: tuple[float, DoubleSystem, LocalMatrix | None] | None = None
        self._faded = False
        self._noise = 0.0  # the sum of the squares of the steps'
        self._noise_rate = 0.0  # that of the last step, over its length
        self._since, self._lost = 0.0, False  # the last jump of the data; whether u has faded
        self._aged, self._defects = False, np.zeros((len(RUNNING.rows), 1))
        self._derivative: Array | None = None  # of M w + moments
        self._damper: tuple[float, DoubleSystem] | None = None
        hats = self._space.hat_integrals()
        V = 0 * hats if equations.V is None else equations.V.diagonal / self._space.mass.diagonal
        decay, self._rate = 1 / self._space.influence(hats), 0.0
        self._own_rate, self._rates = decay + max(-V.min(), 0), decay + np.abs(V)
        self._reach = equations.reach(self._rates)
        if equations.nonlinear:
            first = equations.reaction(0, self._data, self._w)
            if not np.isfinite(first).all():
                raise InputError("f is not finite and real at the initial values")

    @property
    def notes(self) -> list[str]:
        """On the accuracy of the steps so far."""
        notes = [FADED] if self._faded else []
        share = math.sqrt(self._noise) / (self._peak or 1)
        if share > self._equations.tolerance:
            notes.append(
                "f or the potential has a pole or a curved jump that moves. Its integrals limit "
                f"the accuracy in time to about {share:.0e} of max |u|, which is more than tol."
            )
        return notes

    def _least(self, h: float) -> float:
        """The size of u below which errors are no longer relative to it."""
        if self._lost or h < _VERY_SHORT * (self.t - self._since):
            return max(self._peak, self._reach)
        return _FAINT * self._reach if self._peak < _FAINT * self._reach else _FADED * self._peak

    def _values(self) -> Array:
        return self._equations.nodal(self._data, self._w)

    def state(self) -> State:
        exterior = self._equations.evolution.exterior
        return State(self.t, self._values(), exterior.values(self.t) if exterior else None)

    def run(
        self, times: Sequence[float], progress: Callable[[float], None] | None = None
    ) -> Iterator[State]:
        """The states at these rising times. An AccuracyError ends them if u blows up."""
        evolution, outputs = self._equations.evolution, set(times)
        until = evolution.until
        h = min(t for t in (*times, until) if t > 0) / 100
        for stop in sorted({*times, until, *evolution.jumps}):
            following = min(t for t in (*times, until) if t >= stop)
            while self.t < stop:
                panel = np.searchsorted(evolution.panels, self.t * (1 + 1e-12), "right")
                ends = evolution.panels[panel - 1 : panel + 2]
                # A step may pass the end of a panel, but not far into a shorter one.
                longest = min(ends[1] - ends[0], ends[1] - self.t + np.diff(ends)[-1] / 2)
                count = math.ceil((stop - self.t) / min(h, max(longest, 1e-9 * until)) - 1e-9)
                h = self._attempt(
                    (stop - self.t) / count, stop if count == 1 else None, following, h
                )
                if progress:
                    progress(self.t / until)
                if (
                    h < max(_SHORTEST * (self.t - self._since), 1e-15 * self.t, _FIRST * until)
                    or self._size > _LARGEST
                ):
                    raise self._stopped()
            if stop in evolution.jumps:
                self._since, self._derivative, self._defects = stop, None, 0 * self._defects
            if stop in outputs:
                yield self.state()

    def _stopped(self) -> AccuracyError:
        grown = self._size == self._peak and self._size > 3 * self._first_size
        reached = f"the run reached t = {self.t:.8g}, where max |u| = {self._size:.3g}"
        # A linear problem grows without bound only exponentially.
        if grown and (self._equations.nonlinear or self._size > _LARGEST):
            return AccuracyError(
                f"u blows up: {reached}",
                "That time depends on the mesh.",
            )
        return AccuracyError(
            f"the steps have become too short: {reached}",
            "The data may be singular there or have no value, or jump as u changes.",
        )

    def _attempt(self, h: float, end: float | None, output: float, wanted: float) -> float:
        """Take the step if it is accurate. The length to try next."""
        if self._aged:  # the Jacobian
            self._system, self._aged = None, False
        try:
            step = self._step(h)
        except _Diverged:
            self._system = None
            return h / 3
        size = largest(self._equations.nodal(step.data, step.w))
        allowed = self._tolerance * max(size, self._size, self._least(h), 1e-290)
        # No shorter step would bring back what the loads have lost.
        error = self._lasting(step.error, h, output - self.t - h) / (allowed + step.noise)
        factor = min(5, max(0.2, 0.9 * max(error, 1e-9) ** -0.25))
        if error > 1:
            return h * factor
        self._velocity, self._w, self._data = (step.w - self._w) / h, step.w, step.data
        self.t, self.steps = self.t + h if end is None else end, self.steps + 1
        self._defects = step.defects * (factor < 2)  # not while a transient dies away
        self._derivative = step.derivative
        faint = size < min(self._least(h), 1e-4 * self._peak)
        self._lost, self._faded = faint, faint or self._faded
        self._noise, self._noise_rate = self._noise + step.noise**2, step.noise / h
        self._size, self._peak = size, max(self._peak, size)
        if factor < 0.95:
            return h * factor
        return (
            max(h * factor, wanted * (factor == 5))
            if factor > _WORTH_GROWING
            else max(h, min(wanted, h * factor))
        )

    def _lasting(self, error: Array, h: float, left: float) -> float:
        """The part of an error that lasts for the time `left` to the next output. Without this,
        rough data would be followed through every scale of the mesh."""
        size, span = largest(error), min(left, 1 / (self._own_rate + self._rate))
        if span < 8 * h:
            return size
        span, M = 4.0 ** math.floor(math.log(span, 4)) / 2, self._space.mass
        if self._damper is None or self._damper[0] != span:
            self._damper = span, DoubleSystem(self._space, M * (1 / span), self._space.dense)
        for _ in range(2):
            error = self._damper[1].roughly(M @ error / span, 0.03)
        return max(2 * largest(error), size * h * self._rate)

    def _factored(self, h: float) -> tuple[float, DoubleSystem, LocalMatrix | None]:
        if self._system is None or abs(self._system[0] / h - 1) > 1e-11:
            equations, M, J = self._equations, self._space.mass, None
            V = (
                M * (1 / (GAMMA * h))
                if equations.V is None
                else equations.V + M * (1 / (GAMMA * h))
            )
            if equations.term and equations.nonlinear:
                J = equations.term.jacobian(self.t + h / 2, self._values())
                V, self._rate = V + J, largest(J.diagonal / M.diagonal)
            self._system = h, DoubleSystem(self._space, V, self._space.dense), J
        return self._system

    def _step(self, h: float) -> _Step:
        M, table = self._space.mass, STARTING if self._derivative is None else RUNNING
        changes = [] if self._derivative is None else [h * self._derivative]  # of each stage
        before, slope = M @ self._w + self._data.moments, self._velocity
        defects = np.empty((len(table.rows), len(slope)))
        shares = [GAMMA + sum(row) for row in table.rows]
        times = [(self.t + share * h) * (1 - _BEFORE) for share in shares]
        self._equations.prepare(times)
        for i, (row, share, t) in enumerate(zip(table.rows, shares, times, strict=True)):
            data, line = self._equations.at(t), self._w + share * h * slope
            # A pulse that the search has missed gives u its scale too.
            self._reach = self._reach or self._equations.push(data.loads, self._rates + 1 / h)
            known = before + sum(a * k for a, k in zip(row, changes, strict=True))
            # A stage misses the straight line by about what it did in the last step.
            w = self._stage(h, t, data, known - data.moments, line + h * h * self._defects[i])
            defects[i] = (w - line) / (h * h)
            changes.append((M @ w + data.moments - known) / GAMMA)
            slope = (w - self._w) / (share * h)
        system, term = self._factored(h)[1], self._equations.term
        error = system.roughly(np.dot(table.error, changes) / (GAMMA * h), 0.1)
        lost = term.errors(t) if term else None
        noise = 0.0 if lost is None else largest(system.roughly(lost / GAMMA, 0.3))
        return _Step(w, data, error, defects * (table is RUNNING), changes[-1] / h, noise)

    def _stage(self, h: float, t: float, data: Data, known: Array, w: Array) -> Array:
        """By Newton's method with the step's one Jacobian."""
        loads, last = data.loads + known / (GAMMA * h), math.inf
        size = max(self._size, largest(data.lift), self._least(h))
        allowed = _STAGE_ERROR * (self._tolerance * size + self._noise_rate * h)
        try:
            _, system, J = self._factored(h)
            for iteration in range(_MAX_ITERATIONS):
                own = 0 if J is None else self._equations.reaction(t, data, w) + J @ w
                if not largest(loads + own) < 1e250:
                    break
                w = w + (change := system.correction(w, loads + own, allowed))
                if J is None and system.dense and self._space.s <= 1:
                    return w
                length = largest(change)
                fall = max(length / last, 1e-3) if iteration else 0.1
                enough = max(allowed, _STAGE_ERROR * self._tolerance * largest(w))
                if length * fall <= enough * (1 - min(fall, 0.8)):
                    self._aged |= J is not None and iteration > 2
                    return w
                if fall > 0.8:
                    break
                last = length
        except AccuracyError as error:  # a long step can make the system indefinite
            raise _Diverged from error
        raise _Diverged


class _Diverged(Exception):
    pass
