"""Data that are singular in t or move, against the exact semi-discrete solution."""

import math
import re
from fractions import Fraction
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from semi_discrete import box_loads, disc_loads, driven, inner, modes

import fracfem_cli as ff
from fracfem_cli.equations import evolving, reactions
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.formulas import parser, separation, trees
from fracfem_cli.formulas.evaluation import MendedFloats, plain_floats
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.common import terms
from fracfem_cli.geometries.interval.exterior.loads import LineExterior
from fracfem_cli.geometries.interval.fields.formula_field import Formula
from fracfem_cli.geometries.interval.space import IntervalSpace
from fracfem_cli.numerics import interpolants
from fracfem_cli.numerics.interpolants import Interpolated
from fracfem_cli.problem.coefficients import read_coefficient
from fracfem_cli.solvers.time import moving_features, scale
from fracfem_cli.solvers.time.semi_discrete import SemiDiscrete

LINE, TOL = ff.beta_mesh(8, 2), 1e-5


def assert_within(run, mesh, truth, tol=TOL):
    assert np.abs(inner(mesh, run.states[-1]) - truth).max() <= tol * np.abs(truth).max()


def evolved(mesh=LINE, until=1, tol=TOL, **data):
    return ff.evolve(mesh, 0.5, until, times=[until], tol=tol, **data)


