"""A study is one record. A sweep runs its cases: it reuses what is saved, and saves the rest."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.tasks import Task
from fracfem_cli.inputs.run_settings import Usage
from fracfem_cli.inputs.run_values import Settings
from fracfem_cli.inputs.settings import Values
from fracfem_cli.inputs.swept import combinations, constant_choices, swept, swept_constants
from fracfem_cli.limits import MAX_CASES
from fracfem_cli.numerics.threads import serial_blas
from fracfem_cli.problem.grading_rule import GradingRule
from fracfem_cli.report.outcome import Failure, Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.swept_columns import widened
from fracfem_cli.report.tables import Row

from .auto_grading import exponent_of
from .cases import Case, Result
from .executors import Finished
from .store import Store

Done = list[tuple[Case, Result]]  # the cases that succeeded, each with its result


class SweepInterrupt(KeyboardInterrupt):
    """Ctrl-C after some cases have been saved."""


@dataclass(frozen=True)
class Sweep:
    """Where cases run, and where their results are saved."""

    store: Store
    execute: Callable[[list[Case]], Finished]
    fresh: bool  # whether saved results are ignored
    progress: Callable[[float], None]  # told the finished share of the work

    def run(self, cases: list[Case], outcome: Outcome) -> Done:
        """Return the results in the order of `cases`. Failures and counts go into `outcome`."""
        results = self._load(cases)
        outcome.reused += len(results)
        missing = [case for case in cases if case not in results]
        results |= self._compute(missing, outcome)

        done: Done = []
        for case in cases:
            result = results[case]
            if isinstance(result, Failure):
                outcome.failures.append(result)
                continue
            done.append((case, result))
        notes = [(case, [result["note"]] if result.get("note") else []) for case, result in done]
        outcome.notes += placed(notes)
        return done

    def _load(self, cases: list[Case]) -> dict[Case, Result]:
        if self.fresh:
            return {}
        saved = {case: self.store.load(case) for case in cases}
        return {case: result for case, result in saved.items() if result is not None}

    def _compute(self, cases: list[Case], outcome: Outcome) -> dict[Case, Result | Failure]:
        """Run the cases, and save each result at once. One that cannot be saved is still used."""
        results: dict[Case, Result | Failure] = {}
        total_seconds = sum(case.seconds for case in cases)
        finished_seconds = 0.0
        why_unsaved = None
        with closing(self.execute(cases)) as finished:
            for case, result in finished:
                results[case] = result
                if not isinstance(result, Failure):
                    outcome.computed += 1
                    try:
                        self.store.save(case, result)
                    except OSError as error:
                        why_unsaved = error.strerror
                finished_seconds += case.seconds
                self.progress(finished_seconds / total_seconds)
        if why_unsaved:
            outcome.notes.append(f"Some cases could not be saved for reuse: {why_unsaved}.")
        return results


def placed(notes: Sequence[tuple[Case, list[str]]]) -> Iterator[str]:
    """Name the case of each note. One that all of several cases have is said once, for all."""
    counts = Counter(note for _, own in notes for note in set(own))
    for case, own in notes:
        for note in own:
            yield note if counts[note] == len(notes) > 1 else f"At {case}: {note}"


def rows_of(done: Done) -> list[Row]:
    return [row for _, result in done for row in result["rows"]]


class Family(NamedTuple):
    """The cases that differ only in N."""

    finest: Case
    rows: list[Row]
    done: Done


def by_family(done: Done) -> Iterator[Family]:
    """Group the results by s, α, β, constants and kind of mesh, in order of first appearance."""
    groups: dict[tuple[object, ...], Done] = {}
    for case, result in done:
        key = (case.s, case.alpha, case.beta, case.settings.mesh, *case.constants.values())
        groups.setdefault(key, []).append((case, result))
    for group in groups.values():
        finest, _ = group[-1]
        yield Family(finest, rows_of(group), group)


def _no_variants() -> list[Values]:
    return [{}]


def _no_refinements(case: Case) -> int:
    return 0


class ManyCases(NamedTuple):
    """What takes the place of a study's functions for one case, in a run that has several."""

    measure: Callable[[Case], Result]
    tabulate: Callable[[Done, Outcome], None]
    panels: Callable[[Outcome], Iterator[Panel]]


