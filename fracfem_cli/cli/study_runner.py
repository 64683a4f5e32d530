"""Running studies, each into its folder."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

from fracfem_cli.errors import AccuracyError, InputError, blaming
from fracfem_cli.inputs.run_values import Settings
from fracfem_cli.limits import MAX_JOBS
from fracfem_cli.numerics.cores import cores
from fracfem_cli.problem import values
from fracfem_cli.report import files
from fracfem_cli.report.folder import Folder, Writer, opened
from fracfem_cli.report.outcome import Failure, Outcome, ignore_progress
from fracfem_cli.report.plotter import figure_files
from fracfem_cli.report.terminal import Terminal
from fracfem_cli.sweeps import executors
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.store import Store
from fracfem_cli.sweeps.study import Study, Sweep

from .arguments import Arguments
from .catalogue import STUDIES

_MANY_STUDIES = 4  # from this many on, workers take whole studies and not cases; empirical
_DRAWING_SECONDS = 1  # about what a study takes besides its cases


class Plan(NamedTuple):
    """The settings of a study, and the cases that follow from them."""

    settings: Settings
    cases: list[Case]

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings, STUDIES[settings.study].for_run(settings).plan(settings))

    @property
    def study(self) -> Study:
        return STUDIES[self.settings.study].for_run(self.settings)


@dataclass(frozen=True)
class Runner:
    """How studies are run and written, whichever they are."""

    terminal: Terminal
    executor: executors.CaseExecutor
    fresh: bool  # whether saved cases are computed again
    plots: bool
    processes: int = 1  # local ones

    def sweep(self, folder: Folder, progress: Callable[[float], None] = ignore_progress) -> Sweep:
        """Make a sweep that saves its cases in this folder."""
        execute = partial(executors.run_cases, self.executor)
        return Sweep(Store(folder.private / "cases"), execute, self.fresh, progress)

    def run(self, study: Study, settings: Settings, cases: list[Case]) -> Outcome:
        """Compute a study and write it. If no case succeeds, earlier results stay as they are."""
        with opened(settings.out) as folder, self.terminal.progress(settings.out.name) as progress:
            folder.protect(settings.sources, (files.CONFIG, files.NODE_FILE, *study.readable))
            outcome = study.run(settings, cases, self.sweep(folder, progress))
            if outcome.tables:
                writers = files.data_files(outcome)
                if self.plots:
                    writers |= _plot_files(study, outcome)
                outcome.notes += folder.publish(writers, files.record(outcome))
        return outcome

    def run_all(self, plans: list[Plan]) -> Iterator[Outcome]:
        """Run several studies, and yield their outcomes in order.

        Many short studies go to the workers whole, since drawing is half of their work. Those in
        multiple precision are not short.
        """
        if self.processes > 1 and len(plans) >= _MANY_STUDIES and not plans[0].settings.digits:
            yield from self._run_as_jobs(plans)
            return
        for plan in plans:
            yield self.run(plan.study, plan.settings, plan.cases)

    def _run_as_jobs(self, plans: list[Plan]) -> Iterator[Outcome]:
        jobs = [_StudyJob(plan, self.fresh, self.plots) for plan in plans]
        results: dict[_StudyJob, Outcome | Failure] = {}
        with closing(executors.run_locally(jobs, self.processes)) as finished:
            for job in jobs:
                while job not in results:
                    finished_job, finished_result = next(finished)
                    results[finished_job] = finished_result
                result = results[job]
                if isinstance(result, Failure):
                    error_type = InputError if result.bad_input else AccuracyError
                    raise error_type(result.reason)
                yield result


def _plot_files(study: Study, outcome: Outcome) -> dict[str, Writer]:
    """Draw a study's figure.

    If that fails, whatever the cause, the outcome gets a note and there are no files, so that the
    numbers are written all the same.
    """
    try:
        return figure_files(study.name, study.shown(outcome))
    except KeyboardInterrupt:
        outcome.interrupted = True
        outcome.notes.append("The plot was interrupted. The other files are complete.")
    except Exception as error:
        cause = str(error).rstrip(".") or type(error).__name__
        outcome.notes.append(f"The plot could not be drawn: {cause}. The other files are complete.")
    return {}


@dataclass(frozen=True, eq=False)
class _StudyJob:
    """The job of computing, drawing and writing a whole study, quietly and in one process."""

    plan: Plan
    fresh: bool
    plots: bool

    @property
    def name(self) -> str:
        return self.plan.settings.out.name

    @property
    def seconds(self) -> float:
        return _DRAWING_SECONDS + sum(case.seconds for case in self.plan.cases)

    @property
    def memory(self) -> float:
        return max(case.memory for case in self.plan.cases)

    def run(self) -> Outcome:
        executor = partial(executors.run_locally, processes=1)
        runner = Runner(Terminal(quiet=True), executor, self.fresh, self.plots)
        outcome = runner.run(self.plan.study, self.plan.settings, self.plan.cases)
        return outcome.as_data()


def runner_for(arguments: Arguments, terminal: Terminal, stack: ExitStack) -> Runner:
    """Make the runner that the flags ask for. A cluster's client stays open on `stack`."""
    processes = _process_count(arguments.jobs or "1")
    if arguments.scheduler is None:
        locally = partial(executors.run_locally, processes=processes)
        return Runner(terminal, locally, arguments.fresh, arguments.plots, processes)
    client = stack.enter_context(executors.cluster_client(arguments.scheduler))
    if not client.nthreads():
        terminal.warn("Note: the cluster has no workers yet; cases wait for them.")
    on_cluster = partial(executors.run_on_cluster, client=client)
    return Runner(terminal, on_cluster, arguments.fresh, arguments.plots)


def _process_count(text: str) -> int:
    if text.lower() == "auto":
        return cores()
    with blaming("--jobs"):
        return values.whole(text, "jobs", 1, MAX_JOBS)
