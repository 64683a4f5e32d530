"""Commands with data files: continued runs, copies, keys and notes."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import fracfem_cli as ff
from fracfem_cli.geometries.common import lattice_samples
from fracfem_cli.geometries.registry import described_domain
from fracfem_cli.problem.files.data_file import named_file
from fracfem_cli.problem.files.reading import read_samples
from fracfem_cli.report import node_places

RELEASED = Path(__file__).parents[1] / "data"
HAT = "x;f\n-1;0\n0,25;1\n1;0\n"


def flat(run):
    return " ".join(run.text.split())


def last_state(run):
    rows = run.table("evolution")
    return [float(row["u"]) for row in rows if row["t"] == rows[-1]["t"]]


def test_a_run_says_how_it_read_the_file_and_repeats_from_its_copy(fracfem, tmp_path):
    name = "my [red]load$_$.csv"
    (tmp_path / name).write_text(HAT)
    run = fracfem(f"solve --s 0.5 -N 8 --f '{name}'")
    assert f"u = {name} on" in flat(run)
    assert "3 samples from the columns x and f, interpolated linearly" in flat(run)
    assert "for the interpolated data" in flat(run)
    assert (run.out / "f_data.csv").read_text() == HAT
    before = run.table("solution")
    (tmp_path / name).unlink()
    moved = shutil.move(run.out, tmp_path / "moved")
    again = fracfem("solve --config moved/config.yaml", out=None)
    assert again._replace(out=moved).table("solution") == before
    assert not list(moved.glob("*.bak"))


def test_files_of_one_name_get_different_folders(fracfem, tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "hat.csv").write_text(HAT)
        fracfem(f"assemble --s 0.5 -N 4 --potential {folder}/hat.csv", out=None)
    assert len(list(tmp_path.glob("results/*hat.csv*"))) == 2


def test_a_saved_case_goes_by_the_content(fracfem, tmp_path):
    line = "eig --s 0.5 -N 8 --k 1 --potential "
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text(HAT)
    fracfem(line + "a.csv")
    assert "1 reused" in flat(fracfem(line + "b.csv"))
    (tmp_path / "b.csv").write_text(HAT.replace("25", "26"))
    assert "0 reused" in flat(fracfem(line + "b.csv"))


def test_a_worker_gets_the_data(tmp_path):
    (tmp_path / "a.csv").write_text(HAT)
    sent = pickle.dumps(named_file(tmp_path / "a.csv"))
    (tmp_path / "a.csv").unlink()
    assert ff.load_vector(ff.uniform_mesh(2), pickle.loads(sent)) > 0


@pytest.mark.slow
def test_a_run_is_continued_in_its_own_folder(fracfem):
    line = "evolve --s 0.1 -N 32 --f 1-u^2 --tol 1e-7 --times 0,{0} --until {0}"
    whole = last_state(fracfem(line.format(0.2)))
    first = fracfem(line.format(0.1))
    written = (first.out / "evolution.csv").read_bytes()
    second = fracfem(line.format(0.1) + " --initial out")
    assert last_state(second) == pytest.approx(whole, abs=3e-7 * max(whole))
    assert (second.out / "initial_data.csv").read_bytes() == written
    assert "t starts at 0 again, which was t = 0.1" in flat(second)
    assert "kept as initial_data.csv" in flat(second)


@pytest.mark.slow
@pytest.mark.guards(node_places, "_BLURRED", -1)
def test_the_shortest_elements_of_a_run_survive_on_another_mesh(fracfem):
    first = fracfem("evolve --s 0.1 -N 16 --alpha 30 --f 1 --until 1 --times 1")
    assert first.column("evolution", "x")[:2] == [-1, -1]
    finer = ff.beta_mesh(32, 30)
    start = ff.evolve(finer, 0.1, initial=first.out, until=1e-9, times=[0]).states[0]
    assert start.values[::2] == pytest.approx(last_state(first), abs=1e-7)  # eps over _BLURRED
    share = finer.from_left[1] / finer.from_left[2]  # of a node inside the earlier first element
    assert start.values[1] == pytest.approx(share * start.values[2], abs=1e-7)


@pytest.mark.long
@pytest.mark.guards(lattice_samples, "_GRADING", np.inf)
def test_a_cusp_of_an_earlier_run_is_followed(fracfem):
    line = "evolve --s 0.08 --space-tol 1e-3 --until 0.1 --times 0,0.1"
    fracfem(line + " --f sign(x-0.3)", out="first")
    assert "jumps at t = 0" not in flat(fracfem(line + " --initial first"))


@pytest.mark.slow
def test_a_run_on_the_whole_line_is_continued(fracfem):
    """Poisson's kernel only widens."""
    line = "evolve --s 0.5 --interval=-inf,inf --until 1 --times 1 --at 0,3 --initial "
    fracfem(line + "1/(1+x^2)")
    second = fracfem(line + "out/evolution.csv")
    assert second.column("values", "u") == pytest.approx([3 / 9, 3 / 18], abs=1e-3)
    assert "Beyond the outermost nodes" in flat(second)