@pytest.mark.long
@pytest.mark.parametrize(
    ("f", "factor", "breaks"),
    [
        ("sin(t)/t", mp.sinc, [0, 1]), ("t*log(t)", lambda t: t * mp.log(t), [0, 1]),
        ("1/sqrt(t)", lambda t: t**-0.5, [0, 1]), ("log(t)", mp.log, [0, 1]),
        ("(1 - cos(t^4))/t^8", lambda t: mp.sinc(t**4 / 2) ** 2 / 2, [0, 1]),
        ("abs(t - 1/4)^-0.6", lambda t: abs(t - 0.25) ** -0.6, [0, 0.25, 1]),
        ("1/sqrt(1 - t)", lambda t: (1 - t) ** -0.5, [0, 1]),
        ("exp(t)/t - 1/t", lambda t: mp.expm1(t) / t, [0, 1]),
        ("exp(100*(t-1))/(1+exp(100*(t-1)))", lambda t: mp.sigmoid(100 * (t - 1)), [0, 1, 2, 9]),
        ("sin(t*(1 + 0*x))/t", mp.sinc, [0, 1]),
        (lambda t: (np.exp(t) - 1) / t, lambda t: mp.expm1(t) / t, [0, 1]),
        (lambda t: 1 / math.sqrt(t), lambda t: t**-0.5, [0, 1]),
        (lambda x, t: (1 + 0 * x) / np.sqrt(t), lambda t: t**-0.5, [0, 1]),
        (lambda x, t: 1.0 * (9 < t < 9.1), lambda t: t < mp.mpf("9.1"), [9, mp.mpf("9.1"), 10]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_t_is_treated_as_well_as_x(f, factor, breaks):
    (rates, Q, _), until = modes(LINE, 0.5), breaks[-1]
    with mp.workdps(30):
        weights = [
            mp.quad(lambda t, r=r: factor(t) * mp.exp(r * (t - until)), breaks) for r in rates
        ]
    truth = Q @ (np.array(weights, float) * (Q.T @ ff.load_vector(LINE, 1)))
    assert_within(evolved(until=until, f=f), LINE, truth)


@pytest.mark.slow
@pytest.mark.parametrize("data", [{"potential": "1/sqrt(t)"}, {"f": "-u/sqrt(t)"}])
def test_a_singular_rate_of_decay(data):
    rates, Q, M = modes(LINE, 0.5)
    first = 1 - LINE.x**2
    truth = Q @ (np.exp(-rates - 2) * (Q.T @ M @ first[1:-1]))
    assert_within(evolved(initial=first, **data), LINE, truth)


@pytest.mark.slow
def test_a_nonlinear_source_that_starts_from_nothing():
    rates, Q, _ = modes(LINE, 0.5)
    weights = [mp.quad(lambda t, r=r: t**0.5 * mp.exp(r * (t - 1)), [0, 1]) for r in rates]
    truth = Q @ (np.array(weights, float) * (Q.T @ ff.load_vector(LINE, 1)))
    assert_within(evolved(f="sqrt(t)*(1 + 0*u)"), LINE, truth)


@pytest.mark.slow
def test_a_callables_pulse_in_a_small_region_is_found():
    def f(x, t):
        return (np.abs(x - 0.6) < 0.03) * (0.314 < t < 0.316)

    def loads(t):
        return box_loads(LINE.x, 0.57, 0.63) * (0.314 < t < 0.316)

    assert_within(evolved(f=f), LINE, driven(LINE, 0.5, loads, 1, [0.314, 0.316]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"f": "1/t"}, "not finite at t = 0"), ({"f": "x/(t - 0.5)"}, "not finite at t = 0.5"),
        ({"f": "sqrt(0.5 - t)"}, r"sqrt\(0.5 - t\) has no"), ({"exterior": "t^-0.5"}, "not finite"),
    ],
)  # fmt: skip
def test_what_has_no_integral_in_time_is_refused(data, cause):
    with pytest.raises(ff.InputError, match=cause):
        evolved(**data)


@pytest.mark.long
@pytest.mark.parametrize(
    ("f", "half"),
    [
        ("abs(x - t + 0.5) < 0.1", 0.1), (lambda x, t: np.abs(x - t + 0.5) < 0.1, 0.1),
        ("(abs(x - t + 0.5) < 0.1)*(1 + 0*u)", 0.1), ("abs(x - t + 0.5) < 7e-4", 7e-4),
    ],
)  # fmt: skip
def test_a_moving_source_is_met_in_few_steps(f, half):
    def loads(t):
        return box_loads(LINE.x, t - 0.5 - half, t - 0.5 + half)

    run = evolved(f=f)
    crossings = [*(LINE.x + 0.5 - half), *(LINE.x + 0.5 + half)]
    assert_within(run, LINE, driven(LINE, 0.5, loads, 1, crossings))
    assert run.steps < 400  # under a fixed rule, the source passes a thousand of its points


@pytest.mark.long
@pytest.mark.guards(moving_features, "_differ", lambda *_: False)
@pytest.mark.guards(evolving, "moves", lambda _: False)
def test_a_moving_feature_that_is_too_narrow_is_refused():
    with pytest.raises(ff.AccuracyError, match="too narrow"):
        evolved(f="abs(x - t + 0.5) < 1e-8")


@pytest.mark.long
def test_a_moving_disc_says_how_accurate_it_is():
    line = ff.uniform_mesh(6)
    mesh = ff.box_mesh("square", line)
    with pytest.warns(RuntimeWarning, match="limit the accuracy in time") as caught:
        run = evolved(mesh, f="(x - t + 0.5)^2 + y^2 < 0.09", tol=1e-7)
    stated = float(str(caught[0].message).split("about ")[1].split()[0])
    truth = driven(mesh, 0.5, lambda t: disc_loads(line.x, (t - 0.5, 0), 0.3, 2000), 1, panels=40)
    assert stated < 1e-3
    assert_within(run, mesh, truth, 2 * stated)


@pytest.fixture
def integrations(monkeypatch):
    """Counts the times that exterior data are integrated."""
    made, build = [], LineExterior.__init__
    monkeypatch.setattr(LineExterior, "__init__", lambda *given: made.append(build(*given)))
    return made


@pytest.mark.long
@pytest.mark.parametrize(
    ("exterior", "most"),
    [("cos(x - t)", 2), (lambda x, t: np.cos(x - t), 40)],
    ids=["text", "call"],
)
def test_a_travelling_wave_outside(integrations, exterior, most):
    mesh = ff.beta_mesh(64, 4)
    run = evolved(mesh, exterior=exterior, f="sin(x - t) + cos(x - t)", initial="cos(x)")
    x = np.linspace(-3, 3, 61)
    assert run.states[-1](x) == pytest.approx(np.cos(x - 1), abs=mesh.h.max() ** 2 / 8)
    assert len(integrations) <= most


@pytest.mark.long
@pytest.mark.parametrize("g", ["tanh(x - 3*t)", "1e3*exp(-1e6*(t - 0.3137)^2 - (x - 6)^2)"])
def test_interpolated_exterior_data_agree_with_those_of_each_time(g):
    """A steady solve gives the loads, and w = u - ℓ also feels the change of ℓ."""
    S, M = ff.stiffness_matrix(LINE, 0.5), ff.mass_matrix(LINE)
    rates, Q, _ = modes(LINE, 0.5)
    share, hats = (
        (LINE.x + 1) / 2,
        np.array([ff.load_vector(LINE, f) for f in ("(1-x)/2", "(1+x)/2")]),
    )

    def parts(t):
        u = ff.solve(LINE, 0.5, 0, exterior=re.sub(r"\bt\b", str(t), g)).values
        lift = u[0] * (1 - share) + u[-1] * share
        return S @ (u - lift)[1:-1], u[[0, -1]] @ hats, lift[1:-1]

    edges = np.array([0, 0.5, 0.8, 1] if "3*t" in g else 0.3137 + np.array([-5e-3, 0, 5e-3]))
    nodes, weights = np.polynomial.legendre.leggauss(14)
    total = 0
    for a, b in pairwise(edges):
        for t, weight in zip(a + (b - a) * (1 + nodes) / 2, weights * (b - a) / 2, strict=True):
            loads, moments, _ = parts(t)
            total += weight * np.exp(rates * (t - 1)) * (Q.T @ loads + rates * (Q.T @ moments))
    _, moments, lift = parts(1)
    run = ff.evolve(LINE, 0.5, 1, exterior=g, initial=0 * LINE.x, times=[0, 1], tol=TOL)
    _, first, start = parts(0)
    total += np.exp(-rates) * (Q.T @ (first - M @ start))
    assert_within(run, LINE, Q @ (total - Q.T @ moments) + lift)


@pytest.mark.guards(interpolants, "_NARROWEST_AT_A_BREAKPOINT", 2**-9)
def test_an_interpolant_closes_in_on_a_break_with_few_calls():
    calls = []

    def function(t):
        calls.append(t)
        return np.array([math.sqrt(abs(t - 0.3)), math.cos(20 * t)])

    ends = np.array([0, 0.3, 1])
    fitted = Interpolated(function, ends, ends, lambda v: np.abs(v).max(), 1e-8)
    times = np.r_[np.linspace(0, 1, 3001), 0.3 + np.geomspace(1e-6, 0.1, 3000)]
    found = np.array([fitted(t) for t in times])
    assert len(calls) < 1000
    assert found == pytest.approx(np.array([function(t) for t in times]), abs=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "cos(x - t)", "-sin(2*pi*(t - x/3) + 1)*exp(-t)/(1 + x^2)", "sin(-(x + t))*cos(t - 2*x)*3",
        "x/(t*(1 + x^2)) - (t - 2*x*t) + 2", "cos((x - t)/2 - s*t^2) + cos(x - t) - cos(x + t)",
    ],
)  # fmt: skip
def test_products_of_time_and_space_add_up_to_the_formula(text):
    tree = parser.parse(text)
    variables = dict(zip("xts", np.random.default_rng(0).uniform(0.1, 2, (3, 20)), strict=True))
    terms = separation.separated(tree)
    assert not any(trees.uses(rest, ("t",)) or trees.uses(a, ("x",)) for a, rest in terms)
    total = sum(plain_floats(("*", *term), variables) for term in terms)
    assert total == pytest.approx(plain_floats(tree, variables), abs=1e-13)


