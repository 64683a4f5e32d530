"""From finished cases to each study's tables."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from fracfem_cli.core.norms import NORMS
from fracfem_cli.studies import fits, laws
from fracfem_cli.studies.cases import Case
from fracfem_cli.studies.decimals import fitted, log10
from fracfem_cli.studies.outcome import Outcome, Row, families, unresolved
from fracfem_cli.studies.sweep import Done

# Table 1 of Chen, Sheng and Wang (arXiv:2009.04886). For comparison only.
PAPER_MU = {
    "0.1": "0.9505", "0.15": "0.9394", "0.2": "0.9032", "0.25": "0.8369",
    "0.3": "0.7167", "0.35": "0.4868", "0.4": "0.0113", "0.45": "0.0144",
}  # fmt: skip


def _rows(done: Done) -> list[Row]:
    return [row for _, result in done for row in result["rows"]]


def _by_family(done: Done) -> Iterator[tuple[Case, list[Row], Done]]:
    """For each s, α, β and kind of mesh: its finest case, its rows, and its results."""
    groups: dict[tuple, Done] = {}
    for case, result in done:
        key = (case.s, case.alpha, case.beta, case.settings.mesh)
        groups.setdefault(key, []).append((case, result))
    return ((group[-1][0], _rows(group), group) for group in groups.values())


def _gradings(case: Case) -> list[Fraction]:
    """α and β, on the meshes for which the laws were observed."""
    known = case.settings.mesh in ("beta", "symmetric", "uniform")
    return [case.alpha, case.beta] if known and case.alpha and case.beta else []


def _slopes(case: Case, slope: float | None) -> Row:
    m = max(_gradings(case), default=None)
    predicted = m and laws.cond_slope(case.s, m)
    mu, mu_predicted = (
        None if p is None or not m else laws.mu(p, case.s, m) for p in (slope, predicted)
    )
    numbers = {"slope": slope, "slope_predicted": predicted, "mu": mu, "mu_predicted": mu_predicted}
    return {name: fitted(value) for name, value in numbers.items()}


def _rates(case: Case, rows: list[Row], column: str, norm: str) -> Row:
    m = min(_gradings(case), default=None)
    # The laws are those of the solutions known in closed form; another u may be smoother.
    usual = case.settings.exact is None and not case.estimated
    predicted = laws.error_rate(norm, case.s, m) if m and usual else None
    return {"rate": fitted(fits.rate(rows, column)), "rate_predicted": fitted(predicted)}


def plain(done: Done, outcome: Outcome) -> None:
    outcome.tables[outcome.settings.study] = _rows(done)


def cond(done: Done, outcome: Outcome) -> None:
    outcome.tables["cond"] = _rows(done)
    outcome.tables["fits"] = [
        case.family() | _slopes(case, fits.slope(rows, "cond"))
        for case, rows, _ in _by_family(done)
    ]
    if outcome.settings.potential != "0":
        outcome.notes.append("cond is that of S alone; the potential plays no part in it.")


def table1(done: Done, outcome: Outcome) -> None:
    cond(done, outcome)
    outcome.tables["table1"] = []
    for case, rows, _ in sorted(_by_family(done), key=lambda family: family[0].s):
        fit = _slopes(case, fits.slope(rows, "cond"))
        as_published = _gradings(case) == [2 / case.s] * 2 and fit["mu"]
        paper = PAPER_MU.get(rows[0]["s"], "") if as_published else ""
        outcome.tables["table1"].append(
            {
                "s": rows[0]["s"],
                "mu": fit["mu"],
                "mu_paper": paper,
                "difference": paper and f"{float(fit['mu']) - float(paper):.6f}",
                "mu_predicted": fit["mu_predicted"],
            }
        )


def local_slopes(done: Done, outcome: Outcome) -> None:
    """The slope between each N and the one before it."""
    outcome.tables["local_slopes"] = [
        row | _slopes(case, fits.slope(rows[max(0, i - 1) : i + 1], "cond"))
        for case, rows, _ in _by_family(done)
        for i, row in enumerate(rows)
    ]


def _flag_rising_estimates(rows: list[Row]) -> None:
    """Two estimates that rise with N have not settled, whatever their own meshes showed."""
    rising = {
        (row["N"], norm)
        for a, b in pairwise(row for row in rows if row["reference"] == "estimate")
        for norm in NORMS
        for row in (a, b)
        if log10(a[f"error_{norm}"]) < log10(b[f"error_{norm}"])
    }
    for row in rows:
        flagged = (norm for norm in NORMS if unresolved(row, norm) or (row["N"], norm) in rising)
        row["unresolved"] = " ".join(flagged)


def converge(done: Done, outcome: Outcome) -> None:
    for _, rows, _ in _by_family(done):
        _flag_rising_estimates(rows)
    outcome.tables["converge"] = _rows(done)
    outcome.tables["fits"] = [
        case.family() | {"norm": norm} | _rates(case, rows, f"error_{norm}", norm)
        for case, rows, _ in _by_family(done)
        for norm in NORMS
    ]
    if any(case.estimated for case, _ in done):
        outcome.notes.append(
            "No exact solution is known: the errors are estimates, from meshes with 2N and 4N "
            "elements."
        )


def maps(done: Done, outcome: Outcome) -> None:
    outcome.tables["maps"], outcome.tables["fits"] = [], []
    for case, rows, _ in _by_family(done):
        kind = {"mesh": case.settings.mesh}
        outcome.tables["maps"] += [kind | row for row in rows]
        outcome.tables["fits"].append(kind | case.family() | _rates(case, rows, "error_max", "max"))


def interpolation(done: Done, outcome: Outcome) -> None:
    plain(done, outcome)
    outcome.tables["fits"] = [
        case.family() | {"of": name} | _rates(case, rows, column, "max")
        for case, rows, _ in _by_family(done)
        for name, column in (("fem", "error_max"), ("interpolant", "interpolation_max"))
    ]


def eig(done: Done, outcome: Outcome) -> None:
    """The eigenfunctions are those of each family's finest N."""
    outcome.tables["eigenvalues"], outcome.tables["fits"] = _rows(done), []
    names = [f"u{k}" for k in range(1, outcome.settings.k + 1)]
    lines = [",".join(["s,alpha,beta,N,x,from_left,from_right", *names])]
    for case, rows, results in _by_family(done):
        for mode in families(rows, ("k",)):
            rate = fitted(fits.eigenvalue_rate(mode))
            outcome.tables["fits"].append(case.family() | {"k": mode[0]["k"], "rate": rate})
        prefix = ",".join(case.row().values())
        lines += [f"{prefix},{line}" for line in results[-1][1]["functions"].splitlines()]
    outcome.texts["eigenfunctions.csv"] = "\n".join(lines) + "\n"
