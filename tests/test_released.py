"""What users wrote for release 6528534, and what it wrote for them, gives the same results."""

import csv
import json
import runpy
import shutil
from pathlib import Path

import promises
import pytest

RELEASE = Path(__file__).parent / "data/release_6528534"
# Every floor of these small problems is below 1e-12, on numbers of size one. Then come the columns
# that promise only three digits, or are fitted to such, and those that describe the computation.
ROUNDING = 2 * promises.FLOORS * 1e-12
RELATIVE = {"error_max": 2 * promises.ERROR_MAX, "rate": 10 * promises.ERROR_MAX}
NOT_RESULTS = ("floor", "iterations")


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


@pytest.mark.parametrize("config", ["study.yaml", "results/config.yaml"])
def test_a_results_folder_is_recognised_and_written_again(fracfem, mine, config):
    shutil.copytree(mine / "saved_cases", mine / "results/.fracfem/cases")
    run = fracfem(f"converge --config {config}", out=None)
    assert "Note" not in run.text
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
