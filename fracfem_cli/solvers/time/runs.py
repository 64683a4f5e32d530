"""One run through time on one mesh, and all that is kept of it."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field

from fracfem_cli.errors import AccuracyError, BlowUpError, InputError
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import serial_blas

from .controller import Controller, State
from .semi_discrete import SemiDiscrete


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """What an evolution reached. If a `failure` ended it early, the states so far are kept."""

    space: Space
    tolerance: float  # of its steps
    states: list[State]  # at the times that were asked for, with their exterior data
    glimpses: dict[float, Array | None]  # u at further times, but only roughly; None if not reached
    end: float  # the time that it was to reach
    t: float  # the time that it did reach
    last: State  # the last of the states, or if there is none that at time t
    steps: int
    peak: float  # of max |u|
    has_faded: bool  # whether u ever fell too far below that to be followed
    fell_steeply: bool  # whether its errors may have outlasted u, and have yet to be measured
    step_errors: dict[float, float] = field(default_factory=dict)  # by time, if beyond tolerance
    point_of_no_return: float  # after a blow-up, the max |u| from which it took hardly any time
    data_error: float  # what the errors of the loads have changed
    notes: list[str]  # on the accuracy of the steps
    failure: InputError | AccuracyError | KeyboardInterrupt | None


def run_through(
    equations: SemiDiscrete,
    times: Sequence[float],
    glimpse_times: Sequence[float],
    progress: Callable[[float], None],
    ceiling: float = math.inf,
) -> Run:
    """Step to the last of these rising `times`, but give up if max |u| passes the `ceiling`.

    `progress` is told the share that is done.
    """
    controller = Controller(equations)
    glimpses = _Glimpses(controller, glimpse_times)

    def after_an_attempt(share: float) -> None:
        glimpses.update()
        progress(share)
        if controller.peak > ceiling:
            raise BlowUpError(f"u grows beyond {ceiling:.3g}")

    states: list[State] = []
    failure: InputError | AccuracyError | KeyboardInterrupt | None = None
    try:
        # Only dense factors gain from the threads of BLAS. Thin products lose by them.
        with nullcontext() if equations.space.factors_each_step() else serial_blas():
            for state in controller.run(times, after_an_attempt):
                states.append(state)
                if state.t == times[-1]:
                    break
    except (InputError, AccuracyError, KeyboardInterrupt) as error:
        failure = error.with_traceback(None)  # which would keep the matrices alive
    return Run(
        space=equations.space,
        tolerance=equations.tolerance,
        states=states,
        glimpses=glimpses.values,
        end=times[-1],
        t=controller.t,
        last=states[-1] if states else controller.state(),
        steps=controller.steps,
        peak=controller.peak,
        has_faded=controller.has_faded,
        fell_steeply=controller.fell_steeply,
        point_of_no_return=controller.size_before_short_steps,
        data_error=controller.data_error,
        notes=controller.notes,
        failure=failure,
    )


class _Glimpses:
    """Interpolates u linearly between the steps, so that no step has to end at these times."""

    def __init__(self, controller: Controller, times: Sequence[float]) -> None:
        self.values: dict[float, Array | None] = dict.fromkeys(times)
        self._controller = controller
        self._waiting = sorted(times, reverse=True)
        self._t = controller.t
        self._u = controller.values()

    def update(self) -> None:
        t = self._controller.t
        if t == self._t or not self._waiting:
            return
        u = self._controller.values()
        while self._waiting and self._waiting[-1] <= t:
            time = self._waiting.pop()
            share = (time - self._t) / (t - self._t)
            self.values[time] = (1 - share) * self._u + share * u
        self._t = t
        self._u = u
