"""`tol` on triangles, the search that replaces a default mesh, and the default sizes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from benchmarks.honesty.families import discs
from benchmarks.honesty.measuring import measure_problem
from benchmarks.honesty.problems import Level, Problem
from benchmarks.honesty.report import summary
from benchmarks.honesty.shapes import disc, polygon
from fracfem_cli.geometries.registry import read_domain
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.mesher import coarse_mesh
from fracfem_cli.geometries.triangles.refinement import defaults, planning, rim, search

SQUARE = polygon([(-1, -1), (1, -1), (1, 1), (-1, 1)])
SQUARE_LEVELS = [Level(math.pi**2 / 2, 0)]
TRIANGLE = "polygon((0,0),(2,0),(1,1.5))"


def assert_met(problem):
    result = measure_problem(problem, limit=3600)
    assert not (result.flag or result.missed_tolerance), f"{summary(result)}\n{result.notes}"
    assert result.lowest_ratio > 0.5


def unknowns_of(run):
    return run.column("summary", "unknowns")[0]


@pytest.mark.long
def test_a_tolerance_is_met_in_the_slivers_too():
    u = discs.Solution(0.7, discs.Disc((0, 0), 1), [(1, 0, 0), (0.3, 0, 1)])
    mode = {"tol": 0.03, "N": 8}
    problem = Problem("solve", 0.7, disc((0, 0), 1), {"f": u.laplacian}, lambda: [u.field()])
    assert_met(replace(problem, mode=mode))


@pytest.mark.slow
@pytest.mark.guards(planning, "_FEW_ROWS", -7)
def test_a_smooth_solution_gets_more_rows_and_not_more_coarse_triangles(fracfem):
    run = fracfem(f"solve --domain {TRIANGLE} --s 1 --tol 3e-3")
    assert run.column("summary", "N")[0] >= 16


@pytest.mark.slow
@pytest.mark.guards(search, "_HOPELESS", math.inf)
def test_a_tolerance_out_of_reach_ends_early_with_what_was_reached(fracfem):
    run = fracfem("solve --domain disc --s 1 --tol 1e-9", status=1)
    assert "it would take about" in run.text and "The relative error is about" in run.text
    assert unknowns_of(run) < 10_000


@pytest.mark.slow
def test_a_given_mesh_is_kept_if_it_meets_the_tolerance(fracfem):
    [path] = replace(SQUARE, boundary_edges=60).setting().values()
    triangles = fracfem(f"eig --mesh {path} --s 1 --k 1").column("eigenvalues", "N")
    kept = fracfem(f"eig --mesh {path} --s 1 --k 1 --tol 0.02")
    assert kept.column("eigenvalues", "N") == triangles


@pytest.mark.slow
@pytest.mark.guards(defaults, "_STRAIGHT", -1)
def test_otherwise_only_the_corners_of_its_outline_are_kept(fracfem):
    defaults._plain_coarse_mesh.cache_clear()
    [path] = replace(SQUARE, boundary_edges=80).setting().values()
    run = fracfem(f"eig --mesh {path} --s 1 --k 1 --tol 3e-3")
    assert abs(run.column("eigenvalues", "eigenvalue")[0] / SQUARE_LEVELS[0].value - 1) < 3e-3
    pieces = run.column("eigenfunctions", "u1").count(0) / run.column("eigenvalues", "N")[0]
    assert pieces < 80  # of the coarse mesh's boundary


@pytest.mark.slow
@pytest.mark.guards(planning, "_LEAST_VIEW", -180)
def test_halving_beside_a_hole_folds_no_layer():
    coarse = coarse_mesh(read_domain("disc - ellipse(0.2,0,0.5,0.1)"))
    for _ in range(3):
        coarse = planning._halved(coarse, np.arange(len(coarse.triangulation.triangles)))
        assert coarse.base_angles().min() >= 5
        assert LayeredMesh(coarse, 4, 2, 2).triangulation.areas.min() > 0


@pytest.mark.long
@pytest.mark.guards(rim, "_OF_THE_RIM", 0)
def test_a_default_run_does_not_search_against_the_gap(fracfem, monkeypatch):
    monkeypatch.setitem(defaults._UNKNOWNS, True, 1000)
    monkeypatch.setattr(search.LayerRefiner, "first_mesh", lambda self: pytest.fail("it searches"))
    run = fracfem("solve --domain disc --s 0.4")
    assert "right at the boundary" in run.text


@pytest.mark.long
def test_a_default_mesh_gives_way_to_one_that_follows_a_bump(fracfem):
    run = fracfem("solve --domain disc --s 1 --f exp(-((x-0.3)^2+y^2)/0.03^2)")
    assert "so it was refined" in run.text
    [error], [size] = (run.column("summary", name) for name in ("error_estimate", "u_max"))
    assert error < 0.01 * size


def test_default_sizes_follow_the_cost_of_each_command(fracfem):
    assert fracfem("solve --domain disc --s 1").column("summary", "N") == [32]
    assert "N = 16" in fracfem("evolve --domain disc --s 1 --initial 0 --until 1e-3").text


@pytest.mark.long
@pytest.mark.guards(rim.Rim, "has_a_thin_layer", lambda *arguments: False)
def test_a_thin_layer_of_u_gets_thin_rows(fracfem):
    run = fracfem("solve --domain disc --s 1 --potential 1e4 --f 1e4 --at (0.99,0)")
    [error] = run.column("summary", "error_estimate")
    assert abs(run.column("values", "u")[0] - (1 - special.i0(99) / special.i0(100))) < error < 0.02
