"""Running one study into its folder."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from fracfem_cli.errors import AccuracyError, InputError, blaming
from fracfem_cli.inputs.settings import Settings
from fracfem_cli.limits import MAX_JOBS
from fracfem_cli.numerics.threads import cores
from fracfem_cli.problem import values
from fracfem_cli.report import files
from fracfem_cli.report.folder import Folder, Writer, opened
from fracfem_cli.report.outcome import Failure, Outcome
from fracfem_cli.report.terminal import Terminal
from fracfem_cli.sweeps import executors
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.store import Store
from fracfem_cli.sweeps.study import Study, Sweep

from .catalogue import STUDIES

_MANY = 4


@dataclass(frozen=True)
class Runner:
    terminal: Terminal
    execute: Callable[[list[Case]], executors.Finished]
    fresh: bool
    plots: bool
    jobs: int = 1  # local processes

    def sweep(self, folder: Folder, progress: Callable[[float], None] = lambda _: None) -> Sweep:
        return Sweep(Store(folder.private / "cases"), self.execute, self.fresh, progress)

    def run(self, study: Study, settings: Settings, cases: list[Case]) -> Outcome:
        """Compute and write. If no case succeeds, earlier results stay as they are."""
        with opened(settings.out) as folder, self.terminal.progress(settings.out.name) as progress:
            folder.protect(settings.sources, (files.CONFIG, files.NODE_FILE, *study.readable))
            outcome = study.run(settings, cases, self.sweep(folder, progress))
            if outcome.tables:
                written = files.data_files(outcome)
                if self.plots:
                    written |= _plots(study, outcome)
                outcome.notes += folder.publish(written, files.record(outcome))
        return outcome

    def run_all(self, plans: list[tuple[Settings, list[Case]]]) -> Iterator[Outcome]:
        """In their order. Many short studies go to the workers whole, since drawing is half of
        their work."""
        if self.jobs == 1 or len(plans) < _MANY or plans[0][0].digits:
            yield from (self.run(STUDIES[s.study], s, cases) for s, cases in plans)
            return
        whole: Any = [_WholeStudy(*plan, self.fresh, self.plots) for plan in plans]
        found: dict[Any, Any] = {}
        with closing(executors.run_locally(whole, self.jobs)) as finished:
            for item in whole:
                while item not in found:
                    found.update([next(finished)])
                if isinstance(result := found[item], Failure):
                    raise (InputError if result.bad_input else AccuracyError)(result.reason)
                yield result


def _plots(study: Study, outcome: Outcome) -> dict[str, Writer]:
    """None if they fail, whatever the cause: the numbers are written all the same."""
    try:
        from fracfem_cli.report.drawing import figure_files  # slow to import

        return figure_files(study.name, study.shown(outcome))
    except KeyboardInterrupt:
        outcome.interrupted = True
        outcome.notes.append("The plot was interrupted. The other files are complete.")
    except Exception as error:
        cause = str(error).rstrip(".") or type(error).__name__
        outcome.notes.append(f"The plot could not be drawn: {cause}. The other files are complete.")
    return {}


@dataclass(eq=False)
class _WholeStudy:
    """It stands in for a case."""

    settings: Settings
    cases: list[Case]
    fresh: bool
    plots: bool

    def __post_init__(self) -> None:
        self.method, self.memory = self.cases[0].method, max(case.memory for case in self.cases)
        self.seconds = 1 + sum(case.seconds for case in self.cases)

    @staticmethod
    def measure(own: "_WholeStudy") -> Outcome:
        execute = partial(executors.run_locally, jobs=1)
        runner = Runner(Terminal(True), execute, own.fresh, own.plots)
        outcome = runner.run(STUDIES[own.settings.study], own.settings, own.cases)
        return outcome.as_data()


def runner_for(given: dict[str, Any], terminal: Terminal, stack: ExitStack) -> Runner:
    """The runner that the flags ask for. A cluster's client stays open on `stack`."""
    jobs = given["jobs"] or "1"
    with blaming("--jobs"):
        count = cores() if jobs.lower() == "auto" else values.whole(jobs, "jobs", 1, MAX_JOBS)
    execute = partial(executors.run_locally, jobs=count)
    if given["scheduler"] is not None:
        client = stack.enter_context(executors.cluster_client(given["scheduler"]))
        if not client.nthreads():
            terminal.warn("Note: the cluster has no workers yet; cases wait for them.")
        execute = partial(executors.run_on_cluster, client=client)
        count = 1
    return Runner(terminal, execute, given["fresh"], not given["no-plot"], count)
