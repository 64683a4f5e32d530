"""`fracfem reproduce`: run the shipped studies, judge their claims, and write the report."""

from pathlib import Path

from fracfem_cli.inputs.config import Raw
from fracfem_cli.inputs.run_settings import resolve
from fracfem_cli.inputs.settings import Settings
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.paper import claims
from fracfem_cli.paper.verdict_page import figures, report
from fracfem_cli.problem import values
from fracfem_cli.report import files
from fracfem_cli.report.folder import opened, writer

from .catalogue import SETTINGS, STUDIES, config_at
from .study_runner import Runner


def _shipped(name: str, flags: dict[str, Raw]) -> Settings:
    """A wheel carries the configs inside the package; a checkout has them beside it."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    raw = config_at(folder / f"{name}.yaml") | flags
    return resolve(STUDIES[str(raw["study"].value)], raw, SETTINGS, None)


def reproduce(flags: dict[str, Raw], only: str | None, runner: Runner) -> int:
    given = _shipped("fig1a", flags)  # any study shows what the flags ask for
    out, precise = given.out if "out" in flags else Path("results"), given.digits is not None
    names = list(claims.PAPER if precise else claims.SHIPPED)
    if only is not None:
        chosen = [values.choice(name, "study", names) for name in only.split(",")]
        names = [name for name in names if name in chosen]
    studies = {name: _shipped(name, flags).changed(out=out / name) for name in names}
    plans = {name: STUDIES[settings.study].plan(settings) for name, settings in studies.items()}
    terminal, outcomes, judged = runner.terminal, {}, []
    terminal.say("(-Δ)^s u = 1 on (-1, 1), u = 0 outside: the integral (Riesz) operator", "bold")
    with opened(out) as folder:
        finished = runner.run_all([(studies[name], plans[name]) for name in names])
        for (name, settings), outcome in zip(studies.items(), finished, strict=True):
            study, outcomes[name] = STUDIES[settings.study], outcome
            terminal.problems(outcome)
            terminal.written(outcome)
            if outcome.interrupted:
                raise KeyboardInterrupt
            judged += [(name, claim) for claim in claims.judge(name, outcome)]
            if precise:
                plain = settings.changed(precision=DOUBLE)
                double = study.run(plain, study.plan(plain), runner.sweep(folder))
                judged.append((name, claims.agreement(name, outcome, double)))
        # A report of some studies must not replace the report of all.
        if only is None or not (out / "README.md").exists():
            written = figures(outcomes, STUDIES) if runner.plots else {}
            written["README.md"] = writer(report(outcomes, judged, runner.plots, list(written)))
            record = {"versions": files.versions(), "studies": list(outcomes)}
            for note in folder.publish(written, record):
                terminal.warn(f"Note: {note}")
            terminal.say(f"Wrote {out / 'README.md'}")
    rows = [(name, claim.says, claim.measured, claim.verdict) for name, claim in judged]
    terminal.prose_table(("study", "claim", "measured", "verdict"), rows)
    failed = [(name, claim) for name, claim in judged if claim.verdict == claims.FAILS]
    for name, claim in failed:
        terminal.warn(f"Failed in {name}: {claim.says}: {claim.measured}", "red")
    return 1 if failed else 0