@pytest.mark.parametrize(
    ("text", "x", "value"),
    [
        ("exp(x)/(1 + exp(x))", 1e3, 1), ("erf(x)*exp(x)/(1 + exp(x))", 1e5, 1),
        ("sin(x)/x", 0, 1), ("log(x)", 0, -np.inf), ("sqrt(x)", -1, np.nan),
    ],
)  # fmt: skip
def test_a_mixed_term_has_the_values_that_float64_alone_loses(text, x, value):
    with np.errstate(all="ignore"):
        found = MendedFloats(parser.parse(text))({"x": np.array([x, x], float)})
    assert (
        found == pytest.approx([value] * 2, nan_ok=True) or not np.isfinite([*found, value]).any()
    )


@pytest.mark.long
@pytest.mark.guards(evolving, "_MOST_SPANS", 0)
def test_a_narrow_source_that_moves_only_for_a_while():
    def loads(t):
        return box_loads(LINE.x, t - 5e-4, t + 5e-4) * (0.6 < t < 0.7)

    run = evolved(f="(t > 0.6)*(t < 0.7)*(abs(x - t) < 5e-4)")
    breaks = [0.6, 0.7, *(LINE.x - 5e-4), *(LINE.x + 5e-4)]
    assert_within(run, LINE, driven(LINE, 0.5, loads, 1, breaks))


