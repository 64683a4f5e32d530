"""What users wrote for each release, and what it wrote for them, gives the same results.

The stored numbers are regression values, which only those releases can make: see data/README.md.
"""

import csv
import json
import runpy
import shutil
from pathlib import Path

import meshio
import numpy as np
import promises
import pytest

RELEASE = Path(__file__).parent / "data/release_6528534"
# Every floor of these small problems is below 1e-12, on numbers of size one. Then come the columns
# that promise only three digits, or are fitted to such, and those that describe the computation.
ROUNDING = 2 * promises.FLOORS * 1e-12
RELATIVE = {"error_max": 2 * promises.ERROR_MAX, "rate": 10 * promises.ERROR_MAX}
NOT_RESULTS = ("floor", "iterations")

SECOND = RELEASE.with_name("release_7bf6efc")
# Each of two runs may be off by what is promised, on numbers of size one to three: entries on
# boxes, the integrals of exterior data, or the `tol` of the run.
ON_BOXES, OUTSIDE, IN_TIME = 6 * 10 * 1e-10, 6 * 1e-9, 6 * 1e-6
ALLOWED = {"box_evolve": IN_TIME, "evolve": IN_TIME, "exterior": OUTSIDE, "newton": OUTSIDE}
ALLOWED |= {"tol_solve": 6 * 1e-3, "tol_eig": 6 * 1e-3, "evolution": IN_TIME, "tol": 6 * 1e-4}
ESTIMATES = 10  # the factor between two that are each 0.5 to 5 times the true error
# With `tol`, the mesh is the release's own choice, and only these do not depend on it.
CHOSEN = {"values.csv": ("x", "u"), "eigenvalues.csv": ("s", "k", "eigenvalue", "extrapolated")}


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def assert_same_cell(new, old, column):
    try:
        gap, printed = (
            abs(float(new) - float(old)),
            promises.half_unit(new) + promises.half_unit(old),
        )
    except ValueError:
        assert new == old, column
        return
    promised = RELATIVE.get(column, ROUNDING) * abs(float(old)) + ROUNDING
    assert gap <= promised + (printed if "." in old else 0), (column, new, old)


def assert_same_folder(new, old):
    """Later releases may add files, and columns after the old ones."""
    assert (new / "config.yaml").read_bytes() == (old / "config.yaml").read_bytes()
    record, released = (json.loads((path / "run.json").read_bytes()) for path in (new, old))
    assert record.keys() >= released.keys()
    assert record["files"].keys() >= released["files"].keys()
    for path in old.glob("*.csv"):
        expected = rows(path)
        for row, before in zip(rows(new / path.name), expected, strict=True):
            assert len(row) >= len(before)
            for found, cell, column in zip(row, before, expected[0], strict=False):
                if column not in NOT_RESULTS or cell == column:
                    assert_same_cell(found, cell, column)


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A user's copy of the folder."""
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.long
def test_a_script_with_every_public_name_and_flag(mine):
    shutil.rmtree(mine / "commands")
    (mine / "library.json").unlink()
    runpy.run_path("script.py", run_name="__main__")
    found, expected = (json.loads((path / "library.json").read_text()) for path in (mine, RELEASE))
    for name, numbers in expected.items():
        assert found[name] == pytest.approx(numbers, rel=ROUNDING, abs=ROUNDING), name
    folders = [path.parent.relative_to(RELEASE) for path in RELEASE.glob("commands/**/config.yaml")]
    assert len(folders) == 8
    for folder in folders:
        assert_same_folder(mine / folder, RELEASE / folder)


@pytest.mark.long
@pytest.mark.parametrize("config", ["study.yaml", "results/config.yaml"])
def test_a_results_folder_is_recognised_and_written_again(fracfem, mine, config):
    shutil.copytree(mine / "saved_cases", mine / "results/.fracfem/cases")
    run = fracfem(f"converge --config {config}", out=None)
    notes = [line for line in run.text.splitlines() if "Note" in line]
    assert all("(format) is not used" in note or "(k) is not used" in note for note in notes)
    assert not list(mine.glob("results/*.bak"))
    assert_same_folder(mine / "results", RELEASE / "results")


