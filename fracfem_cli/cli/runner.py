"""Running one study into its folder."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from fracfem_cli.core.threads import cores
from fracfem_cli.errors import blaming
from fracfem_cli.inputs import values
from fracfem_cli.inputs.limits import MAX_JOBS
from fracfem_cli.inputs.settings import Settings
from fracfem_cli.report import files
from fracfem_cli.report.folder import opened
from fracfem_cli.report.terminal import Terminal
from fracfem_cli.studies import catalogue, executors
from fracfem_cli.studies.cases import Case
from fracfem_cli.studies.outcome import Outcome
from fracfem_cli.studies.sweep import Sweep


@dataclass(frozen=True)
class Runner:
    terminal: Terminal
    execute: Callable[[list[Case]], executors.Finished]
    fresh: bool
    plots: bool

    def run(self, settings: Settings, cases: list[Case]) -> Outcome:
        """Compute and write. If no case succeeds, earlier results stay as they are."""
        with (
            opened(settings.folder) as folder,
            self.terminal.progress(settings.folder.name) as progress,
        ):
            folder.protect(settings.sources, files.readable_outputs(settings))
            outcome = catalogue.run(
                settings, cases, Sweep(folder.store, self.execute, self.fresh, progress)
            )
            if not outcome.empty:
                written = files.data_files(outcome)
                if self.plots:
                    from fracfem_cli.report.figures import study_figure

                    written |= study_figure(outcome)
                outcome.notes += folder.publish(written, files.record(outcome))
        return outcome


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
    return Runner(terminal, execute, given["fresh"], not given["no_plot"])


def exit_status(outcome: Outcome) -> int:
    if not outcome.failures:
        return 0
    return 2 if outcome.empty and all(failure.bad_input for failure in outcome.failures) else 1
