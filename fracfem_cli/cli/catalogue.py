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

_FOUND = [f"{p.__name__}.{m.name}" for p in (studies, paper) for m in iter_modules(p.__path__)]
_MODULES = list(map(import_module, _FOUND))
STUDIES: dict[str, Study] = {m.STUDY.name: m.STUDY for m in _MODULES if hasattr(m, "STUDY")}
_PANELS = [name for study in STUDIES.values() for name in study.panel_names]
SHOW = Setting(
    "show", "PANELS", RUNNING, "Panels to plot", default=(), decides=False,
    read=lambda raw: tuple(values.choice(item, "panel", _PANELS) for item in readers.items(raw)),
)  # fmt: skip
_USED = [setting for study in STUDIES.values() for setting in study.uses]
SETTINGS = list(dict.fromkeys([*SHARED, *_USED, SHOW]))


def config_at(path: Path) -> dict[str, Raw]:
    return read_config(path, [*(setting.name for setting in SETTINGS), "study"])