def test_written_node_files_are_read_again(fracfem, mine):
    again = fracfem("solve --config commands/nodes/config.yaml").out
    assert_same_folder(again, RELEASE / "commands/nodes")
    run = fracfem("assemble --s 0.3 --mesh commands/assemble/mesh.csv --precision 20", out="again")
    for row, before in zip(
        *(rows(path / "stiffness.csv") for path in (run.out, RELEASE / "commands/assemble")),
        strict=True,
    ):
        assert list(map(float, row)) == pytest.approx(list(map(float, before)), rel=1e-15)


@pytest.fixture
def second(tmp_path, monkeypatch):
    shutil.copytree(SECOND, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_same_table(new, old, allowed, chosen):
    (header, *found), (released, *expected) = rows(new), rows(old)
    if not released[0][0].isalpha():  # a matrix
        found, expected = [header, *found], [released, *expected]
    else:
        assert header[: len(released)] == released, old
    compared = CHOSEN.get(old.name, ()) if chosen else released
    for row, before in zip(found, expected, strict=True) if compared else ():
        cells = {k: (row[k], before[k]) for k, name in enumerate(released) if name in compared}
        for k, (cell, stored) in cells.items():
            if released[k] in NOT_RESULTS or cell == stored:
                continue
            if released[k] == "error_estimate":
                assert 1 / ESTIMATES <= float(cell) / float(stored) <= ESTIMATES
            elif released[k] == "extrapolated":
                assert abs(float(cell) - float(stored)) <= float(before[k - 1]) + allowed
            elif abs(float(cell) - float(stored)) > allowed:
                assert_same_cell(cell, stored, released[k])


def assert_same_second_folder(new, old):
    assert (new / "config.yaml").read_bytes() == (old / "config.yaml").read_bytes()
    record, released = (json.loads((path / "run.json").read_bytes()) for path in (new, old))
    assert record.keys() >= released.keys()
    assert record["files"].keys() >= released["files"].keys()
    allowed = ALLOWED.get(old.name, ON_BOXES)
    for path in old.glob("*.csv"):
        assert_same_table(new / path.name, path, allowed, chosen=old.name.startswith("tol"))
    for path in old.glob("*.vtu"):
        found, stored = meshio.read(new / path.name), meshio.read(path)
        assert found.points == pytest.approx(stored.points, abs=ROUNDING)
        assert np.array_equal(found.cells[0].data, stored.cells[0].data)
        for name, values in stored.point_data.items():
            assert found.point_data[name] == pytest.approx(values, abs=allowed)


@pytest.mark.long
def test_a_script_with_all_that_the_second_release_added(second):
    shutil.rmtree(second / "commands")
    (second / "library.json").unlink()
    names = runpy.run_path("script.py", run_name="__main__")
    found, expected = (json.loads((path / "library.json").read_text()) for path in (second, SECOND))
    ratios = np.divide(found["estimates"], expected.pop("estimates"))
    assert 1 / ESTIMATES <= ratios.min() <= ratios.max() <= ESTIMATES
    for name, numbers in expected.items():
        assert found[name] == pytest.approx(numbers, abs=ALLOWED.get(name, ON_BOXES)), name
    for name in names["COMMANDS"]:
        assert_same_second_folder(second / "commands" / name, SECOND / "commands" / name)


@pytest.mark.long
@pytest.mark.parametrize("folder", sorted(SECOND.glob("commands/*")), ids=lambda path: path.name)
def test_the_second_releases_folders_are_recognised_and_written_again(fracfem, second, folder):
    mine = second / "commands" / folder.name
    run = fracfem(f"reproduce --config '{mine}/config.yaml'", out=None)
    assert "not used" not in run.text
    assert not list(mine.glob("*.bak"))
    assert_same_second_folder(mine, folder)


@pytest.mark.slow
def test_a_mesh_that_the_second_release_chose_is_read_again(fracfem, second):
    run = fracfem("solve --s 0.4 --f 'sign(x - 0.3)' --mesh commands/tol_solve/mesh.csv")
    stored = np.loadtxt("commands/tol_solve/solution.csv", delimiter=",", skiprows=1)
    assert run.column("solution", "u") == pytest.approx(stored[:, 3], abs=OUTSIDE)