@pytest.mark.slow
def test_the_loss_of_memory_is_said(fracfem):
    line = "evolve --s 1 -N 8 --until 1 --tol 1e-3 --time-order 0.5 --initial "
    fracfem(line + "1-x^2")
    assert "not the earlier one continued" in flat(fracfem(line + "out"))
    with pytest.warns(RuntimeWarning, match="remembers"):
        ff.evolve(ff.uniform_mesh(4), 1, initial="out", until=1, tol=1e-2, time_order=0.5)


@pytest.mark.parametrize(
    ("folder", "choice", "column"),
    [
        ("release_6528534/commands/jacobi", "", "u"),
        ("release_6528534/commands/eig", ":u3", "u3"),
        ("release_7bf6efc/commands/tol_solve", "", "u"),
        ("release_7bf6efc/commands/evolve", "", "u"),
        ("release_7bf6efc/commands/box_eig", ":u2", "u2"),
        ("release_7bf6efc/commands/box_evolve", "", "u"),
        ("release_7bf6efc/commands/box_solve", "", "u"),
    ],
)
def test_the_output_of_released_versions(folder, choice, column):
    path = named_file(RELEASED / folder).path
    rows = np.genfromtxt(path, delimiter=",", names=True)
    if "t" in rows.dtype.names:
        rows = rows[rows["t"] == rows["t"].max()]
    points = [rows[name] for name in "xyz" if name in rows.dtype.names]
    config = yaml.safe_load((path.parent / "config.yaml").read_text())
    domain = described_domain(config.get("domain") or config["interval"])
    lattice = read_samples(named_file(f"{path.parent}{choice}"), "f", domain).lattice
    indices = [
        np.searchsorted(np.array(a, float), x - 1e-14)
        for a, x in zip(lattice.axes, points, strict=True)
    ]
    apart = np.append(np.abs(np.diff(points)).max(axis=0) > 1e-12, True)
    apart &= np.roll(apart, 1)
    assert np.array_equal(lattice.values[tuple(indices)][apart], rows[column][apart])
    assert apart.mean() > 0.5


@pytest.mark.slow
def test_a_start_on_the_default_mesh_is_exact_only_if_that_mesh_is_kept(fracfem):
    line = "evolve --s 1 --until 0.1 --times 0,0.1 --tol 1e-4 --initial "
    fracfem(line + "1-x^2", out="first")
    assert fracfem(line + "first").column("history", "error_estimate")[0] == 0
    refined = fracfem(line + "first --f 1e4*exp(-1e4*x^2)*sin(300*x)")
    assert "was refined" in flat(refined)
    assert refined.column("history", "error_estimate")[0] > 0


def test_a_users_file_with_the_name_of_our_copy_stays_theirs(fracfem, tmp_path):
    (tmp_path / "out").mkdir()
    own = tmp_path / "out/f_data.csv"
    own.write_text("x,f\n-1,0\n1,1\n")
    first = fracfem("solve --s 0.5 -N 4 --f out/f_data.csv").table("solution")
    assert fracfem("solve -c out/config.yaml").table("solution") == first
    fracfem("solve --s 0.5 -N 4")
    assert own.read_text() == "x,f\n-1,0\n1,1\n"
