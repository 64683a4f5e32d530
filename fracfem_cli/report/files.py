"""The data files of an outcome: its tables, the resolved config and the run's record."""

import platform
from importlib.metadata import version

import yaml

from fracfem_cli import __version__
from fracfem_cli.geometries.registry import mesh_file_text
from fracfem_cli.inputs.run_values import Settings

from .folder import Writer, writer
from .outcome import Outcome

NUMERICAL_LIBRARIES = ("numpy", "scipy", "mpmath", "python-flint", "orjson")
CONFIG = "config.yaml"
NODE_FILE = "nodes.txt"


class _TextDumper(yaml.SafeDumper):
    """Writes numbers without quotes, since our reader takes every value as text."""

    yaml_implicit_resolvers: dict[str, list[object]] = {}  # noqa: RUF012


def _config_text(settings: Settings) -> str:
    """Write the config that repeats the run in the folder where it lies."""
    config = settings.as_config(NODE_FILE) | {"out": "."}
    for name, file in settings.data_files.items():
        config[name] = file.written_as(file.copy_name(name))
    return yaml.dump(
        config, Dumper=_TextDumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def data_files(outcome: Outcome) -> dict[str, Writer]:
    """Return a writer for each file of a run but its plots and its record, by name."""
    texts = {f"{table.name}.csv": table.csv_text() for table in outcome.tables if table.name}
    texts[CONFIG] = _config_text(outcome.settings)
    if outcome.settings.nodes:
        texts[NODE_FILE] = mesh_file_text(outcome.settings.nodes)
    copies = {
        file.copy_name(name): file.content for name, file in outcome.settings.data_files.items()
    }
    return {name: writer(data) for name, data in (texts | copies).items()} | outcome.files


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in (*NUMERICAL_LIBRARIES, "matplotlib")}
    return {"fracfem": __version__, "python": platform.python_version(), **libraries}


def record(outcome: Outcome) -> dict[str, object]:
    """Return what run.json says of the run."""
    return {
        "versions": versions(),
        "study": outcome.settings.study,
        "precision": outcome.settings.digits or "double",
        "method": sorted(outcome.methods),
        "cases": {"computed": outcome.computed, "reused": outcome.reused},
        "failures": [f"{failure.case}: {failure.reason}" for failure in outcome.failures],
        "notes": outcome.notes,
    }
