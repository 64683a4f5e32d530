"""One rule says which variable each parameter of a callable receives."""

import functools
import math

import numpy as np
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.problem import user_function
from fracfem_cli.solvers.time.controller import Controller

MESH, SQUARE = ff.beta_mesh(12, 2), ff.box_mesh("square", ff.uniform_mesh(4))
TOL = 1e-4


def final(mesh, **data):
    return ff.evolve(mesh, 0.5, 0.5, times=[0.5], tol=TOL, **data).states[0].values


@pytest.mark.slow
def test_a_lone_u_or_t_has_the_values_of_independent_codes():
    """The values on this mesh are from `PYTHONPATH=tests/truth python -m remake sources`."""
    mesh = ff.beta_mesh(64, alpha=4)
    assert ff.solve(mesh, 0.5, lambda u: 0.3 * np.exp(u))(0) == pytest.approx(0.44816, abs=1e-5)
    state = ff.evolve(mesh, 0.5, 1, f=lambda t: np.exp(-t), times=[1]).states[0]
    assert state(0) == pytest.approx(0.38943, abs=1e-5)


class Logistic:
    def __call__(self, u):
        return 1 + u * (1 - u)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mesh", "name", "function", "formula"),
    [
        (MESH, "f", lambda u, a=2: a - u**3, "2 - u^3"), (MESH, "f", Logistic(), "1 + u*(1 - u)"),
        (MESH, "f", lambda t: math.cos(3 * t), "cos(3*t)"),
        (MESH, "f", lambda t, u: t - u, "t - u"), (MESH, "f", lambda t, s: s * t, "s*t"),
        (MESH, "f", lambda *, t, from_left: t * from_left, "t*(x + 1)"),
        (MESH, "f", lambda x, t, /: math.sin(x * t), "sin(x*t)"),
        (MESH, "f", lambda x, t: np.exp(-t), "exp(-t)"),
        (MESH, "f", np.vectorize(lambda u: 1.0 - u), "1 - u"),
        (MESH, "f", functools.partial(lambda a, t: a * t, 3), "3*t"),
        (MESH, "f", functools.partial(lambda x, t: x + t, t=2), "x + 2"),
        (MESH, "f", lambda r: 1 + r, "1 + x"), (MESH, "f", np.cos, "cos(x)"),
        (MESH, "potential", lambda t: 4 * t, "4*t"), (MESH, "potential", lambda u: u * u, "x^2"),
        (MESH, "exterior", lambda t: t, "t"), (MESH, "initial", lambda t: 1 - t * t, "1 - x^2"),
        (SQUARE, "f", lambda t: 1 + t, "1 + t"), (SQUARE, "f", lambda u: 1 - u, "1 - u"),
        (SQUARE, "f", lambda y, t: y + t, "y + t"),
        (SQUARE, "f", lambda y, x: x + 2 * y, "x + 2*y"),
        (SQUARE, "initial", lambda u, v: 2 + u - v * v, "2 + x - y^2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_a_callable_means_what_its_formula_does(mesh, name, function, formula):
    found, truth = (final(mesh, **{"initial": 1} | {name: given}) for given in (function, formula))
    assert found == pytest.approx(truth, abs=2 * TOL * np.abs(truth).max())


@pytest.mark.parametrize("function", [lambda t: 1 + t, lambda s: 1 + s, lambda y, s: 2 * s + y])
def test_where_there_is_no_time_a_parameter_of_any_name_is_x(function):
    assert promises.agree(ff.solve(MESH, 0.5, function), ff.solve(MESH, 0.5, "1 + x").values)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ff.solve(MESH, 0.5, lambda x, u: x / np.linalg.norm(x)), "one at a time"),
        (lambda: final(MESH, f=lambda u: 1 - u * u.mean(), initial="x + 1"), "one at a time"),
        (lambda: final(MESH, potential=lambda x, t: t * x / np.abs(x).max()), "one at a time"),
        (lambda: final(MESH, f=lambda x, t: None), "None"),
        (lambda: ff.solve(MESH, 0.5, lambda x, t: x), "evolve"),
        (lambda: ff.solve(SQUARE, 0.5, lambda r, t: r), "evolve"),
        (lambda: ff.solve(MESH, 0.5, potential=lambda x, u: x), "f alone"),
        (lambda: final(MESH, f=lambda t, y: y), "parameter y"),
        (lambda: final(MESH, f=lambda x, time: x), "1 coordinate"),
        (lambda: ff.solve(MESH, 0.5, lambda: 1), "1 coordinate"),
        (lambda: ff.load_vector(MESH, lambda x, s: s), "uses s"),
        (lambda: ff.load_vector(ff.box_mesh("cube", MESH), lambda x, y, k=2: k), "3 coordinates"),
        (lambda: ff.solve(MESH, 0.5, exterior=lambda x: 1 / math.cosh(x)), "overflows.*formula"),
        (lambda: ff.solve(MESH, 0.5, exterior=lambda x: np.sinh(x) / np.cosh(x)), "overflows"),
    ],
)  # fmt: skip
def test_refusals(call, cause):
    with pytest.raises(ff.InputError, match=cause):
        call()


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda time: time, "read as a coordinate"),
        (lambda x, t=0: x + t, "keeps its default"),
        (lambda x, *, t=0: x, "keeps its default"),
    ],
)
def test_a_parameter_that_may_be_meant_otherwise_gets_a_note(function, words):
    with pytest.warns(RuntimeWarning, match=words):
        found = final(MESH, f=function)
    assert found == pytest.approx(final(MESH, f="x"), abs=TOL)


@pytest.mark.guards(user_function, "_SPOT_CHECKS", 10**9)
def test_a_callable_that_ignores_x_is_not_called_for_each_point():
    calls = []
    ff.load_vector(ff.uniform_mesh(4096), lambda x: calls.append(1) or 2.0)
    assert len(calls) < 1000


def test_a_note_on_the_data_comes_before_the_first_step(monkeypatch):
    monkeypatch.setattr(Controller, "run", lambda *_: pytest.fail("it has begun to step"))
    with pytest.raises(RuntimeWarning, match="keeps its default"):
        ff.evolve(ff.uniform_mesh(4), 0.5, 1, f=lambda u, t=0: 1 + 0 * u)
