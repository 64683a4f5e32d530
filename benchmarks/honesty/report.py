"""The criteria of honesty, and tables of how a set of problems met them."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fracfem_cli.report.tables import markdown_table

from .catalogue import FAMILIES, TRIANGLE_FAMILIES
from .measuring import Measurement

_SLOWEST = 5


class Criterion(NamedTuple):
    """A fault, and the share of all problems that may have it."""

    fault: str
    applies: Callable[[Measurement], bool]
    allowed: float

    def holds(self, results: Sequence[Measurement]) -> bool:
        return sum(map(self.applies, results)) <= self.allowed * len(results)


_LOW = Criterion(
    "estimate below half the error, unflagged", lambda m: not m.flag and m.lowest_ratio < 0.5, 0.01
)
# A flagged problem is not known to be below five times its error, so it counts here too.
_HIGH = Criterion(
    "estimate above five times the error, or none",
    lambda m: not m.quantities or m.highest_ratio > 5,
    0.1,
)
_FLAGGED = Criterion("flagged", lambda m: bool(m.flag), 0.05)
_MISSED = Criterion("exit 0 with the tolerance missed", lambda m: m.missed_tolerance, 0)
CRITERIA = (
    _LOW,
    Criterion(
        "estimate below a fifth of the error, unflagged",
        lambda m: not m.flag and m.lowest_ratio < 0.2,
        0,
    ),
    _HIGH,
    _FLAGGED,
    _MISSED,
    Criterion(
        "wrong digits of `extrapolated` or `at`, unflagged",
        lambda m: bool(m.wrong_digits) > bool(m.flag),
        0,
    ),
    Criterion("crashed, or refused as bad input", lambda m: m.flag in ("crash", "exit 2"), 0),
)


def summary(result: Measurement) -> str:
    """One line on one problem."""
    words = [f"{result.seed:4} {result.family} {result.dimension}D, {result.seconds:.1f} s"]
    if result.quantities:
        words.append(f"error {result.relative_error:.1e}")
        words.append(f"estimate/error {result.lowest_ratio:.2g} to {result.highest_ratio:.2g}")
    if result.missed_tolerance:
        words.append(f"MISSED {result.tolerance:g}")
    words += [f"WRONG {each}" for each in result.wrong_digits]
    if result.flag:
        words.append(f"FLAGGED: {result.flag}")
    return ", ".join(words)


def criteria_table(results: Sequence[Measurement]) -> str:
    rows = []
    for criterion in CRITERIA:
        count = sum(map(criterion.applies, results))
        verdict = "pass" if criterion.holds(results) else "FAIL"
        found = f"{count} ({count / len(results):.1%})"
        rows.append((criterion.fault, found, f"{criterion.allowed:.0%}", verdict))
    return markdown_table((f"of {len(results)} problems", "found", "allowed", "verdict"), rows)


def _row(name: str, dimension: str, group: Sequence[Measurement]) -> list[str]:
    trusted = [m for m in group if not m.flag]
    ratios = [q.estimate / q.error for m in trusted for q in m.quantities if q.error]
    spread = ["", "", ""]
    if ratios:
        least, most = min(m.lowest_ratio for m in trusted), max(m.highest_ratio for m in trusted)
        spread = [f"{ratio:.2f}" for ratio in (least, statistics.median(ratios), most)]
    counts = [str(sum(map(each.applies, group))) for each in (_LOW, _HIGH, _FLAGGED, _MISSED)]
    seconds = statistics.mean(m.seconds for m in group)
    return [name, dimension, str(len(group)), *spread, *counts, f"{seconds:.1f}"]


def family_table(results: Sequence[Measurement]) -> str:
    rows = []
    for name in FAMILIES | TRIANGLE_FAMILIES:
        for dimension in (1, 2, 3):
            group = [m for m in results if (m.family, m.dimension) == (name, dimension)]
            if group:
                rows.append(_row(name, str(dimension), group))
    ratios = ("least estimate/error", "median", "largest")
    counts = ("below 1/2", "above 5, or none", "flagged", "tol missed")
    headings = ("family", "d", "problems", *ratios, *counts, "mean CPU s")
    return markdown_table(headings, [*rows, _row("all", "", results)])


def _listed(title: str, results: Sequence[Measurement]) -> Iterator[str]:
    if results:
        yield f"\n## {title}\n"
    for result in results:
        yield f"{summary(result)}\n     {result.line}"
        if result.notes:
            yield f"     {result.notes}"


def report(results: Sequence[Measurement]) -> str:
    """The offenders, each under its first fault, then the slowest, and then the tables."""
    results = sorted(results, key=lambda m: m.seed)
    parts: list[str] = []
    rest = results
    for criterion in sorted(CRITERIA, key=lambda criterion: criterion.allowed):
        parts += _listed(criterion.fault, [m for m in rest if criterion.applies(m)])
        rest = [m for m in rest if not criterion.applies(m)]
    parts += _listed("slowest", sorted(results, key=lambda m: -m.seconds)[:_SLOWEST])
    parts += ["", family_table(results), criteria_table(results)]
    coarse = [m.seed for m in results if m.truth_is_coarse]
    if coarse:
        parts.append(f"The truth is uncertain by over a twentieth of an error for seeds {coarse}.")
    return "\n".join(parts)
