"""The data files of an outcome: its tables, the resolved config and the run's record."""

import platform
from importlib.metadata import version
from typing import Any

import yaml

from fracfem_cli import __version__
from fracfem_cli.geometries.registry import mesh_file_text
from fracfem_cli.inputs.settings import Settings

from .folder import Writer, writer
from .outcome import Outcome
from .tables import Table

NUMERICAL_LIBRARIES = ("numpy", "scipy", "mpmath", "python-flint", "orjson")
CONFIG, NODE_FILE = "config.yaml", "nodes.txt"


def _csv(table: Table) -> str:
    """Cells are numbers and our own words, so none needs quoting."""
    names = [column.name for column in table.columns]
    lines = [names, *([row[name] for name in names] for row in table.rows)]
    return "".join(",".join(cells) + "\n" for cells in lines)


def _config(settings: Settings) -> str:
    """Values are written bare where our reader, which types nothing, gets the same text back."""
    config = settings.as_config(NODE_FILE) | {"out": "."}
    return yaml.dump(
        config, Dumper=_TextDumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


class _TextDumper(yaml.SafeDumper):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012


def data_files(outcome: Outcome) -> dict[str, Writer]:
    texts = {f"{table.name}.csv": _csv(table) for table in outcome.tables if table.name}
    texts[CONFIG] = _config(outcome.settings)
    if outcome.settings.nodes:
        texts[NODE_FILE] = mesh_file_text(outcome.settings.nodes)
    return {name: writer(text) for name, text in texts.items()} | outcome.files


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in (*NUMERICAL_LIBRARIES, "matplotlib")}
    return {"fracfem": __version__, "python": platform.python_version(), **libraries}


def record(outcome: Outcome) -> dict[str, Any]:
    return {
        "versions": versions(),
        "study": outcome.settings.study,
        "precision": outcome.settings.digits or "double",
        "method": sorted(outcome.methods),
        "cases": {"computed": outcome.computed, "reused": outcome.reused},
        "failures": [f"{failure.case}: {failure.reason}" for failure in outcome.failures],
        "notes": outcome.notes,
    }
