"""The second process draws the same files, and nothing is lost if it fails."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from fracfem_cli.numerics.cores import cores
from fracfem_cli.report import drawing, plotter
from fracfem_cli.report.panels import Curve, Panel

pytestmark = pytest.mark.slow

PANELS = [Panel("$N$", "error", [Curve(np.arange(3.0), -np.arange(3.0), "α = 2", slope=-1)])]


def contents(writers):
    files = {name: io.BytesIO() for name in writers}
    for name, write in writers.items():
        write(files[name])
    return {name: file.getvalue() for name, file in files.items()}


@pytest.mark.long
def test_the_files_are_the_same_from_either_process(monkeypatch):
    expected = drawing.figure_files("a", PANELS)
    monkeypatch.delattr(drawing, "figure_files")  # so that this process cannot draw
    with plotter.second_process():
        [process] = plotter._processes
        assert contents(plotter.figure_files("a", PANELS)) == expected
        assert contents(plotter.figure_files("b", PANELS))["b.png"] == expected["a.png"]
    assert not psutil.pid_exists(process.pid)


@pytest.mark.long
def test_a_figure_is_drawn_here_if_the_process_has_died():
    with plotter.second_process():
        plotter._processes[0].kill()
        assert contents(plotter.figure_files("a", PANELS)) == drawing.figure_files("a", PANELS)
        assert not plotter._processes


@pytest.mark.long
def test_a_fault_in_drawing_is_raised_here_with_its_cause():
    with plotter.second_process(), pytest.raises(ValueError, match="nonsense"):
        plotter.figure_files("a", [Panel(r"$\nonsense$", "", PANELS[0].curves)])


def test_an_interrupted_figure_is_not_taken_for_the_next(monkeypatch):
    def interrupt(file):
        raise KeyboardInterrupt

    with plotter.second_process():
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(plotter.pickle, "load", interrupt)
            plotter.figure_files("a", PANELS)
        assert plotter.figure_files("b", PANELS).keys() == {"b.png", "b.pdf"}


@pytest.mark.long
def test_a_command_plots_without_waiting_for_matplotlib(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "fracfem_cli", "solve", "--s", "0.5"]
    environment = os.environ | {"PYTHONPATH": str(Path(plotter.__file__).parents[2])}
    run = subprocess.run(
        [*command, "--out", "out"], cwd=tmp_path, env=environment, capture_output=True, check=True
    )
    assert (tmp_path / "out/solve.png").read_bytes().startswith(b"\x89PNG")
    assert (b"matplotlib" in run.stderr) == (cores() == 1)
