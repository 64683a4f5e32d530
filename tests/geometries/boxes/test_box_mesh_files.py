"""A chosen mesh of boxes is read back for its domain, and refused for any other."""

import pytest

pytestmark = pytest.mark.slow


@pytest.mark.long
def test_a_chosen_mesh_is_read_back(fracfem):
    problem = "solve --domain L --s 1 --f 'x > 1/3'"
    chosen = fracfem(f"{problem} --tol 0.05")
    assert "1/3" in [row["node"] for row in chosen.table("mesh")]
    again = fracfem(f"{problem} --mesh out/mesh.csv", out="again")
    assert again.column("solution", "u") == pytest.approx(chosen.column("solution", "u"))
    third = fracfem("solve --config again/config.yaml", out="third")
    assert third.table("solution") == again.table("solution")

    for domain, words in [
        ("--domain cube", "axes are not"),
        ("--domain '[0,1]^2'", "runs from -1 to 1"),
        ("--domain '[-1,1]x[-1,0] + [-1,0.123]x[0,1]'", "no node at x = 0.123"),
        ("", "a mesh of boxes"),
    ]:
        assert words in fracfem(f"solve --s 1 {domain} --mesh out/mesh.csv", 2, out="no").text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_mesh_as_a_spreadsheet_saves_it(fracfem, tmp_path, encoding):
    rows = ["My mesh", '"Node"; Axis', "-1;y", "0,5;y", "1;y", ";", "-1;x", "0,25;x", "1;x"]
    (tmp_path / "mesh.csv").write_text("\r\n".join(rows), encoding)
    [row] = fracfem("assemble --s 1 --domain square --mesh mesh.csv").table("mesh")
    assert (float(row["x"]), float(row["y"])) == (0.25, 0.5)
