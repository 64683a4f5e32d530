"""Running one study into its folder."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..core.machine.threads import cores
from ..errors import blaming
from ..inputs import values
from ..inputs.settings import Settings
from ..limits import MAX_JOBS
from ..report import files
from ..report.folder import Folder, opened
from ..report.outcome import Outcome
from ..report.terminal import Terminal
from ..sweeps import executors
from ..sweeps.store import Store
from ..sweeps.study import Case, Study, Sweep


@dataclass(frozen=True)
class Runner:
    terminal: Terminal
    execute: Callable[[list[Case]], executors.Finished]
    fresh: bool
    plots: bool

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
                    from ..report.drawing import figure_files  # slow to import

                    written |= figure_files(study.name, study.shown(outcome))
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
    return Runner(terminal, execute, given["fresh"], not given["no-plot"])
