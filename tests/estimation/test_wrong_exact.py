"""When a user's `exact` is called wrong, and what that check may cost."""

import pytest
from solved_meshes import sizes_solved

import fracfem_cli as ff
from fracfem_cli.estimation import solution_answer
from fracfem_cli.estimation.solution_answer import SolutionAnswer
from fracfem_cli.geometries.interval.fields.line_field import JacobiSolution

pytestmark = pytest.mark.filterwarnings("ignore:the error is (about|as large)")

HALF_CIRCLE = "sqrt(1 - x^2)"  # the solution for s = 1/2 and f = 1


@pytest.mark.guards(SolutionAnswer, "_energy_refutes_exact", lambda answer: False)
def test_the_energy_refutes_an_exact_that_is_as_near_as_the_true_one(fracfem):
    run = fracfem(f"solve --s 0.5 -N 16 --mesh uniform --exact '0.9*{HALF_CIRCLE}'")
    assert "`exact` is not the solution of this problem" in run.text


@pytest.mark.guards(solution_answer, "_REFUTED", 0)
def test_a_true_exact_is_not_refuted_where_the_mesh_before_was_as_wrong():
    """The loads of the ripples vanish on this mesh and on the next coarser one."""
    exact = "(1 - x^2)/2 + 0.1*sin(8*pi*x)"
    u = ff.solve(ff.uniform_mesh(8), 1, "1 + 6.4*pi^2*sin(8*pi*x)", exact=exact)
    with pytest.warns(RuntimeWarning, match="too coarse"):
        assert u.error_estimate >= 0.1


@pytest.mark.guards(solution_answer, "_SUSPICIOUS", 0)
def test_an_exact_that_is_very_near_is_not_questioned(monkeypatch):
    u = ff.solve(ff.uniform_mesh(200), 1, "1 + 0*x", exact="(1 - x^2)/2 + 0*x")
    sizes = sizes_solved(monkeypatch)
    assert u.error_estimate == pytest.approx(0.01**2 / 8, rel=0.01)
    assert not sizes


@pytest.mark.guards(SolutionAnswer, "_change_from_coarser_mesh", lambda answer, goal: 0)
def test_one_coarser_mesh_clears_a_true_exact(monkeypatch):
    u = ff.solve(ff.beta_mesh(32, 4), 0.5, exact=HALF_CIRCLE)
    sizes = sizes_solved(monkeypatch)
    assert u.error_estimate > 0
    assert sizes == [16]


@pytest.mark.guards(JacobiSolution, "closed_form", False)
def test_the_packages_own_closed_form_is_not_questioned(monkeypatch):
    u = ff.solve(ff.uniform_mesh(16), 0.5)
    sizes = sizes_solved(monkeypatch)
    assert u.error_estimate > 0
    assert not sizes
