"""Exterior data, against closed forms and the Poisson kernel."""

import pickle

import mpmath as mp
import numpy as np
import promises
import pytest
from known import graded

import fracfem_cli as ff
from fracfem_cli.geometries.interval.exterior import measure, octaves, reading

GAUSSIAN = "4^s*gamma(s + 1/2)/sqrt(pi)*hyp1f1(s + 1/2, 1/2, -x^2)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("s", "g", "f", "V", "exact"),
    [
        (0.05, "exp(-x^2)", GAUSSIAN, 0, None),
        (0.3, "(1 + x^2)^(s - 1/2)", "4^s*gamma(1/2 + s)/gamma(1/2 - s)/(1 + x^2)^(s + 1/2)",
         0, None),
        (0.25, "x > 0", 0, 0, "betainc(s, s, from_left/2)"),
        (0.5, "cos(x)", "(2 + x^2)*cos(x)", "1 + x^2", None),
        (0.1, "cos(x)^2", "4^s*cos(2*x)/2", 0, None),
        (0.4, "max(x + 2, 0)^s", 0, 0, None),
        (0.999, "x + 3 + sin(2*x)", "4^s*sin(2*x)", 0, None),
        (1, "exp(x)", 0, 1, None),
    ],
)  # fmt: skip
def test_closed_forms_are_met_at_the_rate_two(s, g, f, V, exact):
    given = {"exterior": g, "potential": V, "exact": exact or g}
    coarse, fine = (ff.solve(graded(s, N), s, f, **given).error_estimate for N in (256, 512))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("s", "g", "function", "pieces"),
    [
        (0.3, "2 < x < 2.0001", lambda y: 1, [(2, 2.0001)]),
        (0.2, "-5*(x < -1e6)", lambda y: -5, [(-1e6 * 10**k, -1e5 * 10**k) for k in range(1, 30)]),
        (0.6, "(x > 0)*(x < 3)*abs(x - 1)^0.3", lambda y: (y - 1) ** 0.3, [(1, 3)]),
    ],
)
def test_a_tolerance_is_met_by_the_poisson_kernel(s, g, function, pieces):
    def kernel(y):
        return (0.75 / (y * y - 1)) ** s * function(y) / abs(0.5 - y) * mp.sinpi(s) / mp.pi

    truth = float(sum(mp.quad(kernel, piece) for piece in pieces))
    u = ff.solve(ff.uniform_mesh(8), s, 0, exterior=g, tol=1e-5)
    assert u(0.5) == pytest.approx(truth, abs=1e-5 * np.abs(u.values).max())


@pytest.mark.slow
@pytest.mark.guards(reading, "_waves_apart", lambda tree: [tree])
def test_waves_do_not_hide_another_term():
    mesh, far = graded(0.25, 32), "(1000 < x < 2000) + abs(x)^0.3"
    data = (f"cos(20*x) + {far}", "cos(20*x)", far)
    both, waves, rest = (ff.solve(mesh, 0.25, 0, exterior=g) for g in data)
    assert promises.agree(both, waves.values + rest.values)


def test_linear_data_are_met_exactly_by_both_solvers_on_any_interval():
    mesh = ff.beta_mesh(300, 3, interval=(10, 13))
    for solver in ("dense", "hierarchical"):
        u = ff.solve(mesh, 0.55, 0, exterior="2*x - 1", solver=solver)
        assert promises.agree(u, 2 * mesh.x - 1)
    assert pickle.loads(pickle.dumps(u))([0, 20]) == pytest.approx([-1, 39])


def test_a_callable_and_the_estimate():
    u = ff.solve(graded(0.3, 64), 0.3, np.cos, exterior=np.cos)
    x = np.linspace(-3, 3, 6001)
    assert 0.5 <= u.error_estimate / np.abs(u(x) - np.cos(x)).max() <= 5


@pytest.mark.slow
def test_converge_estimates_all_four_norms(fracfem):
    run = fracfem("converge --s 0.75 --f 0 --exterior 'tanh(x)' -N 128..512")
    assert run.column("fits", "rate") == pytest.approx([2, 2, 2, 1.25], abs=0.15)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--s 0.5 --exterior x", "more slowly"), ("--s 0.3 --exterior 'exp(x)'", "more slowly"),
        ("--s 0.3 --exterior 'x*cos(x)'", "more slowly"), ("--s 1.2 --exterior 1", "s ≤ 1"),
        ("--s 0.3 --exterior 'log(abs(x) - 1)'", "no finite limit"),
        ("--s 0.3 --exterior 'sqrt(4 - x)'", "not finite"), ("--s 0.3 --exterior t", "evolve"),
        ("--s 0.3 --exterior 1 --domain L", "boxes"), ("--s 0.3 --potential u", "f alone"),
        ("--s 0.3 --exterior 1 --precision 30", "multiple"),
        ("--s 0.3 --f u --precision 30", "double"), ("--s 0.3 --f 'log(u)'", "first guess"),
    ],
)  # fmt: skip
def test_refusals(fracfem, line, cause):
    assert cause in fracfem(f"solve {line}", 2).text


@pytest.mark.guards(octaves, "_POLE", np.inf)
@pytest.mark.guards(measure._Octaves, "unresolved", lambda self: 0.0)
def test_a_pole_outside_is_integrated_within_the_floor_or_refused():
    def kernel(z):  # Poisson's at x = 0, with y = 2.3 + z|z|
        y = mp.mpf("2.3") + z * abs(z)
        return 2 / (mp.pi * y * mp.sqrt(y * y - 1))

    u = ff.solve(
        ff.uniform_mesh(8), 0.5, 0, exterior="(abs(x - 2.3) < 1)/sqrt(abs(x - 2.3))", tol=1e-4
    )
    assert u(0) == pytest.approx(float(mp.quad(kernel, [-1, 1])), abs=1e-4 * u.values.max())
    assert u.rounding > 1e-9
    with pytest.raises(ff.InputError, match="not finite"):
        ff.solve(ff.uniform_mesh(8), 0.5, 0, exterior="1/abs(x - 2.3)")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "end"),
    [(4.1, 4.15), (4.1, 4.2), (4.04, 4.22), (1.0458, 1.04601), (29.62102, 29.6521), (335.9, 336.1)],
)
def test_a_sliver_outside_is_found_at_any_width(start, end):
    data = (f"(x > {start})*(x < {end})", f"x > {start}", f"x > {end}")
    sliver, first, second = (ff.solve(ff.uniform_mesh(4), 0.5, 0, exterior=g) for g in data)
    assert sliver.values == pytest.approx(first.values - second.values, abs=1e-8)
