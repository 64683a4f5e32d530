"""What a caller sees of the runs in time while they go on."""

from collections.abc import Callable
from dataclasses import dataclass

from fracfem_cli.solvers.time.runs import Run
from fracfem_cli.solvers.time.semi_discrete import SemiDiscrete

_BAR_SHARE = 0.25  # of what is left of the progress bar, for each run


def _ignore(news: object) -> None:
    pass


@dataclass
class Watch:
    """Follows the runs, whose number is not known beforehand. It outlives a Ctrl-C."""

    progress: Callable[[float], None] = _ignore  # is told the share of the work that is done
    on_notes: Callable[[list[str]], None] = _ignore  # gets those on the data, before any step
    notes: list[str] | None = None
    kept: Run | None = None  # the best run to show if the work ends now
    _keeps_a_final_run: bool = False
    _done: float = 0

    def keep(self, run: Run, is_final: bool) -> None:
        if is_final or not (self._keeps_a_final_run or run.failure):
            self.kept = run
            self._keeps_a_final_run = is_final

    def begin(self, equations: SemiDiscrete) -> None:
        if self.notes is None:
            self.notes = equations.notes
            self.on_notes(self.notes)

    def advance(self, share_of_the_run: float) -> None:
        self.progress(self._done + (1 - self._done) * _BAR_SHARE * share_of_the_run)

    def end(self, run: Run) -> None:
        self._done += (1 - self._done) * _BAR_SHARE
        if isinstance(run.failure, KeyboardInterrupt):
            self.kept = self.kept or run
            raise run.failure