@pytest.mark.long
def test_a_callables_brief_event_far_outside_is_found(integrations):
    run = evolved(exterior=lambda x, t: np.exp(-((x - 9) ** 2) * 9) * (0.43 < t < 0.45), tol=1e-4)
    assert len(integrations) < 200
    truth = evolved(exterior="exp(-9*(x - 9)^2)*(0.43 < t < 0.45)").states[-1]
    assert_within(run, LINE, inner(LINE, truth), 2e-4)


@pytest.mark.slow
@pytest.mark.guards(scale.Scale, "record_loads", lambda *_: None)
def test_a_pulse_that_no_search_has_seen_gives_u_its_scale(monkeypatch):
    monkeypatch.setattr(SemiDiscrete, "reach", lambda *_: 0.0)
    monkeypatch.setattr(evolving, "mixed_marks", lambda *_: [])
    run = evolved(f=lambda x, t: 1.0 * (t > 0.3))
    truth = driven(LINE, 0.5, lambda t: ff.load_vector(LINE, 1) * (t > 0.3), 1, [0.3], 10)
    assert_within(run, LINE, truth)


@pytest.mark.guards(interpolants, "_FAINT", 0)
def test_an_interpolant_does_not_follow_the_far_tails_of_a_pulse():
    calls = []

    def pulse(t):
        calls.append(t)
        return np.exp([-(((t - 0.5) / 0.02) ** 2)])

    panels = np.linspace(0, 1, 33)
    fitted = Interpolated(pulse, panels[[0, -1]], panels, lambda v: np.abs(v).max(), 1e-8)
    times = np.linspace(0, 1, 2001)
    found = np.ravel([fitted(t) for t in times])
    assert len(calls) < 400
    assert found == pytest.approx(np.ravel([pulse(t) for t in times]), abs=1e-7)


@pytest.mark.guards(terms, "_POLE_WIDTH", 0)
def test_a_sample_that_rounds_onto_a_moving_pole_is_left_out():
    def f(x, t):
        return np.where(np.abs(x - t) < 1e-13, np.inf, x < t)

    line = unwrapped(LINE)
    reaction = reactions.reaction(read_coefficient(f, "f", line.domain, ("t",)), Fraction(1, 2))
    reaction.shapes = []
    term = IntervalSpace(line, Symbol(Fraction(1, 2)), Method(EVOLUTION)).term_rule(
        reaction, tolerance=1e-15
    )
    assert term.loads(0.3, 0 * LINE.x) == pytest.approx(box_loads(LINE.x, -1, 0.3), abs=1e-11)


def test_far_waves_are_not_computed_in_balls(monkeypatch):
    counts, precise = [], Formula._precise

    def counted(self, points):
        counts.append(len(points.xi))
        return precise(self, points)

    monkeypatch.setattr(Formula, "_precise", counted)
    ff.solve(LINE, 0.5, 0, exterior="cos(x)")
    assert sum(counts) < 20_000
