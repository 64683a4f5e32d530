import contextlib
import random
import re
from fractions import Fraction as F

import numpy as np
import pytest
from scipy import io

import fracfem_cli as ff
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.files import node_arrays, node_files, node_tables
from fracfem_cli.geometries.interval.files.node_files import parse_nodes
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.problem.files import stored_arrays

NODES = (F(-1), F(-1, 2), F(1, 4), F(1))


@pytest.mark.parametrize(
    "text",
    [
        "-1\n-0.5\n0.25\n1",
        "My mesh, version 2\n\nx\n-1\n\n-0.5\n0.25  # a note\n1\n\n",
        "2026 study of grading\n−1\n−0,5\n0,25\n1\n",
        "-1, -0.5, 0.25, 1\n",
        "-1 -5e-1 1/4 1.0D+00",
        "-1;-0,5;0,25;1;;",
        "-1\t-0,5\t0,25\t1",
        "-1, -0,5, 0,25, 1",
        "x,-1,-0.5,0.25,1",
        "x = [-1 -0.5 0.25 1];",
        "[-1.   -0.5\n  0.25  1.  ]",
        "sep=;\nNr;X\n1;-1\n2;-0,5\n;\n3;0,25\n4;1\n",
        '"j","x"\n"0","-1"\n"1","-0,5"\n"2","0,25"\n"3","1"',
        ",x\n0,-1\n1,-0.5\n2,0.25\n3,1",
        "0 -1\n1 -0.5\n2 0.25\n3 1",
        "name,x (m),u\nleft,-1,0\nsecond,-0.5,7\nthird,0.25,3\nright,1,0",
        "node,location\n1,-1\n2,-0.5\n3,0.25\n4,1",
        "Nodes;\n1;-1\n2;-0,5\n3;0,25\n4;1",
        "Node number   x\n1 -1\n2 -.5\n3 .25\n4 1",
        "Node #,x,u\n1,-1,5\n2,-.5,5\n3,.25,5\n4,1,5",
        ",0\n0,-1.0\n1,-0.5\n2,0.25\n3,1.0",
        "# x u\n-1 5\n-0.5 5\n0.25 5\n1 5",
        "1D mesh\n-1\n-0.5\n0.25\n1",
        "x -1 -0.5 0.25 1",
        "array([-1.  , -0.5 ,  0.25,  1.  ])",
        "{-1, -0.5, 0.25, 1}",
        "x\n[m]\n-1,\n-0.5,\n0.25,\n1,\n",
        "1\n0.25\n-0.5\n-1",
        "    4\n -1.0E+00\n -5.0E-01\n 2.5E-01\n 1.0E+00",
        "3\n-1 -0.5 0.25 1",
        "0\n-1.0\n-0.5\n0.25\n1.0",
        " -1.0E+00 -5.0E-01  2.5E-01\n  1.0E+00",
        "-1 0.0 0.0\n-0.5 0.0 0.0\n0.25 0.0 0.0\n1 0.0 0.0",
        "4\n1 -1 0 0\n2 -0.5 0 0\n3 0.25 0 0\n4 1 0 0",
        "-1.\n-5.*^-1\n0.25`20.\n1.",
        "x =\n\n  Columns 1 through 3\n\n  -1.0000  -0.5000  0.2500\n\n  Column 4\n\n  1.0000\n",
        "x =\n\n   1.0e-03 *\n\n  -1000  -500  250  1000\n",
        "x = array([-1.  , -0.5 ,\n        0.25,  1.  ])",
        "array([-1.  , -0.5 ,\n        0.25,  1.  ])",
        "x = [-1\n-0.5\n0.25\n1\n];",
        "x = -1 -0.5 0.25\n1",
        "nodes: -1 -0.5 0.25\n1",
        "nodes: 4\n-1\n-0.5\n0.25\n1",
        "[1] -1.00 -0.50\n[3]  0.25  1.00",
        "0   -1.00\n1   -0.50\n2    0.25\n3    1.00\ndtype: float64",
    ],
)
def test_ordinary_forms(tmp_path, text):
    path = tmp_path / "nodes.csv"
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert unwrapped(ff.read_mesh(path)).nodes == NODES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x\n0\n0.5\n\n0.50\n1", "line 5.*repeats.*line 3"),
        ("0\n0.7\n0.5\n1", "line 3.*below.*line 2"),
        ("0 0.7 0.5 1", "line 1, value 3"),
        ("-1.o\n0\n0.5\n1", "line 1.*not a number"),
        ("x\n#DIV/0!\n0\n0.5\n1", "line 2.*not a number"),
        ("x\n-1\n#WERT!\n0.5\n1", "line 3.*not a number"),
        ("-pi\n-1\n0\n1", "line 1.*not a number"),
        ("0\n0.5\n1\nTotal", "line 4.*not a number"),
        ("0,0\n1,5\n2,7", "ambiguous"),
        ("1,000\n1,250\n1,500", "ambiguous"),
        ("0.1 5\n0.2 6\n0.3 7", "line 1 has 2 values"),
        ("0\n1", "at least 3 nodes"),
        ("3\n1\n0.5\n0", "line 1.*ambiguous"),
        ("1.0e+03 *\n1 2\n1.0e+04 *\n3 4", "not a number"),
    ],
)
def test_faults_are_named(text, cause):
    with pytest.raises(ff.InputError, match=cause):
        parse_nodes(text, [])


