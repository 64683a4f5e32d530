"""The data files of an outcome: tables, matrices, the resolved config and the run's record."""

import platform
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from typing import Any, BinaryIO

import numpy as np
import yaml

from fracfem_cli import __version__
from fracfem_cli.core.arithmetic import Array
from fracfem_cli.core.tridiagonal import Tridiagonal
from fracfem_cli.inputs.nodes import node_file_text
from fracfem_cli.inputs.settings import Settings
from fracfem_cli.report import markup
from fracfem_cli.report.folder import Writer, text_writer
from fracfem_cli.studies.decimals import csv_lines
from fracfem_cli.studies.outcome import Outcome, Row
from fracfem_cli.studies.store import NUMERICAL_LIBRARIES

_NODE_FILE = "nodes.txt"
_MATLAB_NAMES = {"stiffness": "S", "mass": "M", "potential": "V"}


def _table(rows: list[Row]) -> str:
    """Cells are numbers and our own words, so none needs quoting."""
    return "".join(",".join(cells) + "\n" for cells in [rows[0], *(row.values() for row in rows)])


def _write_columns(columns: dict[str, Array], digits: int | None, file: BinaryIO) -> None:
    file.write(",".join(columns).encode() + b"\n")
    file.writelines(csv_lines(np.column_stack(list(columns.values())), digits))


def _matrix_market(matrix: Array, digits: int | None) -> Iterator[bytes]:
    yield b"%%%%MatrixMarket matrix array real symmetric\n%d %d\n" % matrix.shape
    for j, row in enumerate(matrix):
        yield from (chunk.replace(b",", b"\n") for chunk in csv_lines(row[None, j:], digits))


def _write_matrix(
    name: str, given: Array | Tridiagonal, settings: Settings, file: BinaryIO
) -> None:
    matrix = given.dense() if isinstance(given, Tridiagonal) else given
    if settings.format in ("csv", "mtx"):
        lines = csv_lines if settings.format == "csv" else _matrix_market
        file.writelines(lines(matrix, settings.precision))
    elif settings.format == "npy":
        np.save(file, matrix.astype(float, copy=False), allow_pickle=False)
    else:
        from scipy.io import savemat

        savemat(file, {_MATLAB_NAMES[name]: matrix.astype(float, copy=False)})


def _config(settings: Settings) -> str:
    """Values are written bare where our reader, which types nothing, gets the same text back."""
    config = settings.as_config(_NODE_FILE) | {"out": "."}
    return yaml.dump(
        config, Dumper=_TextDumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


class _TextDumper(yaml.SafeDumper):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012


def readable_outputs(settings: Settings) -> tuple[str, ...]:
    """The names that this run writes and that could also be its input."""
    return ("config.yaml", _NODE_FILE, *(["mesh.csv"] if settings.study == "assemble" else []))


def data_files(outcome: Outcome) -> dict[str, Writer]:
    settings = outcome.settings
    texts = {f"{name}.csv": _table(rows) for name, rows in outcome.tables.items() if rows}
    texts |= outcome.texts | {"config.yaml": _config(settings)}
    if rows := outcome.tables.get("table1"):
        texts |= {
            "table1.md": markup.table1_markdown(rows),
            "table1.tex": markup.table1_latex(rows),
        }
    if settings.nodes is not None:
        texts[_NODE_FILE] = node_file_text(settings.nodes)
    files = {name: text_writer(text) for name, text in texts.items()}
    for name, columns in outcome.columns.items():
        files[f"{name}.csv"] = partial(_write_columns, columns, settings.precision)
    for name, matrix in outcome.matrices.items():
        files[f"{name}.{settings.format}"] = partial(_write_matrix, name, matrix, settings)
    return files


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in (*NUMERICAL_LIBRARIES, "matplotlib")}
    return {"fracfem": __version__, "python": platform.python_version(), **libraries}


def record(outcome: Outcome) -> dict[str, Any]:
    return {
        "versions": versions(),
        "study": outcome.settings.study,
        "precision": outcome.settings.precision or "double",
        "method": sorted(outcome.methods),
        "cases": {"computed": outcome.computed, "reused": outcome.reused},
        "failures": [f"{failure.case}: {failure.reason}" for failure in outcome.failures],
        "notes": outcome.notes,
    }
