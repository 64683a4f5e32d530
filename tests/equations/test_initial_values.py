"""Functions of the element space are kept, smooth data projected, and only rough ones averaged."""

import numpy as np
import pytest
from scipy import linalg
from semi_discrete import inner

import fracfem_cli as ff

LINE, SQUARE = ff.beta_mesh(128, 4), ff.box_mesh("square", ff.beta_mesh(16, 4))


def start(mesh, initial, s=0.5, **data):
    return ff.evolve(mesh, s, 1e-20, initial=initial, times=[0], tol=0.1, **data).states[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mesh", "s", "data"),
    [
        (SQUARE, 0.5, {"initial": "(abs(x) < 0.3)*(abs(y) < 0.3)"}),
        (ff.beta_mesh(32, 20), 0.1, {"initial": 1, "f": "u*(1 - u)"}),
        (ff.beta_mesh(32, 4), 0.5, {"initial": "cos(9*x)", "exterior": "2 + tanh(x)"}),
    ],
)
def test_a_restart_continues_the_run(mesh, s, data):
    tol = 1e-4
    half, whole = ff.evolve(mesh, s, 0.2, times=[0.1, 0.2], tol=tol, **data).states
    for initial in (half, half.values):
        first, last = ff.evolve(
            mesh, s, 0.1, times=[0, 0.1], tol=tol, **data | {"initial": initial}
        ).states
        assert first.values == pytest.approx(half.values, abs=1e-15)
        assert last.values == pytest.approx(whole.values, abs=3 * tol * np.abs(whole.values).max())


def test_a_high_eigenfunction_decays_as_itself():
    mesh = ff.beta_mesh(32, 4)
    values, modes = ff.eigenpairs(mesh, 0.5, k=8)
    [state] = ff.evolve(mesh, 0.5, 0.1, initial=modes[7], times=[0.1]).states
    assert state.values == pytest.approx(np.exp(-0.1 * values[7]) * modes[7].values, abs=1e-6)


def test_a_function_of_the_space_is_kept_in_any_form():
    coarse, fine = ff.uniform_mesh(8), ff.uniform_mesh(16)
    u = start(coarse, np.array([0, 1, -1, 1, -1, 0, 5, 0, 0]))
    assert start(fine, u).values == pytest.approx(u(fine.x), abs=1e-10)
    assert start(coarse, lambda x: u(x)).values == pytest.approx(u.values, abs=1e-10)
    hat = start(coarse, "max(0, 1 - 4*abs(x))").values
    assert hat == pytest.approx(np.eye(9)[4], abs=1e-10)


@pytest.mark.parametrize(
    ("mesh", "peak"), [(LINE, "exp(-400*x^2)"), (SQUARE, "exp(-14*(x^2 + y^2))")]
)
def test_a_smooth_peak_is_projected(mesh, peak):
    truth = linalg.solve(ff.mass_matrix(mesh), ff.load_vector(mesh, peak))
    assert inner(mesh, start(mesh, peak)) == pytest.approx(truth, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("rough", ["1", "x > 0.5", "x > 0.50123", "9e3*(abs(x - 0.51) < 1e-6)"])
def test_rough_data_are_averaged_only_where_they_are_rough(rough):
    alone = start(LINE, rough).values
    means = ff.load_vector(LINE, rough) / ff.load_vector(LINE, 1)
    assert alone[1:-1] == pytest.approx(means, abs=1e-8)
    both = start(LINE, f"exp(-400*x^2) + ({rough})").values
    assert both - alone == pytest.approx(start(LINE, "exp(-400*x^2)").values, abs=1e-6)


def test_a_rectangle_does_not_ring():
    state = start(SQUARE, "(abs(x - 0.1) < 0.43)*(y > 0)")
    assert -1e-8 <= state.values.min() <= state.values.max() <= 1 + 1e-8
