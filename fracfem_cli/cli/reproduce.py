"""`fracfem reproduce`: run the shipped studies, judge their claims, and write the report."""

from pathlib import Path

from fracfem_cli.inputs.config import Raw
from fracfem_cli.inputs.run_settings import resolve
from fracfem_cli.inputs.run_values import Settings
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.paper import claims
from fracfem_cli.paper.verdict_page import Judged, figures, report
from fracfem_cli.paper.verdicts import FAILS, Claim
from fracfem_cli.problem import values
from fracfem_cli.report import files
from fracfem_cli.report.folder import Folder, opened, writer
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.terminal import Terminal

from .catalogue import SETTINGS, STUDIES, config_at
from .study_runner import Plan, Runner

_REPORT = "README.md"


def reproduce(flags: dict[str, Raw], only: str | None, runner: Runner) -> bool:
    """Run the shipped studies, or `only` those of this list. Return whether no claim failed."""
    requested = _shipped_settings("fig1a", flags)  # any study shows what the flags ask for
    out = requested.out if "out" in flags else Path("results")
    multiple_precision = requested.digits is not None
    names = _study_names(only, multiple_precision)
    settings = [_shipped_settings(name, flags).changed(out=out / name) for name in names]
    plans = [Plan.of(study_settings) for study_settings in settings]

    terminal = runner.terminal
    terminal.say("(-Δ)^s u = 1 on (-1, 1), u = 0 outside: the integral (Riesz) operator", "bold")
    outcomes: dict[str, Outcome] = {}
    judged: Judged = []
    with opened(out) as folder:
        for name, outcome in zip(names, runner.run_all(plans), strict=True):
            outcomes[name] = outcome
            terminal.problems(outcome)
            terminal.written(outcome)
            if outcome.interrupted:
                raise KeyboardInterrupt
            judged += [(name, claim) for claim in claims.judge(name, outcome)]
            if multiple_precision:
                judged.append((name, _compare_with_double(name, outcome, runner, folder)))
        # A report of some studies must not replace the report of all.
        if only is None or not (out / _REPORT).exists():
            _write_report(outcomes, judged, runner, folder)
    _show_verdicts(judged, terminal)
    return all(claim.verdict != FAILS for _, claim in judged)


def _configs_folder() -> Path:
    """Find the configs. A wheel carries them inside the package; a checkout has them beside it."""
    package = Path(__file__).parents[1]
    if (package / "configs").is_dir():
        return package / "configs"
    return package.parent / "configs"


def _shipped_settings(name: str, flags: dict[str, Raw]) -> Settings:
    raw = config_at(_configs_folder() / f"{name}.yaml") | flags
    study = STUDIES[str(raw["study"].value)]
    return resolve(study, raw, SETTINGS, None)


def _study_names(only: str | None, multiple_precision: bool) -> list[str]:
    """List the configs to run, in the order of the report."""
    names = list(claims.PAPER if multiple_precision else claims.SHIPPED)
    if only is None:
        return names
    chosen = [values.choice(name, "study", names) for name in only.split(",")]
    return [name for name in names if name in chosen]


def _compare_with_double(name: str, precise: Outcome, runner: Runner, folder: Folder) -> Claim:
    """Run a study again in double precision, and judge how well the two agree."""
    plan = Plan.of(precise.settings.changed(precision=DOUBLE))
    double = plan.study.run(plan.settings, plan.cases, runner.sweep(folder))
    return claims.agreement(name, precise, double)


def _write_report(
    outcomes: dict[str, Outcome], judged: Judged, runner: Runner, folder: Folder
) -> None:
    writers = figures(outcomes, STUDIES) if runner.plots else {}
    writers[_REPORT] = writer(report(outcomes, judged, runner.plots, list(writers)))
    record = {"versions": files.versions(), "studies": list(outcomes)}
    for note in folder.publish(writers, record):
        runner.terminal.warn(f"Note: {note}")
    runner.terminal.say(f"Wrote {folder.path / _REPORT}")


def _show_verdicts(judged: Judged, terminal: Terminal) -> None:
    rows = [(name, claim.says, claim.measured, claim.verdict) for name, claim in judged]
    terminal.prose_table(("study", "claim", "measured", "verdict"), rows)
    for name, claim in judged:
        if claim.verdict == FAILS:
            terminal.warn(f"Failed in {name}: {claim.says}: {claim.measured}", "red")