@pytest.mark.parametrize(
    ("text", "nodes", "words"),
    [
        ("0\n1.0\n1.5\n2.0", [0, 1, 1.5, 2], "pandas"),
        ("3\n3.5\n4.0\n5.0", [3, 3.5, 4, 5], "a count"),
        ("-1.0 left end\n0\n0.5\n1", [0, 0.5, 1], "as a title"),
        ("0 0.5\n1 1.5\n2 2.5", [0.5, 1.5, 2.5], "a count of the rows"),
        ("0.5 0.7\n0.8 0.9", [0.5, 0.7, 0.8, 0.9], "row after row"),
    ],
)
def test_a_guess_is_noted(tmp_path, text, nodes, words):
    (tmp_path / "nodes.csv").write_text(text)
    with pytest.warns(RuntimeWarning, match=words):
        assert ff.read_mesh(tmp_path / "nodes.csv").x.tolist() == nodes


@pytest.mark.guards(node_files, "_with_ends", lambda nodes, *_: nodes)
@pytest.mark.parametrize(("ends", "last"), [("-1,1", 1), ("-1,pi/2", np.pi / 2)])
def test_inner_nodes_get_the_ends_of_the_interval(fracfem, tmp_path, ends, last):
    (tmp_path / "inner.txt").write_text("-0.5\n0.25")
    run = fracfem(f"solve --s 0.5 --mesh inner.txt --interval={ends}")
    assert "added -1 and" in run.text
    assert run.column("solution", "x") == [-1, -0.5, 0.25, last]
    again = fracfem("solve --config out/config.yaml", out="again")
    assert again.table("solution") == run.table("solution")


@pytest.mark.parametrize("ends", ["0,1", "-100,100"])
def test_a_mesh_of_another_interval_is_refused(fracfem, tmp_path, ends):
    (tmp_path / "nodes.txt").write_text("-1 0 1")
    assert "ends -1 and 1" in fracfem(f"cond --s 0.5 --mesh nodes.txt --interval={ends}", 2).text


