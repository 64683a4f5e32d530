"""Sweeps of `solve` and `evolve`, and of constants in every command."""

import math

import meshio
import numpy as np
import pytest

from fracfem_cli.inputs.swept import Variable
from fracfem_cli.studies import accuracy, against_swept

pytestmark = pytest.mark.slow


def rows_with(run, table, **cells):
    """The rows of one case, without the columns that name it."""
    rows = [row for row in run.table(table) if cells.items() <= row.items()]
    return [{name: row[name] for name in row if name not in cells} for row in rows]


@pytest.mark.long
def test_each_case_of_a_sweep_is_its_single_run(fracfem):
    line = "solve --f 'a + x' --at 0,0.5"
    sweep = fracfem(f"{line} --s 0.25,0.75 -N 8,16 --params a=1,2", out="sweep", plot=True)
    single = fracfem(f"{line} --s 0.75 -N 8 --params a=2")
    for table in ("solution", "values", "summary"):
        own = rows_with(single, table, **({"s": "0.75", "N": "8"} if table == "summary" else {}))
        assert rows_with(sweep, table, s="0.75", N="8", a="2") == own
    assert list(sweep.table("values")[0]) == ["x", "u", "error_estimate", "s", "N", "a"]
    assert list(sweep.table("summary")[0]) == [*single.table("summary")[0], "a"]
    assert (sweep.out / "solve.png").exists()


def test_the_mean_exit_time_against_s(fracfem):
    run = fracfem("solve --s 0.25:0.25:0.75 --tol 1e-4 --at 0")
    truth = [1 / math.gamma(1 + 2 * s) for s in run.column("values", "s")]
    assert run.column("values", "u") == pytest.approx(truth, rel=1e-4)
    assert (run.out / "mesh_3.csv").exists()


@pytest.mark.long
def test_a_sweep_resumes_and_does_not_depend_on_the_workers(fracfem):
    line = "evolve --s 0.5 -N 8 --until 0.1 --times 0.1 --tol 1e-3 --initial a --at 0"
    first = fracfem(f"{line} --params a=1,2")
    assert "2 computed, 0 reused" in first.text
    longer = fracfem(f"{line} --params a=1,2,4")
    assert "1 computed, 2 reused" in longer.text
    fresh = fracfem(f"{line} --params a=1,2,4 --jobs 2", out="fresh")
    again = fracfem("evolve -c out/config.yaml", out="again")
    for table in ("evolution", "history", "values"):
        assert longer.table(table) == fresh.table(table) == again.table(table)
    u = np.array(longer.column("values", "u"))
    assert u / u[0] == pytest.approx([1, 2, 4], rel=2e-3)


@pytest.mark.long
def test_a_case_that_blows_up_is_named_and_loses_no_other(fracfem):
    line = "evolve --s 0.5 -N 8 --until 0.1 --tol 1e-3 --initial 1 --f 'r*u^2' --params r=0,100"
    run = fracfem(line, status=1, plot=True)
    assert "Failed at s = 0.5, r = 100" in run.text
    assert rows_with(run, "history", r="0")[-1]["t"] == "0.1"
    assert float(rows_with(run, "history", r="100")[-1]["t"]) < 0.1


def test_only_some_cases_may_know_their_solution(fracfem):
    run = fracfem("solve --s 0.5 -N 8 --viscosity 1,0.0")
    known = {row["viscosity"]: row["u_exact"] != "" for row in run.table("solution")}
    assert known == {"1": False, "0": True}


@pytest.mark.long
def test_each_case_on_boxes_has_its_vtk_file(fracfem):
    run = fracfem("solve --s 0.5 --domain square -N 4 --f a --params a=1,3", plot=True)
    first, second = (meshio.read(run.out / name) for name in ("solution.vtu", "solution_2.vtu"))
    assert second.point_data["u"] == pytest.approx(3 * first.point_data["u"])


def test_a_parameter_does_not_replace_a_column_of_its_name(fracfem):
    run = fracfem("eig --s 0.5 -N 16 --k 1 --potential k --params k=0:2:4", plot=True)
    assert run.column("eigenvalues", "k") == [1, 1, 1]
    shifts = run.column("eigenvalues", "params.k")
    assert shifts == [0, 2, 4]
    assert np.ptp(np.subtract(run.column("eigenvalues", "eigenvalue"), shifts)) < 1e-9
    assert set(run.column("eigenfunctions", "k")) == {0, 2, 4}


@pytest.mark.long
def test_converge_fits_each_value_by_itself(fracfem):
    run = fracfem("converge --s 0.5 -N 16..64 --f a --params a=1,8", plot=True)
    first, second = (rows_with(run, "fits", a=a, norm="l2") for a in "18")
    assert float(first[0]["rate"]) == pytest.approx(float(second[0]["rate"]))
    errors = np.reshape(run.column("converge", "error_l2"), (2, 3))
    assert errors[1] == pytest.approx(8 * errors[0], rel=1e-6)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve --tol 1e-3 -N 8,16", "at most one N"),
        ("evolve --until 1 --space-tol 1e-3 -N 8,16", "space_tol chooses"),
        ("assemble --potential a --params a=1,2", "one value of a"),
        ("solve --params 'a=1:200; b=1:200'", "more cases than the limit"),
    ],
)
def test_lists_that_cannot_be_swept(fracfem, line, words):
    assert words in fracfem(f"{line} --s 0.5", status=2).text


@pytest.mark.guards(against_swept, "_LOGARITHMIC_FROM", math.inf)
@pytest.mark.guards(against_swept, "_LOGARITHMIC_FROM", 1)
def test_an_axis_is_logarithmic_if_its_values_span_decades():
    rows = [{"a": "1e-3", "u": "2"}, {"a": "1e-6", "u": "3"}]
    panel = against_swept.against_swept(rows, Variable("a", "a", "a"), [], "u", "u")
    assert (panel.xlog, panel.ylog) == (True, False)
    assert panel.curves[0].y.tolist() == [3, 2]


def test_a_plot_shows_no_value_without_a_correct_digit():
    def drawn(text, error):
        return accuracy.drawable(text, accuracy.supported(text, error))

    assert [drawn("1.2345", 1e-2), drawn("1.2345", 5), drawn("3e-17", 1e-4)] == ["1.2345", "", "0"]


@pytest.mark.long
def test_errors_are_called_estimated_if_those_of_any_case_are(fracfem):
    run = fracfem("converge --s 0.5 -N 8,16 --viscosity 0,0.1", plot=True)
    assert [row["reference"] for row in run.table("converge")][::2] == ["exact", "estimate"]
    assert "estimated errors" in run.text
