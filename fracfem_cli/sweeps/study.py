"""A study is one record. A sweep runs its cases: it reuses what is saved, and saves the rest."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Any

from fracfem_cli.errors import InputError
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.tasks import Task
from fracfem_cli.inputs.run_settings import Usage
from fracfem_cli.inputs.settings import Settings
from fracfem_cli.limits import MAX_CASES
from fracfem_cli.numerics.threads import serial_blas
from fracfem_cli.report.outcome import Failure, Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.tables import Row

from .cases import Case, Result
from .executors import Finished
from .store import Store

Done = list[tuple[Case, Result]]


class SweepInterrupt(KeyboardInterrupt):
    """Ctrl-C after some cases have been saved."""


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
        return good


def rows_of(done: Done) -> list[Row]:
    return [row for _, result in done for row in result["rows"]]


def by_family(done: Done) -> Iterator[tuple[Case, list[Row], Done]]:
    """For each s, α, β and kind of mesh: its finest case, its rows, and its results."""
    groups: dict[tuple, Done] = {}
    for case, result in done:
        key = (case.s, case.alpha, case.beta, case.settings.mesh)
        groups.setdefault(key, []).append((case, result))
    return ((group[-1][0], rows_of(group), group) for group in groups.values())


@dataclass(frozen=True, kw_only=True)
class Study(Usage):
    task: Task  # which decides the solver, and the memory that a case needs
    measure: Callable[[Case], Result]  # a module's own function, so that workers find it
    tabulate: Callable[[Done, Outcome], None]  # adds tables, files and notes to the outcome
    panels: Callable[[Outcome], Iterator[Panel]]
    equation: str = "(-Δ)^s u{V} = {f}"
    check: Callable[[Case], object] = Case.mesh  # raises the errors that need no long work to find
    refinements: Callable[[Case], int] = lambda case: 0  # how often `measure` halves the elements
    variants: tuple[dict[str, Any], ...] = ({},)  # changes of the settings, to be compared
    command: str | None = None  # another study's command, which runs this one if a config names it
    readable: tuple[str, ...] = ()  # its files that can also be its input
    takes_domain: bool = True  # whether the setting `domain` may be given

    def plan(self, settings: Settings) -> list[Case]:
        """Every combination of s, α, β and N, checked. β follows α unless it is given."""
        lists = (settings.s, settings.alpha, settings.beta or (None,), settings.N)
        if math.prod(map(len, lists)) > MAX_CASES:
            raise InputError(f"these lists give more cases than the limit of {MAX_CASES}")
        method, found = Method(self.task, settings.precision, settings.solver), {}
        for (i, changes), s, left, right, N in product(enumerate(self.variants), *lists):
            given = settings.changed(**changes)
            alpha = beta = Fraction(1) if given.mesh == "uniform" else None
            if given.graded:
                alpha = left.at(s, "alpha")
                beta = right.at(s, "beta") if right else alpha
            found[i, s, alpha, beta, N] = Case(self.measure, method, given, s, alpha, beta, N)
        if settings.domain and not self.takes_domain:
            raise InputError(f"the study {self.name} is for an interval, and takes no domain")
        with serial_blas(), settings.precision.active():  # as when they run
            return [self._checked(case) for case in found.values()]

    def _checked(self, case: Case) -> Case:
        case.method.require_feasible(case.mesh())
        if refinements := self.refinements(case):
            case = replace(case, refinements=refinements)
            case.method.require_feasible(case.finest_mesh())
        self.check(case)
        return case

    def run(self, settings: Settings, cases: list[Case], sweep: Sweep) -> Outcome:
        outcome = Outcome(settings, notes=list(settings.notes), progress=sweep.progress)
        try:
            done = sweep.run(cases, outcome) if self.sweep else []
        except KeyboardInterrupt:
            if outcome.computed or outcome.reused:
                raise SweepInterrupt from None
            raise
        with serial_blas(), settings.precision.active():
            if not self.sweep:  # its result stays in memory, and so need not be plain data
                done = [(case, self.measure(case)) for case in cases]
            if done:
                self.tabulate(done, outcome)
        outcome.methods = outcome.methods or {case.method.name(case.mesh()) for case, _ in done}
        return outcome

    def shown(self, outcome: Outcome) -> list[Panel]:
        drawn = list(self.panels(outcome))
        named = dict(zip(self.panel_names, drawn, strict=False))
        return [named[name] for name in outcome.settings.show if name in named] or drawn
