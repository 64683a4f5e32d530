import csv
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from fracfem_cli.cli.app import app
from fracfem_cli.numerics.threads import serial_blas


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


def pytest_addoption(parser):
    parser.addoption(
        "--switched-off",
        action="store_true",
        help="Run each test that `guards` a heuristic without it, and require that it fails.",
    )


def pytest_generate_tests(metafunc):
    switches = [mark.args for mark in metafunc.definition.iter_markers("guards")]
    for owner, name, _ in switches:
        assert hasattr(owner, name), f"{owner.__name__} has no heuristic {name}"
    if switches and metafunc.config.getoption("--switched-off"):
        must_fail = pytest.mark.xfail(strict=True)
        cases = [pytest.param(switch, id=switch[1], marks=must_fail) for switch in switches]
        metafunc.parametrize("switched_off", cases, indirect=True)


@pytest.fixture(autouse=True)
def switched_off(request, monkeypatch):
    if hasattr(request, "param"):
        monkeypatch.setattr(*request.param)