@dataclass(frozen=True, kw_only=True)
class Study(Usage):
    """What a study computes for each case, and how it turns the results into tables and panels."""

    task: Task  # which decides the solver, and the memory that a case needs
    measure: Callable[[Case], Result]  # a module-level function, so that workers find it
    tabulate: Callable[[Done, Outcome], None]  # adds tables, files and notes to the outcome
    panels: Callable[[Outcome], Iterator[Panel]]
    equation: str = "{L}{V} = {f}"
    check: Callable[[Case], object] = Case.mesh  # raises the errors that need no long work to find
    refinements: Callable[[Case], int] = _no_refinements  # how often `measure` halves the elements
    variants: Callable[[], list[Values]] = _no_variants  # changes of the settings, to be compared
    command: str | None = None  # another study's command, which runs this one if a config names it
    readable: tuple[str, ...] = ()  # its files that can also be its input
    takes_domain: bool = True  # whether the setting `domain` may be given
    many: ManyCases | None = None  # for a study that is no `sweep` while it has one case

    @property
    def takes_lists(self) -> bool:
        return self.sweep or self.many is not None

    def for_run(self, settings: Settings) -> "Study":
        """Return the study that serves these settings."""
        if self.many is None or not swept(settings):
            return self
        return replace(self, sweep=True, **self.many._asdict())

    def plan(self, settings: Settings) -> list[Case]:
        """Make and check a case for every variant and every combination of the lists."""
        lists = (settings.s, settings.alpha, settings.beta or (None,), settings.N)
        if math.prod(map(len, [*lists, *constant_choices(settings).values()])) > MAX_CASES:
            raise InputError(f"these lists give more cases than the limit of {MAX_CASES}")
        cases: list[Case] = []
        for changes in self.variants():
            distinct = {}  # different rules, such as 4 and 2/s, can give the same case
            for case in self._cases(settings.changed(**changes)):
                distinct[case.s, case.alpha, case.beta, case.N, *case.constants.values()] = case
            cases += distinct.values()
        if settings.domain and not self.takes_domain:
            raise InputError(f"the study {self.name} is for an interval, and takes no domain")
        with serial_blas(), settings.precision.active():  # as when they run
            return [self._checked_by_name(case) for case in cases]

    def _checked_by_name(self, case: Case) -> Case:
        """The fault may lie with one value of a constant."""
        with blaming(f"at {case.place}") if case.swept else nullcontext():
            return self._checked(case)

    def _cases(self, settings: Settings) -> Iterator[Case]:
        method = Method(self.task, settings.precision, settings.solver)
        varying = tuple(swept_constants(settings))
        rules = list(product(settings.alpha, settings.beta or (None,)))
        for s, combination in product(settings.s, combinations(settings)):
            for (alpha_rule, beta_rule), N in product(rules, settings.N):
                alpha, beta = _exponents(combination, s, alpha_rule, beta_rule)
                yield Case(self.measure, method, combination, s, alpha, beta, N, swept=varying)

    def _checked(self, case: Case) -> Case:
        """Raise the errors that are quick to find, and return the case with its `refinements`."""
        case.method.require_feasible(case.mesh())
        refinements = self.refinements(case)
        if refinements:
            case = replace(case, refinements=refinements)
            case.method.require_feasible(case.finest_mesh())
        self.check(case)
        return case

    def run(self, settings: Settings, cases: list[Case], sweep: Sweep) -> Outcome:
        """Measure the cases and tabulate their results."""
        outcome = Outcome(settings, notes=list(settings.notes), progress=sweep.progress)
        done: Done = []
        if self.sweep:
            try:
                done = sweep.run(cases, outcome)
            except KeyboardInterrupt:
                if outcome.computed or outcome.reused:
                    raise SweepInterrupt from None
                raise
        with serial_blas(), settings.precision.active():
            if not self.sweep:  # its result stays in memory, and so need not be plain data
                done = [(case, self.measure(case)) for case in cases]
            if done:
                self.tabulate(done, outcome)
        constants = swept_constants(settings)
        outcome.tables = [wide for table in outcome.tables for wide in widened(table, constants)]
        if not outcome.methods:  # `tabulate` names them itself where a tolerance chose the mesh
            outcome.methods = {case.method.name(case.mesh()) for case, _ in done}
        return outcome

    def shown(self, outcome: Outcome) -> list[Panel]:
        """Return the panels that the setting `show` names, or all if it names none of them."""
        panels = list(self.panels(outcome))
        by_name = dict(zip(self.panel_names, panels, strict=False))
        chosen = [by_name[name] for name in outcome.settings.show if name in by_name]
        return chosen or panels


def _exponents(
    settings: Settings, s: Fraction, alpha_rule: GradingRule, beta_rule: GradingRule | None
) -> tuple[Fraction, Fraction] | tuple[None, None]:
    """Return α and β, or None for a mesh that has none. β follows α unless it has a rule."""
    if settings.mesh == "uniform":
        return Fraction(1), Fraction(1)
    if not settings.graded:
        return None, None
    alpha = exponent_of(alpha_rule, "alpha", s, settings)
    if beta_rule is None:
        return alpha, alpha
    return alpha, exponent_of(beta_rule, "beta", s, settings)
