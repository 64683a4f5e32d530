"""Data files on shapes."""

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.problem.files import shape_coverage, table_samples

DISC = ff.triangle_mesh("disc", 4)
LINE = np.linspace(-1, 1, 21)
X, Y = (x.ravel() for x in np.meshgrid(LINE, LINE))
INSIDE = X * X + Y * Y < 0.9999


@pytest.fixture
def table(tmp_path):
    def write(*columns):
        path = tmp_path / "f.csv"
        np.savetxt(path, np.transpose(columns), "%.15g", ",", header="x,y,f", comments="")
        return path

    return write


def test_a_grid_is_integrated_exactly(table):
    path = table(X, Y, np.abs(X - 0.3) * (2 + np.abs(Y + 0.1)))
    formula = "abs(x - 0.3)*(2 + abs(y + 0.1))"
    assert ff.load_vector(DISC, path) == pytest.approx(ff.load_vector(DISC, formula), rel=1e-10)
    V, truth = (ff.mass_matrix(DISC, weight=weight) for weight in (path, formula))
    assert abs(V - truth).max() <= 1e-10 * truth.max()


@pytest.mark.guards(shape_coverage, "_ON_THE_BOUNDARY", 0)
@pytest.mark.parametrize("rows", [slice(None), INSIDE], ids=["NaN", "left out"])
def test_samples_may_be_missing_outside(table, rows):
    path = table(X[rows], Y[rows], np.where(INSIDE, 2, np.nan)[rows])
    mesh = ff.triangle_mesh("disc(0,0,1.0002)", 4)  # as if the samples had been rounded
    with pytest.warns(RuntimeWarning, match="missing outside the domain"):
        assert ff.load_vector(mesh, path) == pytest.approx(ff.load_vector(mesh, 2), rel=1e-10)


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        (slice(None), np.where(X * X + Y * Y < 0.8, 1, np.nan)),
        (X < 0.85, X),
        (INSIDE & (X < 0.75), X),
    ],
)
def test_samples_may_not_be_missing_inside(table, rows, values):
    with pytest.raises(ff.InputError, match="do not cover the domain"):
        ff.load_vector(DISC, table(X[rows], Y[rows], values[rows]))


@pytest.mark.guards(table_samples, "_LEAST_FILLED", 0)
@pytest.mark.filterwarnings("ignore:f. f.csv gives")
def test_scattered_samples_are_joined_by_triangles(table):
    """These share their coordinates, as those of a symmetric mesh do."""
    x, y = np.random.default_rng(0).integers(-20, 21, (2, 200)) / 10
    b = ff.load_vector(DISC, table(x, y, 3 + x - y))
    assert b == pytest.approx(ff.load_vector(DISC, "3 + x - y"), rel=1e-10)


@pytest.mark.guards(shape_coverage, "_MOST_BEYOND", 1)
@pytest.mark.filterwarnings("ignore:f. f.csv gives")
def test_the_samples_of_a_smaller_domain_are_refused(table):
    x, y = 0.9 * DISC.points.T
    with pytest.raises(ff.InputError, match="do not surround"):
        ff.load_vector(DISC, table(x, y, x))


@pytest.mark.parametrize(
    ("more", "cause"), [((0, 0, 7), "several values"), ((0.01, 0.02, np.nan), "is missing")]
)
def test_faulty_scattered_samples_are_refused_with_the_place(table, more, cause):
    x, y = DISC.points.T
    with pytest.raises(ff.InputError, match=f"{cause}") as refusal:
        ff.load_vector(DISC, table(*np.column_stack([[x, y, x], more])))
    assert f"x = {more[0]}" in str(refusal.value)


@pytest.mark.slow
def test_a_run_is_continued_from_exactly_its_nodal_values(fracfem):
    line = 'evolve --domain "polygon((0,0),(2,0),(1,1.5))" --s 1 -N 3 --until 0.01 --times 0,0.01'
    first = fracfem(f"{line} --initial x*y", out="first")
    second = fracfem(f"{line} --initial first", out="second")
    before, after = (run.column("evolution", "u") for run in (first, second))
    assert after[: len(after) // 2] == before[len(before) // 2 :]
    assert "scattered samples" in second.text
