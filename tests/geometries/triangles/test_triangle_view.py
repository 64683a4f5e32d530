"""What tables, files and plots show of triangles."""

import meshio
import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.registry import unwrapped, view_of
from fracfem_cli.geometries.triangles import view as triangle_view
from fracfem_cli.report import colour_maps, drawing
from fracfem_cli.studies.colour_panels import function_panels, mesh_panel
from fracfem_cli.studies.mesh_file import lengths_in, mesh_cells, mesh_in, mesh_text

RING = "disc - disc(0,0,0.5)"


def viewed(domain, N):
    grid = unwrapped(ff.triangle_mesh(domain, N)).grid()
    return grid, view_of(grid), grid.triangulation.points.T


def test_colours_fill_the_domain_and_leave_its_hole():
    _, view, (x, _) = viewed(RING, 4)
    [panel] = function_panels(view, x, "")
    assert set(np.hypot(*panel.segments.T).round(12).ravel()) == {0.5, 1}
    figure = drawing._figure([panel])
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)

    def colour(*point):
        column, row = figure.axes[0].transData.transform(point).astype(int)
        return pixels[row, column]

    assert (colour(0, 0) == 255).all()
    assert (colour(0.9, 0.9) == 255).all()
    assert colour(0.75, 0)[0] > colour(0.75, 0)[2]  # red
    assert colour(-0.75, 0)[0] < colour(-0.75, 0)[2]


def test_the_profile_is_the_function_on_the_line_through_its_peak():
    u = ff.solve(ff.triangle_mesh(RING, 3), 1, f="exp(3*x)")
    x, values, place = view_of(unwrapped(u.mesh).grid()).profile(u.values)
    y = u.mesh.points[u.values.argmax(), 1]
    assert float(place.removeprefix("y = ")) == pytest.approx(y, abs=0.01)
    line = np.linspace(-1, 1, 101)
    assert np.interp(line, x, values) == pytest.approx(u(line, y), abs=1e-12)


@pytest.mark.guards(triangle_view, "_MOST_DRAWN_EDGES", np.inf)
def test_fewer_layers_are_drawn_unless_a_window_shows_them():
    _, view, (x, y) = viewed("disc", 32)
    assert view.mesh_lines()[1] == "mesh; drawn with 16 of its 32 layers"
    lines, title = view.zoomed(np.exp(-400 * ((x - 0.9) ** 2 + y**2))).mesh_lines()
    assert title == "mesh"
    assert np.abs(lines - [0.9, 0]).max() < 0.2
    assert np.isfinite(lines).all()


@pytest.mark.guards(colour_maps, "_MANY_LINES", np.inf)
def test_a_large_given_mesh_is_one_path():
    layered = ff.triangle_mesh("disc", 32)
    view = view_of(unwrapped(ff.mesh_from_triangles(layered.points, layered.triangles)).grid())
    [lines] = drawing._figure([mesh_panel(view)]).axes[0].collections
    assert len(lines.get_paths()) == 1


def test_the_table_of_a_chosen_mesh_is_read_back(tmp_path):
    grid, view, _ = viewed(RING, 3)
    text = mesh_text(mesh_cells(view.adapted_mesh_table(), None))
    assert not lengths_in(text)
    assert mesh_in(text, grid.mesh.domain).same_as(grid.mesh)
    for saved in (text, text.replace(",", ";").replace(".", ",").replace("\n", "\r\n")):
        (tmp_path / "mesh.csv").write_bytes(saved.encode())
        assert unwrapped(ff.read_mesh(tmp_path / "mesh.csv")).same_as(grid.mesh)


@pytest.mark.slow
def test_the_files_of_a_solution_agree_and_give_its_mesh_back(fracfem):
    run = fracfem("solve --domain disc --s 1 -N 4 --f x")
    assert "triangles in N boundary layers, 49 unknowns" in run.text
    written = meshio.read(run.out / "solution.vtu")
    assert written.point_data["u"].tolist() == run.column("solution", "u")
    assert written.points[:, 1].tolist() == run.column("solution", "y")
    again = fracfem("solve --mesh out/solution.vtu --s 1 --f x", out="again")
    assert again.column("solution", "u") == pytest.approx(run.column("solution", "u"), abs=1e-12)


@pytest.mark.long
def test_the_mesh_that_tol_chose_gives_the_same_result_again(fracfem):
    run = fracfem("eig --domain disc --s 1 --k 1 --tol 0.05", plot=True)
    assert "could not be drawn" not in run.text
    again = fracfem("eig --mesh out/mesh.csv --s 1 --k 1", out="again")
    chosen = run.column("eigenvalues", "eigenvalue")
    assert again.column("eigenvalues", "eigenvalue") == pytest.approx(chosen, rel=1e-9)
