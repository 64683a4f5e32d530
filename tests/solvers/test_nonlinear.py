"""Terms in u, by Newton's method."""

import numpy as np
import pytest
from scipy import optimize

import fracfem_cli as ff


@pytest.mark.slow
@pytest.mark.parametrize(("initial", "bracket"), [(0, (0, 1.2)), ("3*(1 - x^2)", (1.2, 9))])
def test_both_branches_of_bratus_problem(initial, bracket):
    angle = optimize.brentq(lambda a: a - np.sqrt(0.25) * np.cosh(a), *bracket)
    u = ff.solve(ff.uniform_mesh(32), 1, "0.5*exp(u)", initial=initial, tol=1e-5)
    assert u(0) == pytest.approx(2 * np.log(np.cosh(angle)), rel=1e-5)


@pytest.mark.long
def test_a_fold_and_a_zero_solution_are_named(fracfem):
    """Bratu's problem has its fold at the largest value of 2 (a / cosh a)², which is 0.878."""
    assert "did not converge" in fracfem("solve --s 1 --f '0.9*exp(u)'", 1).text  # above 0.878
    assert "is zero" in fracfem("solve --s 0.5 --f u^2 --initial 0.1").text


def test_a_nonlinear_problem_on_boxes(fracfem):
    wave = "sin(pi*x)*sin(pi*y)"
    f = f"2*pi^2*{wave} + ({wave})^3 - u^3"
    run = fracfem(f"converge --domain [0,1]^2 --s 1 --f '{f}' --exact '{wave}' -N 8..32")
    assert float(run.table("fits")[2]["rate"]) == pytest.approx(2, abs=0.1)
