"""A default mesh that is too coarse is refined. One that the user gave is kept."""

import math

import pytest

import fracfem_cli as ff
from fracfem_cli.api.mesh_choice import MeshChoice
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.estimation.solution_answer import SolutionAnswer

# u = exp(-x²), on so wide an interval that the default mesh has elements of length 3 there.
BUMP = "solve --s 1 --interval=-100,100 --f (2-4*x^2)*exp(-x^2) --at 0.5"


@pytest.mark.long
def test_a_coarse_default_is_refined_and_its_config_repeats_that(fracfem):
    run = fracfem(BUMP, plot=True)
    assert "the default mesh had an error" in run.text
    assert run.column("values", "u") == pytest.approx([math.exp(-0.25)], abs=1e-3)
    again = fracfem("solve --config out/config.yaml", out="again")
    assert again.table("solution") == run.table("solution")
    given = fracfem("solve --config out/config.yaml --mesh out/mesh.csv", out="given")
    assert given.column("values", "u") == pytest.approx(run.column("values", "u"), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["-N 128", "--alpha 2", "--beta 2", "--mesh beta"])
def test_any_setting_of_the_mesh_keeps_it(fracfem, setting):
    run = fracfem(f"{BUMP} {setting}")
    assert run.column("summary", "N") == [128]
    assert "this mesh is too coarse" in run.text


def test_a_good_default_is_kept(fracfem):
    run = fracfem("solve --s 0.5")
    assert run.column("summary", "N") == [128]
    assert "N: 128" in (run.out / "config.yaml").read_text("utf-8")
    assert "Note" not in run.text


@pytest.mark.slow
def test_a_saved_case_of_a_refined_default_does_not_serve_a_given_mesh(fracfem):
    line = "eig --s 1 --interval=-100,100 --potential x^2 --k 1"
    assert fracfem(line).column("eigenvalues", "eigenvalue") == pytest.approx([1], rel=1e-3)
    assert fracfem(f"{line} -N 128").column("eigenvalues", "N") == [128]


@pytest.mark.slow
@pytest.mark.guards(SolutionAnswer, "mesh_error", Answer.mesh_error)
def test_a_wrong_exact_is_no_reason_to_refine(fracfem, monkeypatch):
    monkeypatch.setattr(MeshChoice, "_better_than", lambda *_: pytest.fail("it searched"))
    run = fracfem("solve --s 0.5 --f 1+0*x --exact 0.9*sqrt(1-x^2)")
    assert run.column("summary", "N") == [128]
    assert "is not the solution" in run.text


@pytest.mark.long
def test_the_library_chooses_the_mesh_of_a_domain():
    assert ff.solve((-1, 1), 0.5)(0.6) == pytest.approx(0.8, abs=1e-3)
    values, _ = ff.eigenpairs([(0, "pi"), (0, "pi")], 1, 12)
    truth = sorted(j * j + k * k for j in range(1, 6) for k in range(1, 6))
    assert values == pytest.approx(truth[:12], rel=0.01)


@pytest.mark.parametrize("vertices", [[(0, 0), (2, 0), (1, 1)], [(0, 0), (2, 0), (2, 1), (0, 1)]])
def test_vertices_in_place_of_a_domain_are_told_how_to_write_a_polygon(vertices):
    with pytest.raises(ff.InputError, match=r'box 1 .* write "polygon'):
        ff.eigenpairs(vertices, 0.6, k=1)


def test_the_last_output_time_is_the_final_one_as_in_the_command():
    mesh = ff.beta_mesh(8, 4)
    run = ff.evolve(mesh, 0.5, times=[0.5, 1], f=1, tol=1e-3)
    same = ff.evolve(mesh, 0.5, 1, times=[0.5, 1], f=1, tol=1e-3)
    assert run.states[-1].values.tolist() == same.states[-1].values.tolist()
    assert repr(run.states[-1]) == f"<MeshFunction on {mesh!r}>"
    with pytest.raises(ff.InputError, match="until is required"):
        ff.evolve(mesh, 0.5, f=1)
