"""Files of triangles, in the library and as the setting `mesh`."""

import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial import Delaunay

import fracfem_cli as ff

GMSH = Path(__file__).parents[2] / "data/gmsh"
PLATES = sorted(GMSH.glob("plate*.msh"))

PLACES = {tag: (x, y) for tag, x, y in np.loadtxt(GMSH / "plate_tags.txt")}
PLATE = ff.read_mesh(GMSH / "plate_22.msh")
P, T = PLATE.points, PLATE.triangles


def assert_is_the_plate(mesh):
    assert mesh.points[mesh.triangles] == pytest.approx(P[T], abs=1e-14)


@pytest.fixture
def plate(fracfem):
    shutil.copy(GMSH / "plate_41.msh", "plate.msh")


@pytest.mark.parametrize("path", PLATES, ids=lambda path: path.stem)
def test_gmsh_files_keep_their_tags(path):
    mesh = ff.read_mesh(path)
    if "41" in path.name:
        assert mesh.points == pytest.approx(np.array([PLACES[tag] for tag in mesh.labels]))
    else:
        assert mesh.labels.tolist() == list(range(1, len(PLACES) + 1))
    assert_is_the_plate(mesh)
    distance = np.abs(mesh.points - 1).max(axis=1).round(9)
    assert np.array_equal(mesh.inner, (distance > 0.25) & (distance < 1))


def test_tags_with_gaps_in_the_old_format(tmp_path):
    nodes = "4\n9 0 0 0\n2 1 0 0\n70 0.3 0.3 0\n5 0 1 0"
    elements = "3\n1 2 0 9 2 70\n2 2 0 2 5 70\n3 2 0 5 9 70"
    (tmp_path / "a.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{nodes}\n$EndNodes\n"
        f"$Elements\n{elements}\n$EndElements\n"
    )
    mesh = ff.read_mesh(tmp_path / "a.msh")
    assert mesh.labels[mesh.inner].tolist() == [70]


@pytest.mark.parametrize(
    ("suffix", "first"),
    [("vtu", 0), ("vtk", 0), ("mesh", 1), ("meshb", 1), ("off", 0), ("obj", 1), ("ply", 0)],
)
def test_other_formats_of_meshio(suffix, first, tmp_path):
    path = tmp_path / f"plate.{suffix}"
    meshio.write_points_cells(path, np.c_[P, 0 * P[:, 0]], [("triangle", T.astype("i4"))])
    mesh = ff.read_mesh(path)
    assert_is_the_plate(mesh)
    assert mesh.labels[0] == first


