"""`fracfem reproduce`: run the shipped studies, judge their claims, and write the report."""

from dataclasses import replace
from pathlib import Path

from fracfem_cli.cli.runner import Runner
from fracfem_cli.inputs import values
from fracfem_cli.inputs.config import Raw, read_config
from fracfem_cli.inputs.settings import Settings, resolve
from fracfem_cli.report import files
from fracfem_cli.report.folder import Folder, opened, text_writer
from fracfem_cli.report.readme import report
from fracfem_cli.studies import catalogue, claims
from fracfem_cli.studies.outcome import Outcome
from fracfem_cli.studies.sweep import Sweep


def _shipped(name: str, flags: dict[str, Raw]) -> Settings:
    """A wheel carries the configs inside the package; a checkout has them beside it."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    raw = read_config(folder / f"{name}.yaml") | flags
    return resolve(str(raw["study"].value), raw)


def reproduce(flags: dict[str, Raw], only: str | None, runner: Runner) -> int:
    given = _shipped("fig1a", flags)  # any study shows what the flags ask for
    out, precise = given.out or Path("results"), given.precision is not None
    names = list(claims.PAPER if precise else claims.SHIPPED)
    if only is not None:
        chosen = [values.choice(name, "study", names) for name in only.split(",")]
        names = [name for name in names if name in chosen]
    studies = {name: replace(_shipped(name, flags), out=out / name) for name in names}
    plans = {name: catalogue.plan(settings) for name, settings in studies.items()}
    terminal, outcomes, judged = runner.terminal, {}, []
    terminal.say("(-Δ)^s u = 1 on (-1, 1), u = 0 outside: the integral (Riesz) operator", "bold")
    with opened(out) as folder:
        for name, settings in studies.items():
            outcomes[name] = outcome = runner.run(settings, plans[name])
            terminal.problems(outcome)
            if not outcome.empty:
                terminal.written(outcome, settings.folder)
            judged += [(name, claim) for claim in claims.judge(name, outcome)]
            if precise:
                double = _in_double(settings, folder, runner)
                judged.append((name, claims.agreement(name, outcome, double)))
        # A report of some studies must not replace the report of all.
        if only is None or not (out / "README.md").exists():
            _write_report(folder, outcomes, judged, runner)
    terminal.claims(judged)
    failed = [(name, claim) for name, claim in judged if claim.verdict == claims.FAILS]
    for name, claim in failed:
        terminal.warn(f"Failed in {name}: {claim.says}: {claim.measured}", "red")
    return 1 if failed else 0


def _in_double(settings: Settings, folder: Folder, runner: Runner) -> Outcome:
    double = replace(settings, precision=None)
    sweep = Sweep(folder.store, runner.execute, runner.fresh, lambda share: None)
    return catalogue.run(double, catalogue.plan(double), sweep)


def _write_report(
    folder: Folder,
    outcomes: dict[str, Outcome],
    judged: list[tuple[str, claims.Claim]],
    runner: Runner,
) -> None:
    written = {}
    if runner.plots:
        from fracfem_cli.report.figures import paper_figures

        written = paper_figures(outcomes)
    written["README.md"] = text_writer(report(outcomes, judged, runner.plots, list(written)))
    record = {"versions": files.versions(), "studies": list(outcomes)}
    for note in folder.publish(written, record):
        runner.terminal.warn(f"Note: {note}")
    runner.terminal.say(f"Wrote {folder.path / 'README.md'}")
