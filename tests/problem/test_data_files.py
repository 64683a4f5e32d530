"""How a data file is understood. Each expected value is written out by hand."""

import io
import math
import pickle
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import fracfem_cli as ff
from fracfem_cli.geometries.registry import described_domain
from fracfem_cli.problem.files import (
    array_samples,
    cell_numbers,
    coverage,
    data_file,
    layout,
    reading,
    table_columns,
    table_samples,
)
from fracfem_cli.problem.files.data_file import DataFile, named_file

X = np.array([-1, 0.25, 1])
Y = np.array([-1, -0.5, 0.5, 1])
VALUES = np.add.outer(10 * X, Y**2)  # [x, y]
MESHGRID = np.meshgrid(X, Y)
ROWS = np.column_stack([array.ravel() for array in (*MESHGRID, VALUES.T)])


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def read(content, domain=(-1, 1), choice="", datum="f"):
    reading._read.cache_clear()
    data = content.encode() if isinstance(content, str) else content
    file = DataFile(data, choice, "file", Path("file"))
    return reading.read_samples(file, datum, described_domain(domain))


def samples(*arguments, **named):
    lattice = read(*arguments, **named).lattice
    return [[float(x) for x in axis] for axis in lattice.axes], lattice.values.tolist()


@pytest.mark.parametrize(
    "content",
    [
        "x,value\n-1,2\n0.25,-3.5\n1,1250.5\n",
        "1,1250.5\r\n-1,2\r\n0.25,-3.5\r\n-1,2",
        "Measured load\n\nx (m);f (N)\n-1;2\n0,25;-3,5\n1;1.250,5\n",
        "# f x\n2 -1\n-3.5 .25\n1.2505D3 1",
        "-1\t2\n1/4\t−3.5\n1\t1250.5".encode("utf-16"),
        ",x,V,f,label\n0,-1,9,2,a\n1,0.25,9,-3.5,b\n2,1,9,1250.5,c",
        'x f\n"1" -1 2\n"2" 0.25 -3.5\n"3" 1 1250.5',
        "x,y\n-,-\n-1,2\n0.25,-3.5\n1,1250.5",
        '"-1","2"\n"0.25","-3.5"\n"1","1250.5"',
        "T,X,U\n0,-1,0\n0,1,0\n1,-1,2\n1,0.25,-3.5\n1,1,1250.5",
        "-1 0.25 1\n2 -3.5 1250.5",
        "[[-1, 2],\n [0.25, -3.5],\n [1, 1250.5]]",
        saved(np.save, [[-1, 2], [0.25, -3.5], [1, 1250.5]]),
        saved(np.savez, X[::-1], [1250.5, -3.5, 2]),
        saved(savemat, {"x": X, "u": [2, -3.5, 1250.5], "N": 2, "title": "load"}),
    ],
    ids=lambda content: ascii(content[:12]),
)
def test_the_forms_of_one_table(content):
    assert samples(content) == ([X.tolist()], [2, -3.5, 1250.5])


@pytest.mark.parametrize(
    "content",
    [
        saved(np.savetxt, ROWS),
        saved(np.savetxt, ROWS[[5, 0, 7, 2, 9, 4, 11, 6, 1, 8, 3, 10], ::-1], header="f y x"),
        saved(np.save, ROWS.T),
        saved(np.savez, x=X, y=Y, values=VALUES),
        saved(np.savez, x=X, y=Y[::-1], values=VALUES.T[::-1]),
        saved(np.savez, points=ROWS[:, :2], f=ROWS[:, 2]),
        saved(savemat, {"x": X, "y": Y, "X": MESHGRID[0], "Y": MESHGRID[1], "Z": VALUES.T}),
    ],
    ids=range(7),
)
def test_the_forms_of_one_grid(content):
    assert samples(content, "square") == ([X.tolist(), Y.tolist()], VALUES.tolist())


def test_a_repeated_coordinate_is_a_jump():
    expected = ([[-1, 0.3, 0.3, 1]], [0, 1, 2, 3])
    assert samples("-1,0\n0.3,1\n0.3,2\n1,3") == samples("1,3\n0.3,2\n0.3,1\n-1,0") == expected
    rows = "".join(f"{x} {y} {k}\n" for y in (-1, 1) for k, x in enumerate((-1, 0, 0, 1)))
    assert samples(rows, "square") == ([[-1, 0, 0, 1], [-1, 1]], [[k, k] for k in range(4)])


def test_single_precision_keeps_its_decimals():
    content = saved(np.savez, x=np.float32([-1, 0.3, 1]), f=[0, 1, 0])
    assert read(content).lattice.axes[0][1] == Fraction(3, 10)


@pytest.mark.guards(layout, "_has_a_frequent_start", lambda words: False)
def test_bare_values_are_spaced_evenly():
    assert samples("0,5\n0,25\n0,75", (0, 4)) == ([[0, 2, 4]], [0.5, 0.25, 0.75])
    matrix = saved(np.save, [[1, 7], [3, 2]])
    assert samples(matrix, "[0,1]x[0,2]") == ([[0, 1], [0, 2]], [[1, 7], [3, 2]])
    assert samples(matrix, "square", "xy")[1] == [[1, 3], [7, 2]]
    assert "values[i, j] at (x_i, y_j)" in read(matrix, "square").assumptions[0]