def rows(*columns):
    return "".join("  ".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def test_files_of_triangle_and_freefem(tmp_path):
    nodes, elements = np.arange(len(P)) + 1, np.arange(len(T)) + 1
    (tmp_path / "a.1.node").write_text(f"{len(P)}  2  0  1\n{rows(nodes, *P.T, nodes)}# by us\n")
    (tmp_path / "a.1.ele").write_text(f"{len(T)}  3  0\n{rows(elements, *T.T + 1)}")
    freefem = f"{len(P)} {len(T)} 0\n{rows(*P.T, 0 * nodes)}{rows(*T.T + 1, 0 * elements)}"
    (tmp_path / "a.msh").write_text(freefem)
    (tmp_path / "a.mesh").write_text(
        f"MeshVersionFormatted 1\nDimension 2\nVertices {len(P)}\n{rows(*P.T, nodes)}"
        f"Triangles\n{len(T)}\n{rows(*T.T + 1, elements)}End\n"
    )
    for name in ("a.1.node", "a.1.ele", "a.msh", "a.mesh"):
        assert_is_the_plate(ff.read_mesh(tmp_path / name))


@pytest.mark.parametrize(
    "arrays",
    [
        {"p": P.T, "e": np.ones((7, 9)), "t": np.c_[T + 1.0, np.ones(len(T))].T},
        {"node": P, "elem": T + 1.0, "bdFlag": np.zeros(T.shape)},
        {"mesh": {"Points": P, "ConnectivityList": T + 1.0}, "h": 0.5},
        {"x": P[:, 0], "y": P[:, 1], "tri": T + 1.0},
        {"mine": T, "other": P},
    ],
    ids=["PDE Toolbox", "iFEM", "struct", "x and y", "any two names"],
)
def test_arrays_of_matlab_and_numpy(arrays, tmp_path):
    savemat(tmp_path / "a.mat", arrays)
    assert_is_the_plate(ff.read_mesh(tmp_path / "a.mat"))
    if "mesh" not in arrays:
        np.savez(tmp_path / "a.npz", **arrays)
        assert_is_the_plate(ff.read_mesh(tmp_path / "a.npz"))


def test_nodes_of_an_interval_are_not_taken_for_triangles(tmp_path):
    savemat(tmp_path / "a.mat", {"x": [0, 1, 3.0], "t": [0, 1, 2], "f": np.ones((3, 3))})
    for name in ("a.msh", "a.node", "a.obj"):
        (tmp_path / name).write_text("0 1 3\n")
    for path in tmp_path.iterdir():
        assert ff.read_mesh(path).x.tolist() == [0, 1, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_an_editor_saves_it(encoding, tmp_path):
    text = (GMSH / "plate_41.msh").read_text().replace(" ", "\t").replace("\n", " \r\n\r\n")
    (tmp_path / "plate.txt").write_bytes(text.encode(encoding))
    assert_is_the_plate(ff.read_mesh(tmp_path / "plate.txt"))


@pytest.mark.parametrize(
    ("kind", "width", "words"),
    [
        ("quad", 4, r"quadrilaterals, as at \("),
        ("tetra", 4, "tetrahedra"),
        ("triangle6", 6, "second-order triangles"),
        ("line", 2, "no triangles"),
    ],
)
def test_other_cells_are_refused(kind, width, words, tmp_path):
    cells = [(kind, np.arange(width)[None])] + [("triangle", T)] * (kind != "line")
    meshio.write_points_cells(tmp_path / "a.vtu", np.c_[P, 0 * P[:, 0]], cells)
    with pytest.raises(ff.InputError, match=words):
        ff.read_mesh(tmp_path / "a.vtu")


def test_the_slit_of_gmshs_plugin_is_refused():
    with pytest.raises(ff.InputError, match=r"slit without width at \(0\.\d+, 0.5\)"):
        ff.read_mesh(GMSH / "slit.msh")


@pytest.mark.parametrize(
    "data",
    [PLATES[0].read_bytes()[:900], b"<VTKFile type=", b"# vtk DataFile Version 2.0\nA\nB\n"],
    ids=["cut short", "XML", "meshio exits"],
)
def test_a_damaged_file_gives_our_error_alone(data, tmp_path, capfd):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(ff.InputError, match="cut short"):
        ff.read_mesh(tmp_path / "a")
    assert capfd.readouterr() == ("", "")


# The setting


def test_assemble_names_the_node_of_each_row_and_is_repeated_by_its_folder(fracfem, plate):
    run = fracfem("assemble --mesh plate.msh --s 1")
    assert "1 part with 1 hole; nodes are Gmsh's tags" in run.text
    assert f"N triangles from a file, {PLATE.inner.sum()} unknowns" in run.text
    for row in run.table("mesh"):
        assert (float(row["x"]), float(row["y"])) == pytest.approx(PLACES[int(row["node"])])
    written = meshio.read(run.out / "mesh.vtu")
    in_order = np.argsort(written.point_data["j"])[-PLATE.inner.sum() :]
    assert written.points[in_order, 0].tolist() == run.column("mesh", "x")

    Path("plate.msh").unlink()
    again = fracfem("assemble --config out/config.yaml", out="again")
    for name in ("mesh.csv", "stiffness.csv", "nodes.txt"):
        assert (again.out / name).read_bytes() == (run.out / name).read_bytes()
    assert "mesh.vtu" in fracfem("assemble --mesh out/mesh.csv --s 1", status=2).text


def test_a_saved_case_notices_another_mesh(fracfem):
    for scale, counts in [(1, "1 computed"), (1, "1 reused"), (2, "1 computed")]:
        np.savez("a.npz", points=scale * P, triangles=T)
        assert counts in fracfem("cond --mesh a.npz --s 1").text


def test_the_users_file_is_never_replaced(fracfem):
    meshio.write_points_cells("mesh.vtu", np.c_[P, 0 * P[:, 0]], [("triangle", T)])
    before = Path("mesh.vtu").read_bytes()
    assert "rename it" in fracfem("assemble --mesh mesh.vtu --s 1", status=2, out=".").text
    assert Path("mesh.vtu").read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-N 8", "leave N out"),
        ("--interval 0,2", "Leave `interval` out"),
        ("--domain disc", "its outline passes through"),
        ("--domain [0,2]^2", "its outline passes through"),
        ("--domain '[0,2]^2 - [0.75,1.25]^2 + disc(5,0,1)'", "its outline misses (6, 0)"),
        ("--domain cube", "not one of"),
        ("--precision 30", "multiple precision is not available on triangles"),
    ],
)
def test_settings_that_conflict_with_the_file_are_refused(fracfem, plate, flags, words):
    assert words in fracfem(f"assemble --mesh plate.msh --s 1 {flags}", status=2).text


