"""The reproduction report: one row a claim, then the figures."""

from collections import Counter
from collections.abc import Mapping

from fracfem_cli.report.folder import Writer
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.tables import markdown_table, precision_name
from fracfem_cli.sweeps.study import Study

from . import claims, table1
from .claims import Claim

Judged = list[tuple[str, Claim]]  # each with its study
_SECTIONS = (
    ("The paper's figures and table", "the paper says", claims.PAPER),
    ("The paper's remarks", "the paper says", claims.REMARKS),
    ("Beyond the paper: observed laws, not proved", "we expect", claims.BEYOND),
    ("The open extension to boxes: observed laws, and others' values", "we expect", claims.BOXES),
)
_VERDICTS = {verdict: f"**{verdict}**" for verdict in (claims.DIFFERS, claims.FAILS)}
_FIGURES = {
    "figure1": "Figure 1. Conditioning and the smallest eigenvalue for α = 2/s. The paper's "
    "caption of (c) has the exponent 2s - 1 where its text has 1 - 2s; the data follow the text.",
    "figure2": "Figure 2. The maximum error for f = 1.",
}
_CAPTIONS = {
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
}


def report(outcomes: dict[str, Outcome], judged: Judged, plots: bool, files: list[str]) -> str:
    digits = next(iter(outcomes.values())).settings.digits
    tally = Counter(claim.verdict for _, claim in judged)
    parts = [
        "# Reproduction of Chen, Sheng and Wang, arXiv:2009.04886\n",
        f"Written by `fracfem reproduce` in {precision_name(digits)}; every verdict is computed "
        f"from the linked tables. Claims confirmed: {tally[claims.HOLDS]}. "
        f"Known differences: {tally[claims.DIFFERS]}. Failed: {tally[claims.FAILS]}.\n",
    ]
    for title, says, names in _SECTIONS:
        rows = [
            [
                f"[{name}]({name}/)",
                c.says,
                c.measured,
                c.tolerance,
                _VERDICTS.get(c.verdict, c.verdict),
            ]
            for name, c in judged
            if name in names
        ]
        if rows:
            header = ("study", says, "we measure", "tolerance", "verdict")
            parts += [f"## {title}\n", markdown_table(header, rows)]
    if "table1" in outcomes and (table := outcomes["table1"]["table1"]):
        parts += [
            "## Table 1\n",
            table1.markdown(table),
            "The paper does not state its method. Here p is the least-squares slope of log cond "
            "against log N for N = 16, 32, …, 512, and μ = (p - 2s) / ((α-1)(1-2s)) with α = 2/s.",
            *(
                f"{c.says} in the paper, and we measure {c.measured}; the cause is unknown."
                for _, c in judged
                if c.verdict == claims.DIFFERS
            ),
            "",
        ]
    images = [(f"{name}.png", text) for name, text in _FIGURES.items() if f"{name}.png" in files]
    images += [
        (f"{name}/{outcomes[name].settings.study}.png", text)
        for name, text in _CAPTIONS.items()
        if plots and name in outcomes and outcomes[name].tables
    ]
    if images:
        parts += ["## Figures\n", *(f"{text}\n\n![{path}]({path})\n" for path, text in images)]
    return "\n".join(parts)


def figures(outcomes: dict[str, Outcome], studies: Mapping[str, Study]) -> dict[str, Writer]:
    """The paper's two figures, each from the first panels of three studies."""
    from fracfem_cli.report.drawing import figure_files  # Matplotlib is slow to import

    files: dict[str, Writer] = {}
    for number in "12":
        parts = [outcomes.get(f"fig{number}{letter}") for letter in "abc"]
        drawn = [studies[p.settings.study].shown(p)[0] for p in parts if p and p.tables]
        if len(drawn) == 3:
            for letter, panel in zip("abc", drawn, strict=True):
                panel.title = f"({letter})  {panel.title}"
            files |= figure_files(f"figure{number}", drawn)
    return files