@pytest.mark.guards(node_arrays, "_name_of_nodes", lambda sizes: next(iter(sizes)))
@pytest.mark.guards(node_arrays, "_MOST_COORDINATES", 1)
def test_matlab_and_numpy_archives(tmp_path):
    x = np.array(NODES, dtype=float)
    io.savemat(tmp_path / "one.mat", {"grid": x, "N": 3}, do_compression=True)
    io.savemat(tmp_path / "named.mat", {"u": x * x, "x": np.column_stack([x, 0 * x])})
    np.savez(tmp_path / "named.npz", u=x * x, x=x)
    for name in ("one.mat", "named.mat", "named.npz"):
        assert unwrapped(ff.read_mesh(tmp_path / name)).nodes == NODES
    io.savemat(tmp_path / "two.mat", {"p": x, "q": x})
    with pytest.raises(ff.InputError, match="found p, q"):
        ff.read_mesh(tmp_path / "two.mat")
    (tmp_path / "cut.mat").write_bytes((tmp_path / "named.mat").read_bytes()[:-20])
    with pytest.raises(ff.InputError, match="not a readable"):
        ff.read_mesh(tmp_path / "cut.mat")


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"MFEM mesh v1.0\n", "MFEM"),
        (b"\x1f\x8b", "compressed"),
        (b'<?xml version="1.0"?>\n<mesh>', "XML"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"\x89HDF\r\n", "HDF5"),
    ],
)
@pytest.mark.guards(stored_arrays, "_NOT_READ", {})
def test_a_format_that_is_not_read_is_named(tmp_path, start, name):
    (tmp_path / "mesh").write_bytes(start + b"0\n1\n2\n")
    with pytest.raises(ff.InputError, match=name):
        ff.read_mesh(tmp_path / "mesh")


@pytest.mark.guards(node_tables, "_POSITION_NAME", re.compile("(?!)"))
@pytest.mark.parametrize("header", ["x (m),u", "position,weight"])
def test_a_column_of_whole_positions_is_no_count(header):
    assert parse_nodes(f"{header}\n0,0.0\n1,0.1\n2,0.4", []).nodes == (0, 1, 2)


def test_decimals_are_exact():
    assert parse_nodes("0\n0.25\n0.250000000000000000000001\n1", []).grid(DOUBLE).h[1] == 1e-24


def test_random_layouts_give_the_same_nodes():
    rng = random.Random(0)
    for _ in range(500):
        scale = 10 ** rng.randrange(4, 25)
        nodes = sorted({F(rng.randrange(-scale, scale) * 10 + 1, 10 * scale) for _ in range(6)})
        mark, between = rng.choice(
            [(".", c) for c in ("\n", "\n\n", ",", ", ", " ", "\t", ";")]
            + [(",", c) for c in ("\n", ";", "\t", " ")]
        )
        text = between.join(as_text(node).replace(".", mark) for node in nodes)
        title = rng.choice(["", "# nodes\n", "Graded mesh\nx\n"])
        assert list(parse_nodes(title + text.replace("-", rng.choice("-−")), []).nodes) == nodes


@pytest.mark.long
def test_random_text_is_read_or_refused():
    rng, read = random.Random(1), 0
    pieces = [*'0123456789\n\n\n,;.-\t "[(#x', "e5", "j,x,from_left,h\n"]
    for _ in range(40_000):
        with contextlib.suppress(ff.InputError):
            mesh = parse_nodes("".join(rng.choices(pieces, k=rng.randrange(5, 14))), [])
            assert (mesh.grid(DOUBLE).h > 0).all()
            read += 1
    assert read > 20


def test_npy(tmp_path):
    np.save(tmp_path / "good.npy", np.array(NODES, dtype=float)[:, None])
    assert unwrapped(ff.read_mesh(tmp_path / "good.npy")).nodes == NODES
    np.save(tmp_path / "pickled.npy", np.array(NODES, dtype=object))
    with pytest.raises(ff.InputError, match="not a readable array"):
        ff.read_mesh(tmp_path / "pickled.npy")


@pytest.mark.slow
@pytest.mark.parametrize(
    "mesh", ["--alpha 20 --beta 3 -N 64 --interval=1000,1001", "--mesh given.txt"]
)
def test_mesh_csv_reads_back_as_the_same_mesh(fracfem, tmp_path, mesh):
    (tmp_path / "given.txt").write_text("0 0.25 0.250000000000000000000001 0.7 1")
    first = fracfem(f"assemble --s 0.1 {mesh}", out="first").out
    second = fracfem("assemble --s 0.1 --mesh first/mesh.csv", out="second").out
    for name in ("stiffness.csv", "mass.csv"):
        assert (first / name).read_bytes() == (second / name).read_bytes()
    fracfem("solve --s 0.1 --mesh first/mesh.csv", out="first")
    assert (first / "mesh.csv").exists()  # an input is never stale
    again = fracfem("solve --config first/config.yaml", out="third").out
    assert (again / "solution.csv").read_bytes() == (first / "solution.csv").read_bytes()
