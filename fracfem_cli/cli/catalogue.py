"""Every study and setting. A study is any module in studies/ or paper/ that has a STUDY."""

from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from fracfem_cli import paper, studies
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.config import Raw, read_config
from fracfem_cli.inputs.settings import RUNNING, SHARED, Setting
from fracfem_cli.problem import values
from fracfem_cli.sweeps.study import Study


def _discover_studies() -> dict[str, Study]:
    by_name = {}
    for package in (studies, paper):
        for entry in iter_modules(package.__path__):
            module = import_module(f"{package.__name__}.{entry.name}")
            if hasattr(module, "STUDY"):
                by_name[module.STUDY.name] = module.STUDY
    return by_name


def _read_panel_names(raw: Raw) -> tuple[str, ...]:
    choices = [name for study in STUDIES.values() for name in study.panel_names]
    return tuple(values.choice(item, "panel", choices) for item in readers.items(raw))


STUDIES = _discover_studies()
SHOW = Setting(
    "show", "PANELS", RUNNING, "Panels to plot", default=(), decides=False, read=_read_panel_names
)
_USED_BY_STUDIES = [setting for study in STUDIES.values() for setting in study.uses]
SETTINGS = list(dict.fromkeys([*SHARED, *_USED_BY_STUDIES, SHOW]))  # each once, in this order


def config_at(path: Path) -> dict[str, Raw]:
    """Read a config, which may hold any study's settings and the name of a study."""
    keys = [setting.name for setting in SETTINGS]
    return read_config(path, [*keys, "study"])
