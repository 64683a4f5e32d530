import json
import subprocess
import sys
from decimal import Decimal

import mpmath as mp
import numpy as np
import pytest
from scipy import io

import fracfem_cli as ff


def test_help_explains_the_symbols_without_heavy_imports():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fracfem_cli", "--help"],
        capture_output=True, encoding="utf-8", check=True,
    )  # fmt: skip
    for words in ("order of the operator", "mesh grading", "number of elements", "fracfem eig --s"):
        assert words in result.stdout
    assert not any(name in result.stderr for name in ("scipy", "matplotlib", "numpy"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("command", "headers"),
    [
        ("assemble", {"mesh": "j,x,from_left,from_right,h"}),
        ("solve", {"solution": "x,from_left,from_right,u,u_exact,error"}),
        ("cond", {
            "cond": "s,alpha,beta,N,h_min,h_max,lambda_min,lambda_max,cond,cond_scaled",
            "fits": "s,alpha,beta,slope,slope_predicted,mu,mu_predicted",
        }),
        ("converge", {
            "converge": "s,alpha,beta,N,error_nodal,error_max,error_l2,error_energy,floor,"
            "unresolved,reference,iterations",
            "fits": "s,alpha,beta,norm,rate,rate_predicted",
        }),
        ("eig", {
            "eigenvalues": "s,alpha,beta,N,k,eigenvalue,floor,error_estimate,extrapolated,"
            "extrapolated_error",
            "eigenfunctions": "s,alpha,beta,N,x,from_left,from_right,u1,u2,u3,u4,u5",
            "fits": "s,alpha,beta,k,rate",
        }),
    ],
)  # fmt: skip
@pytest.mark.parametrize("precision", ["double", "20"])
def test_files_and_a_repeat_from_the_written_config(fracfem, command, headers, precision):
    N = "9" if command in ("assemble", "solve") else "8..32"
    line = f"{command} --s 1/3 --beta 2 -N {N} --interval=0,1/3 --precision {precision}"
    run = fracfem(line, plot=True)
    assert "integral (Riesz) operator" in run.text
    for name, header in headers.items():
        assert ",".join(run.table(name)[0]) == header
    assert (run.out / f"{command}.png").read_bytes().startswith(b"\x89PNG")
    assert (run.out / f"{command}.pdf").read_bytes().startswith(b"%PDF")
    record = json.loads((run.out / "run.json").read_text())
    assert record["versions"]["fracfem"] == ff.__version__
    assert record["method"]
    again = fracfem(f"{command} --config out/config.yaml", out="again")
    for path in [*run.out.glob("*.csv"), run.out / "config.yaml"]:
        assert (again.out / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("format", "read"),
    [
        ("csv", lambda path: np.loadtxt(path, delimiter=",")),
        ("npy", np.load),
        ("mtx", io.mmread),
        ("mat", lambda path: io.loadmat(path)[{"s": "S", "m": "M", "p": "V"}[path.name[0]]]),
    ],
)
def test_exports_read_back_exactly(fracfem, format, read):
    out = fracfem(f"assemble --s 0.1 -N 40 --potential x --format {format}").out
    mesh = ff.beta_mesh(40, 20)
    assert (read(out / f"stiffness.{format}") == ff.stiffness_matrix(mesh, 0.1)).all()
    assert (read(out / f"mass.{format}") == ff.mass_matrix(mesh)).all()
    assert (read(out / f"potential.{format}") == ff.mass_matrix(mesh, weight="x")).all()


def test_a_binary_format_does_not_drop_digits_silently(fracfem):
    assert "float64" in fracfem("assemble --s 0.3 --precision 30 --format npy", status=2).text


def test_a_matrix_too_large_for_matlab_is_refused_at_once(fracfem):
    assert "2 GiB" in fracfem("assemble --s 0.3 -N 16386 --format mat", status=2).text


def test_pi_in_an_interval(fracfem):
    """For s = 1 nodal values are exact, and u = sin x."""
    run = fracfem(
        "solve --s 1 --interval='[0, 2*pi]' --f 'np.sin(x)' --alpha 1 -N 8 --precision 40"
    )
    with mp.workdps(50):
        rows = run.table("solution")
        assert abs(mp.mpf(rows[-1]["x"]) - 2 * mp.pi) < 1e-39
        assert abs(mp.mpf(rows[1]["u"]) - mp.sqrt(0.5)) < 1e-39
    assert fracfem("solve --config out/config.yaml", out="again").table("solution") == rows


def test_flags_override_a_config_whose_paths_are_its_own(fracfem, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/nodes.csv").write_text("0\n1\n3\n")
    (tmp_path / "study/mine.yaml").write_text("s: 0.3\nmesh: nodes.csv\nf: 2\n")
    run = fracfem("solve --config study/mine.yaml --s 1", out=None)
    assert run.column("results/mine/solution", "u") == pytest.approx([0, 2, 0])
    (tmp_path / "study/nodes.csv").unlink()
    assert fracfem("solve --config results/mine/config.yaml").column("solution", "x") == [0, 1, 3]


@pytest.mark.slow
def test_different_settings_get_different_folders(fracfem, tmp_path):
    for settings in ("-N 8", "-N 9", "-N 8 --f x", "-N 8 --f=-x", "-N 8 --f '1/(2+x)'"):
        fracfem(f"solve --s 0.3 {settings}", out=None)
    assert len(list(tmp_path.glob("results/solve-*/solution.csv"))) == 5


@pytest.mark.long
def test_multiple_precision_goes_where_float64_cannot(fracfem):
    assert "--precision" in fracfem("cond --s 0.005 -N 32", status=1).text
    run = fracfem("cond --s 0.005 -N 24,32 --precision 20", plot=True)
    assert 0 < Decimal(run.table("cond")[1]["h_min"]) < Decimal("1e-360")
    assert 350 < run.column("fits", "slope")[0] < 396


@pytest.mark.slow
def test_observed_eigenvalue_rates(fracfem):
    rates = fracfem("eig --s 1 --mesh uniform --k 2 -N 40,100,128").column("fits", "rate")
    assert rates == pytest.approx([2, 2], abs=0.005)


def test_an_unwritable_folder_exits_2(fracfem, tmp_path):
    (tmp_path / "file").write_text("mine")
    assert "cannot write" in fracfem("cond --s 0.3", status=2, out="file/inside").text
    assert (tmp_path / "file").read_text() == "mine"


@pytest.mark.slow
def test_users_text_stays_text(fracfem, tmp_path):
    name = "[red]$\\x{ :smile:\x1b[2J"
    (tmp_path / name).write_text("0 1 2 4")
    run = fracfem(f"solve --s 0.5 --f from_left --mesh '{name}'", out=name + "out", plot=True)
    assert "[red]$\\x{ :smile:\\x1b[2Jout" in run.text
    assert "'[/bold]'" in fracfem("solve --s '[[/bold]]'", status=2).text


def test_quiet_prints_nothing(fracfem):
    assert fracfem("cond --s 0.3 -N 8 --quiet").text == ""
