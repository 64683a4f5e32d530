import csv
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from fracfem_cli.cli.app import app
from fracfem_cli.core.machine.threads import serial_blas


class Run(NamedTuple):
    status: int
    text: str
    out: Path

    def table(self, name):
        with (self.out / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def column(self, name, column):
        return [float(row[column]) for row in self.table(name)]


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The tests run in two processes, which would otherwise fight over the cores."""
    with serial_blas():
        yield


@pytest.fixture
def fracfem(tmp_path, monkeypatch):
    """Run a command line in an empty folder, and require its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0, out="out", plot=False):
        extra = ["--out", out] * bool(out) + ["--no-plot"] * (not plot)
        result = CliRunner().invoke(app, shlex.split(line) + extra, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return Run(status, result.output, tmp_path / (out or ""))

    return run