@pytest.mark.guards(reading, "_on_the_first_line", lambda table: ())
def test_what_may_be_the_column_name_of_pandas_is_noted():
    assert "first 0 is read as a value" in read("0\n0.5\n0.25").assumptions[1]


@pytest.mark.guards(reading, "_has_a_margin", lambda *_: False)
@pytest.mark.guards(array_samples, "_WIDEST_TABLE", 0)
def test_a_matrix_that_may_hold_coordinates_is_not_taken_for_bare_values():
    for matrix in (np.block([[0, Y], [Y[:, None], np.eye(4)]]), np.column_stack([ROWS, ROWS])):
        with pytest.raises(ff.InputError, match="ambiguous"):
            read(saved(np.save, matrix), "square")
        assert samples(saved(np.save, matrix), "square", "ij")[1] == matrix.tolist()


@pytest.mark.guards(cell_numbers, "_has_a_decimal_point", lambda cells: False)
def test_thousands_beside_decimal_points_are_not_read_as_decimals():
    assert samples('-1,"1,250.5"\n1,"12,000"')[1] == [1250.5, 12000]
    with pytest.raises(ff.InputError, match="ambiguous"):
        read("-1;0.5\n1;12,000")


@pytest.mark.guards(table_columns, "names_values", lambda name: False)
def test_a_header_that_contradicts_the_order_is_refused():
    assert samples("position,load\n-1,-3\n1,3")[1] == [-3, 3]
    with pytest.raises(ff.InputError, match="needs x,value"):
        read("load,position\n-3,-1\n3,1")


@pytest.mark.parametrize(
    ("content", "domain", "words"),
    [
        ("-1,0\n0.99,1", (-1, 1), "x runs from -1 to 0.99, and does not reach 1"),
        ("-1,0\n0,nan\n1,1", (-1, 1), "value at x = 0 is missing, NaN"),
        ("0,1\n1,0", (0, math.inf), "A sample at x = inf"),
        (saved(np.savetxt, ROWS[:-1]), "square", "value at x = 1, y = 1 is missing"),
        ("-1,1+2j\n1,0", (-1, 1), "line 1: complex"),
        (saved(np.save, 1j * X), (-1, 1), "complex"),
        ("x,f\n-1,0\n1,1e60", (-1, 1), "beyond the limit"),
        ("x,f\n-1,0,5\n1,1,5", (-1, 1), "separate the columns by semicolons"),
        ("-1 0\n0\n1 1", (-1, 1), "line 2 has only 1 of the 2"),
        ("0,1\n-1,0\n1,0\n0,2", (-1, 1), "which is left of the jump"),
        ("x,f\n-1,0\n0,1\n0,2\n0,3\n1,0", (-1, 1), "more than two values at x = 0"),
        ("x,a,b\n-1,0,1\n1,1,1", (-1, 1), "which of a, b has the values"),
        ("t,x,f\n0,-1,0\n0,1,0\n1,-1,1\n1,1,1", (-1, 1), "several functions, for t = 0, 1"),
        (saved(np.savetxt, ROWS, header="x y f"), (-1, 1), "no such coordinate"),
        ("x,f\n-1,0\n1,1", "square", "needs x,y,value"),
        (saved(np.save, np.sin(np.arange(90)).reshape(30, 3)), "square", "scattered"),
        (saved(np.savez, x=X, y=X, f=VALUES[:, :3]), "square", "write :ij"),
        (saved(np.savez, x=X, f=Y), (-1, 1), r"are \(3,\), \(4,\)"),
        (saved(np.savez, r=X, f=X), (-1, 1), "none for each coordinate"),
        (saved(np.save, X), (0, math.inf), "no place on an unbounded domain"),
        ('0.5\n""\n0.25', (-1, 1), "is missing"),
        (pickle.dumps([0.5, 1]), (-1, 1), "pickle"),
        (saved(np.save, np.array([{}, 1], dtype=object)), (-1, 1), "not a readable"),
        ("", (-1, 1), "no numbers"),
    ],
    ids=range(24),
)
def test_refusals(content, domain, words):
    with pytest.raises(ff.InputError, match=words):
        read(content, domain)


@pytest.mark.guards(coverage, "_ROUNDING", 0)
@pytest.mark.guards(coverage, "_PRINTED_ROUNDING", 0)
def test_a_rounded_end_is_the_end():
    for end in ("3.14", "3.1415", "3.14159251234"):
        assert samples(f"0,0\n{end},1", (0, "pi"))[0] == [[0, math.pi]]
    for text, b in (("0,0\n3,1", "pi"), ("0,0\n0.9998,0\n0.9999,1", 1)):
        with pytest.raises(ff.InputError, match="do not cover"):
            read(text, (0, b))


