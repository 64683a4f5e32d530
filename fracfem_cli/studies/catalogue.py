"""Every study: what it measures in a case, and how the cases become tables."""

from collections.abc import Callable
from typing import NamedTuple

from fracfem_cli.inputs.settings import Settings
from fracfem_cli.studies import single, tabulate
from fracfem_cli.studies.cases import Case, cases_of
from fracfem_cli.studies.outcome import Outcome
from fracfem_cli.studies.sweep import Done, Sweep


class Study(NamedTuple):
    measure: str
    tabulate: Callable[[Done, Outcome], None]
    meshes: tuple[str, ...] = ()  # kinds to compare, in place of the setting


_SINGLE = {"assemble": single.assemble, "solve": single.solve}
_SWEEPS = {
    "cond": Study("cond", tabulate.cond),
    "converge": Study("converge", tabulate.converge),
    "eig": Study("eig", tabulate.eig),
    "table1": Study("cond", tabulate.table1),
    "local_slopes": Study("growth", tabulate.local_slopes),
    "maps": Study("converge", tabulate.maps, ("beta", "symmetric")),
    "interpolation": Study("interpolation", tabulate.interpolation),
    "limits": Study("limits", tabulate.plain),
    "forms": Study("forms", tabulate.plain),
    "rounding": Study("rounding", tabulate.plain),
}
STUDIES = (*_SINGLE, *_SWEEPS)


def plan(settings: Settings) -> list[Case]:
    """The cases of a run. Bad input is raised here, before any long work."""
    if settings.study in _SINGLE:
        return cases_of(settings, settings.study)
    study = _SWEEPS[settings.study]
    kinds = study.meshes or (settings.mesh,)
    return [case for kind in kinds for case in cases_of(settings, study.measure, mesh=kind)]


def run(settings: Settings, cases: list[Case], sweep: Sweep) -> Outcome:
    outcome = Outcome(settings, notes=list(settings.notes))
    if settings.study in _SINGLE:
        [case] = cases
        outcome.methods.add(case.method.name(case.task, case.N))
        _SINGLE[settings.study](case, outcome)
    else:
        _SWEEPS[settings.study].tabulate(sweep.run(cases, outcome), outcome)
    return outcome
