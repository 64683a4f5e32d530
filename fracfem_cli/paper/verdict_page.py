"""The reproduction report: one row a claim, then the figures."""

from collections import Counter
from collections.abc import Iterator, Mapping

from fracfem_cli.report.folder import Writer
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.plotter import figure_files
from fracfem_cli.report.tables import markdown_table, precision_name
from fracfem_cli.sweeps.study import Study

from . import claims, table1
from .verdicts import DIFFERS, FAILS, HOLDS, Claim

Judged = list[tuple[str, Claim]]  # each claim with the name of its study
# The title of each section, the heading of its column of claims, and its studies.
_SECTIONS = (
    ("The paper's figures and table", "the paper says", claims.PAPER),
    ("The paper's remarks", "the paper says", claims.REMARKS),
    ("Beyond the paper: observed laws, not proved", "we expect", claims.BEYOND),
    ("The open extension to boxes: observed laws, and others' values", "we expect", claims.BOXES),
    ("The paper's questions on the disc: observed laws, not proved", "we expect", claims.DISC),
)
_PANEL_LETTERS = ("a", "b", "c")
_PAPER_CAPTIONS = {
    "figure1": "Figure 1. Conditioning and the smallest eigenvalue for α = 2/s. The paper's "
    "caption of (c) has the exponent 2s - 1 where its text has 1 - 2s; the data follow the text.",
    "figure2": "Figure 2. The maximum error for f = 1.",
}
_STUDY_CAPTIONS = {
    "limits": "S at a distance δ from s = 0, 1/2 and 1, against its limit.",
    "forms": "Our entries against the paper's two other forms of S, evaluated in high precision. "
    "A missing point is an exact match.",
    "maps": "The Beta map against the symmetric power map.",
    "interpolation": "The FEM error beside the interpolation error.",
    "other_alpha": "Conditioning for other gradings.",
    "mu_law": "μ from the slope between neighbouring N. It depends on α as well as on s.",
    "beyond_cond": "Conditioning for 1 < s < 3/2.",
    "beyond_converge": "Convergence for 1 < s < 3/2.",
    "rounding": "Errors of the entries. A missing point means that the rounded nodes coincide.",
    "scaling": "cond before and after diagonal scaling.",
    "square_cond": "Conditioning on the square.",
    "square_converge": "Convergence on the square for f = 1, with errors from finer meshes.",
    "disc_cond": "Conditioning on the disc, with N layers of 4N nodes.",
    "disc_converge": "Convergence on the disc for f = 1, against the exact solution. No grading "
    "beyond α = 2 raises the rate, which the gap between the circle and its polygon then limits.",
}


def report(outcomes: dict[str, Outcome], judged: Judged, plots: bool, files: list[str]) -> str:
    """Write the report as Markdown. `files` names the figures that will stand beside it."""
    parts = [
        *_introduction(outcomes, judged),
        *_claim_sections(judged),
        *_table1_section(outcomes, judged),
        *_figure_section(outcomes, plots, files),
    ]
    return "\n".join(parts)


def _introduction(outcomes: dict[str, Outcome], judged: Judged) -> Iterator[str]:
    digits = next(iter(outcomes.values())).settings.digits
    tally = Counter(claim.verdict for _, claim in judged)
    yield "# Reproduction of Chen, Sheng and Wang, arXiv:2009.04886\n"
    yield (
        f"Written by `fracfem reproduce` in {precision_name(digits)}; every verdict is computed "
        f"from the linked tables. Claims confirmed: {tally[HOLDS]}. "
        f"Known differences: {tally[DIFFERS]}. Failed: {tally[FAILS]}.\n"
    )


def _claim_row(name: str, claim: Claim) -> list[str]:
    verdict = claim.verdict if claim.verdict == HOLDS else f"**{claim.verdict}**"
    return [f"[{name}]({name}/)", claim.says, claim.measured, claim.tolerance, verdict]


def _claim_sections(judged: Judged) -> Iterator[str]:
    for title, claim_heading, names in _SECTIONS:
        rows = [_claim_row(name, claim) for name, claim in judged if name in names]
        if rows:
            header = ("study", claim_heading, "we measure", "tolerance", "verdict")
            yield f"## {title}\n"
            yield markdown_table(header, rows)


def _table1_section(outcomes: dict[str, Outcome], judged: Judged) -> Iterator[str]:
    if "table1" not in outcomes:
        return
    rows = outcomes["table1"]["table1"]
    if not rows:
        return
    yield "## Table 1\n"
    yield table1.markdown(rows)
    yield (
        "The paper does not state its method. Here p is the least-squares slope of log cond "
        "against log N for N = 16, 32, …, 512, and μ = (p - 2s) / ((α-1)(1-2s)) with α = 2/s."
    )
    for _, claim in judged:
        if claim.verdict == DIFFERS:
            yield (
                f"{claim.says} in the paper, and we measure {claim.measured}; the cause is unknown."
            )
    yield ""


def _figure_section(outcomes: dict[str, Outcome], plots: bool, files: list[str]) -> Iterator[str]:
    captions_by_path = {}
    for name, caption in _PAPER_CAPTIONS.items():
        if f"{name}.png" in files:
            captions_by_path[f"{name}.png"] = caption
    for name, caption in _STUDY_CAPTIONS.items():
        if plots and name in outcomes and outcomes[name].tables:
            captions_by_path[f"{name}/{outcomes[name].settings.study}.png"] = caption
    if captions_by_path:
        yield "## Figures\n"
    for path, caption in captions_by_path.items():
        yield f"{caption}\n\n![{path}]({path})\n"


def figures(outcomes: dict[str, Outcome], studies: Mapping[str, Study]) -> dict[str, Writer]:
    """Draw the paper's two figures, each from the first panels of three studies.

    A figure is left out unless all three have results.
    """
    files: dict[str, Writer] = {}
    for number in (1, 2):
        panels = []
        for letter in _PANEL_LETTERS:
            outcome = outcomes.get(f"fig{number}{letter}")
            if outcome is not None and outcome.tables:
                panel = studies[outcome.settings.study].shown(outcome)[0]
                panel.title = f"({letter})  {panel.title}"
                panels.append(panel)
        if len(panels) == len(_PANEL_LETTERS):
            files |= figure_files(f"figure{number}", panels)
    return files