def test_samples_may_be_missing_outside_the_domain():
    rows = [(x, y, 1) for x in (0, 1, 2) for y in (0, 1, 2) if min(x, y) < 2]
    assert read(saved(np.savetxt, rows), "[0,2]x[0,1] + [0,1]x[0,2]").lattice.values.shape == (3, 3)
    with pytest.raises(ff.InputError, match="x = 2, y = 2"):
        read(saved(np.savetxt, rows), "[0,2]x[0,1.5] + [0,1]x[0,2]")


def test_a_sample_at_infinity_holds_beyond_the_last():
    whole = (-math.inf, math.inf)
    assert samples("-inf,1\n0,1\n1,2\ninf,0", whole) == ([[0, 1, 1]], [1, 2, 0])


SWEEP = "t,x,u,s,U\n" + "".join(
    f"{t},{x},{t + s + U},{s},{U}\n" for s in (0.25, 0.5) for U in (1, 2) for t in (0, 8) for x in X
)


def test_one_function_of_a_sweep_can_be_chosen():
    with pytest.raises(ff.InputError, match=r"ambiguous.*:s=0\.25,U=1 "):
        read(SWEEP)
    assert samples(SWEEP, choice="s=1/2, U=2")[1] == [10.5] * 3
    assert samples(SWEEP, choice="s=0.25,U=1,t=0")[1] == [1.25] * 3
    with pytest.raises(ff.InputError, match=r"no row with s = 0\.3"):
        read(SWEEP, choice="s=0.3")


@pytest.mark.guards(table_samples, "_NEAR_AN_END", 0)
def test_the_distances_to_the_ends_tell_nodes_apart():
    text = "x,from_left,from_right,u\n-1,0,2,0\n-1,1e-40,2,1\n1,2,1e-30,2\n1,2,0,0"
    lattice = read(text).lattice
    assert lattice.values.tolist() == [0, 1, 2, 0]
    assert np.diff(lattice.axes[0]).astype(float).tolist() == [1e-40, 2, 1e-30]


@pytest.mark.parametrize("text", ["x.*2", "1/x.^2", "x", "2/x", "a/b", "exp(x", "x/foo"])
def test_a_formula_stays_one(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    for name in ("x", "a", "a/b"):
        Path(name).mkdir()
    assert named_file(text, params=["a", "b"]) is None


@pytest.mark.guards(data_file, "_SUFFIX", re.compile("(?!)"))
@pytest.mark.guards(data_file, "_PATH_START", re.compile("(?!)"))
def test_a_missing_file_is_called_so(tmp_path):
    for datum in ("my load (2).csv", "modes.csv:u2", "results/heat", "./heat", Path("heat")):
        with pytest.raises(ff.InputError, match="there is no data file"):
            named_file(datum, folder=tmp_path)


@pytest.mark.guards(table_samples, "_STRONGLY_GRADED", np.inf)
def test_only_a_graded_run_may_have_several_values_at_a_point():
    def on_an_l(x):
        rows = [(a, b, 1) for a in x for b in (0, 1, 2) if b < 2 or a <= 1] + [(0, 1, 0)]
        return read(saved(np.savetxt, rows, header="x y u"), "[0,2]x[0,1] + [0,1]x[0,2]")

    assert on_an_l([0, 1e-9, 1, 2]).lattice.values[0, 1] == 1
    with pytest.raises(ff.InputError, match="several values at x = 0, y = 1"):
        on_an_l([0, 0.5, 1, 2])


@pytest.mark.parametrize(
    "content",
    [
        ",0\n0,-3.5\n1,0.5\n2,2.5\n",  # a Series, whose values could pass for x
        '"","x"\n"1",-3.5\n"2",0.5\n"3",2.5\n',  # R's vector
        ",f\n0,-3.5\n1,0.5\n2,2.5\n",
        "0,1\n-1.0,-3.5\n0.0,0.5\n1.0,2.5\n",
        ",0,1\n0,-1.0,-3.5\n1,0.0,0.5\n2,1.0,2.5\n",
        ",0\n-1.0,-3.5\n0.0,0.5\n1.0,2.5\n",  # a Series whose index is x
        "0,0.5\n-1,-3.5\n1,2.5\n",
    ],
)
def test_the_labels_of_pandas_and_r_are_no_samples(content):
    assert samples(content) == samples("x,f\n-1,-3.5\n0,0.5\n1,2.5\n")


def test_a_first_sample_may_look_like_the_header_of_pandas():
    assert samples("0,1\n0.5,0.2\n1,0.1\n", (0, 1)) == samples("x,f\n0,1\n.5,.2\n1,.1", (0, 1))


def test_the_labels_of_a_matrix_are_not_taken_for_values():
    with pytest.raises(ff.InputError, match="label a matrix"):
        read("y\\x,-1,0,1\n-1,5,6,7\n1,8,9,4\n", "square", "xy")


def test_a_load_that_changes_with_t_is_said_to_be_frozen():
    [assumption] = read("t,x,u\n0,-1,0\n0,1,0\n2,-1,1\n2,1,3\n").assumptions
    assert "cannot change with t" in assumption
