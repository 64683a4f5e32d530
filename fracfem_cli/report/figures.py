"""The figure of each study, and the paper's two figures assembled from theirs."""

from fracfem_cli.report import panels, profiles
from fracfem_cli.report.drawing import figure_files
from fracfem_cli.report.folder import Writer
from fracfem_cli.studies.outcome import Outcome

_PANELS = {
    draw.__name__: draw
    for draw in (
        *(profiles.assemble, profiles.solve, profiles.eig, panels.cond, panels.converge),
        *(panels.table1, panels.local_slopes, panels.maps, panels.interpolation),
        *(panels.limits, panels.forms, panels.rounding),
    )
}


def study_figure(outcome: Outcome) -> dict[str, Writer]:
    study = outcome.settings.study
    drawn = list(_PANELS[study](outcome))
    two_columns = len(drawn) == 4 or (study == "eig" and drawn[-1].xlog)
    return figure_files(study, drawn, 2 if two_columns else 3)


def paper_figures(outcomes: dict[str, Outcome]) -> dict[str, Writer]:
    files: dict[str, Writer] = {}
    for number in "12":
        parts = [outcomes.get(f"fig{number}{letter}") for letter in "abc"]
        drawn = [next(_PANELS[p.settings.study](p)) for p in parts if p and not p.empty]
        if len(drawn) == 3:
            for letter, panel in zip("abc", drawn, strict=True):
                panel.title = f"({letter})  {panel.title}"
            files |= figure_files(f"figure{number}", drawn)
    return files