def test_a_domain_may_agree_with_the_file_or_yield_to_the_flag(fracfem, plate):
    fracfem("assemble --mesh plate.msh --s 1 --domain '[0,2]^2 - [0.75,1.25]^2'")
    fracfem("assemble --s 1 --domain disc -N 2", out="disc")
    run = fracfem("assemble --config disc/config.yaml --mesh plate.msh")
    assert "on the mesh of plate.msh" in run.text
    run = fracfem("assemble --s 1 --domain disc --mesh disc/mesh.vtu")
    assert "polygon stands in for disc" in run.text
    assert (run.out / "stiffness.csv").read_text() == Path("disc/stiffness.csv").read_text()


def test_a_shape_may_use_parameters(fracfem):
    shape = "--domain 'L - disc(-r,r,L) + polygon((2,r),(3,0),(3,1))' --params 'L=0.1; r=1/3'"
    run = fracfem(f"assemble --s 1 -N 2 {shape}")
    assert "L - disc(-1/3,1/3,0.1) + polygon((2,1/3),(3,0),(3,1))" in run.text


@pytest.mark.slow
def test_a_mesh_that_is_too_thin_for_its_entries_says_so(fracfem):
    thin = ff.triangle_mesh("polygon((0,0),(1,0),(0,1))", 4, alpha=10, beta=1)
    for function in (ff.stiffness_matrix, ff.stiffness_operator):
        with pytest.warns(RuntimeWarning, match=r"too thin for accurate entries.* at \("):
            function(thin, 0.1)
    np.savez("thin.npz", points=thin.points, triangles=thin.triangles)
    assert "too thin" in fracfem("assemble --mesh thin.npz --s 0.1").text
    assert "too thin" not in fracfem("assemble --domain disc -N 4 --s 0.1").text


def test_matlab_counts_a_grid_by_columns(tmp_path):
    x, y = np.meshgrid([0, 1, 3, 4], [0, 1, 2.5])
    points = np.column_stack([x.ravel("F"), y.ravel("F")])
    savemat(tmp_path / "a.mat", {"x": x, "y": y, "tri": Delaunay(points).simplices + 1})
    assert ff.read_mesh(tmp_path / "a.mat").points.tolist() == points.tolist()


def test_other_arrays_are_not_taken_for_the_mesh(tmp_path):
    savemat(tmp_path / "a.mat", {"x": P[:, 0], "y": P[:, 1], "tri": T + 1, "v": 3 * P})
    with pytest.warns(RuntimeWarning, match="x and y were taken"):
        assert_is_the_plate(ff.read_mesh(tmp_path / "a.mat"))
    mesh = {"p": P, "t": T + 1}
    for arrays, cause in (
        ({"coarse": mesh, "fine": mesh}, "the struct coarse, the struct fine"),
        (mesh | {"elements4": [[1, 2, 3, 4]]}, "quadrilaterals"),
    ):
        savemat(tmp_path / "a.mat", arrays)
        with pytest.raises(ff.InputError, match=cause):
            ff.read_mesh(tmp_path / "a.mat")
