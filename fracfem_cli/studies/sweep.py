"""Running a list of cases: reuse what is saved, compute the rest, save each at once."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from fracfem_cli.studies.cases import Case
from fracfem_cli.studies.executors import Finished
from fracfem_cli.studies.measures import Result
from fracfem_cli.studies.outcome import Failure, Outcome
from fracfem_cli.studies.store import Store

Done = list[tuple[Case, Result]]


@dataclass(frozen=True)
class Sweep:
    store: Store
    execute: Callable[[list[Case]], Finished]
    fresh: bool
    progress: Callable[[float], None]  # told the finished share of the work

    def run(self, cases: list[Case], outcome: Outcome) -> Done:
        """The results in the order of `cases`. Failures and counts go into `outcome`."""
        results: dict[Case, Result | Failure] = {}
        for case in [] if self.fresh else cases:
            if (saved := self.store.load(case)) is not None:
                results[case] = saved
        missing = [case for case in cases if case not in results]
        outcome.reused += len(results)
        work, done, unsaved = sum(case.seconds for case in missing), 0.0, None
        with closing(self.execute(missing)) as finished:
            for case, result in finished:
                results[case] = result
                if not isinstance(result, Failure):
                    outcome.computed += 1
                    try:
                        self.store.save(case, result)
                    except OSError as error:
                        unsaved = error.strerror
                done += case.seconds
                self.progress(done / work)
        if unsaved:
            outcome.notes.append(f"Some cases could not be saved for reuse: {unsaved}.")
        good: Done = []
        for case in cases:
            if isinstance(result := results[case], Failure):
                outcome.failures.append(result)
            else:
                good.append((case, result))
                if result.get("note"):
                    outcome.notes.append(f"At {case}: {result['note']}")
                outcome.methods.add(case.method.name(case.task, case.N))
        return good
