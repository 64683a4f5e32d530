"""Narrow features, singularities and formulas without a value: the integral, or a refusal."""

import math
import random
from fractions import Fraction as F
from itertools import pairwise

import mpmath as mp
import numpy as np
import oracle
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.interval.fields import formula_field
from fracfem_cli.studies import converge

MESH = ff.uniform_mesh(16)  # its hats sum to 1 on |x| ≤ 7/8
PRECISIONS = [("double", promises.LOADS), (20, 1e-20)]
RIESZ = (
    "(6/gamma(4-2*s)*(x^(3-2*s)+(1-x)^(3-2*s)) - 72/gamma(5-2*s)*(x^(4-2*s)+(1-x)^(4-2*s))"
    " + 360/gamma(6-2*s)*(x^(5-2*s)+(1-x)^(5-2*s)) - 720/gamma(7-2*s)*(x^(6-2*s)+(1-x)^(6-2*s)))"
    "/(2*cos(pi*s))"
)
FEATURES = {
    "1e4*(floor(x+0.7001)-floor(x+0.7))": lambda: 2,
    "1e5*exp(-1e10*cos(pi*x)^2)": lambda: 2e5 * mp.exp(-5e9) * mp.besseli(0, 5e9),
    "1e4*heaviside(sin(3*x)-0.99999999)": lambda: 2e4 * mp.acos("0.99999999") / 3,
    "1e12*(abs(x-0.3)<1e-12)": lambda: 2,
    "1e30*(abs(x)<1e-30)": lambda: 2,
    "1e7*heaviside(1e-14-(x^2-0.6*x+0.09))": lambda: 2,
    "1e14*max(0, 1e-7-abs(x-0.3))": lambda: 1,
    "x + 1e-3*exp(-1e10*(x-0.3)^2)": lambda: mp.sqrt(mp.pi) / 10**8,
    "1e8/cosh(1e8*(x-0.3))": lambda: mp.pi,
    "1e6*(tanh(1e9*(x-0.3))-tanh(1e9*(x-0.300001)))": lambda: 2,
    "1e5*cos(x-0.3)^1e10": lambda: 1e5 * mp.beta(0.5, 5e9 + 0.5),
    "1e30*((1+1e-21*exp(-1e18*(x-0.3)^2))-1)": lambda: mp.sqrt(mp.pi),
    "x/abs(x)": lambda: 0,
    "sign(sqrt(x+2)^2-x-2)": lambda: 0,
}


@pytest.mark.slow
@pytest.mark.parametrize(("precision", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("feature", FEATURES)
def test_a_feature_of_any_width_is_found(feature, precision, tolerance):
    with mp.workdps(40):
        found = ff.load_vector(MESH, f"1 + {feature}", precision=precision).sum()
        assert abs(found / (mp.mpf(15) / 8 + FEATURES[feature]()) - 1) < tolerance


@pytest.mark.slow
def test_a_feature_in_a_potential_or_an_exact_solution_is_found():
    bump = "1e5*exp(-1e10*sin(x-0.3)^2)"
    mass = float(1e5 * mp.pi * mp.exp(-5e9) * mp.besseli(0, 5e9))
    assert ff.mass_matrix(MESH, weight=bump).sum() == pytest.approx(mass, rel=promises.LOADS)
    errors = ff.solve(MESH, 0.5, exact=f"sqrt(1-x^2) + {bump}").errors()
    assert errors["max"] == pytest.approx(1e5, rel=promises.ERROR_MAX)


def random_term(rng):
    """Text, a function for mpmath, and the places at which its integral should be cut."""
    c, w = F(rng.randrange(-950, 950), 1000), F(rng.randrange(1, 10), 10 ** rng.randrange(2, 12))
    height = rng.choice([1, -1]) * rng.choice([F(1), 1 / w, 1 / (1000 * w)])
    C, W, H = map(oracle.real, (c, w, height))
    z, inner = rng.choice(
        [
            (f"(x-({c}))", lambda x: x - C),
            (f"sin(x-({c}))", lambda x: mp.sin(x - C)),
            (f"(exp(x)/exp({c})-1)", lambda x: mp.expm1(x - C)),
        ]
    )
    shape, outer = rng.choice(
        [
            (f"(abs({z})<{w})", lambda z: abs(z) < W),
            (f"(sign({z})-sign({z}-{w}))", lambda z: 2 * (0 < z < W)),
            (f"floor(1+{w}-abs({z})/9)^2*({z}>0)*({z}<{w})", lambda z: 0 < z < W),
            (f"max(0,1-abs({z})/({w}))", lambda z: max(0, 1 - abs(z) / W)),
            (f"exp(-({z}/({w}))^2)", lambda z: mp.exp(-((z / W) ** 2))),
            (f"sech({z}/({w}))", lambda z: mp.sech(z / W)),
            (f"1/(1+({z}/({w}))^2)", lambda z: 1 / (1 + (z / W) ** 2)),
            (f"({w})*where({z}>0,cos(x),-1)", None),
            (f"({w})*sin({z})/{z}", lambda z: W * mp.sinc(z)),
            (f"({w})*(1-cos({z}))/{z}^2", lambda z: W * mp.sinc(z / 2) ** 2 / 2),
            (f"tanh({z}/({w}))*({w})/{z}", lambda z: mp.tanh(z / W) * W / z if z else 1),
        ]
    )

    def function(x):
        return H * (outer(inner(x)) if outer else W * (mp.cos(x) if x > C else -1))

    edges = [W, mp.asin(W), mp.log1p(W), -mp.log1p(-W), *(W * 4**k for k in range(1, 20))]
    return f"({height})*{shape}", function, [C, *(C + d for d in edges), *(C - d for d in edges)]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_random_formulas_give_their_integral_or_a_refusal(seed):
    rng, answered = random.Random(seed), 0
    for _ in range(6):
        nodes = [F(-1), *sorted(F(j, 20) for j in rng.sample(range(-19, 20), 3)), F(1)]
        precision, tolerance = rng.choice([*PRECISIONS, PRECISIONS[0]])
        with mp.workdps(40):
            texts, functions, cuts = zip(*(random_term(rng) for _ in range(2)), strict=True)
            text = " + ".join(["2 + x", *texts])
            try:
                found = ff.load_vector(ff.mesh_from_nodes(nodes), text, precision=precision)
            except (ff.InputError, ff.AccuracyError):
                continue
            answered += 1
            loads, sizes = oracle.hat_integrals(
                [lambda x: 2 + x, *functions], nodes, [*cuts[0], *cuts[1]]
            )
            assert (np.abs(found - loads) <= tolerance * sizes).all(), text
    assert answered >= 4  # refusing everything would pass too easily


@pytest.mark.slow
@pytest.mark.parametrize(("precision", "tolerance"), PRECISIONS)
@pytest.mark.parametrize(("place", "power"), [(0, "0.94"), (0.25, "0.9"), (-0.5, "0.98")])
def test_a_strong_singularity_at_a_node(place, power, precision, tolerance):
    found = ff.load_vector(MESH, f"abs(x - {place})^-{power}", precision=precision)
    with mp.workdps(40):
        a = 2 - mp.mpf(power)
        F = [abs(mp.mpf(j) / 8 - place) ** a / (a * (a - 1)) for j in range(-8, 9)]
        assert oracle.worst(found, np.diff([8 * (q - p) for p, q in pairwise(F)])) < tolerance


@pytest.mark.slow
@pytest.mark.parametrize("N", [16, 15, 20])
@pytest.mark.parametrize("place", [0, 0.25, 0.3])
def test_a_logarithm_anywhere_as_a_formula_or_a_callable(N, place):
    x = np.linspace(-1, 1, N + 1) - place
    second = x * x * (np.log(np.abs(x) + 1e-300) - 1.5) / 2
    for f in (f"log(abs(x - {place}))", lambda x: np.log(abs(x - place))):
        found = ff.load_vector(ff.uniform_mesh(N), f)
        assert found == pytest.approx(np.diff(second, 2) * N / 2, rel=0, abs=promises.LOADS)


@pytest.mark.long
@pytest.mark.parametrize("precision", ["double", 20])
def test_the_riesz_load_at_one_half_is_its_limit(precision):
    """u = x³(1-x)³. The mean of the solutions at s = 1/2 ± δ differs from it by O(δ²)."""
    mesh = ff.beta_mesh(32, 1, interval=(0, 1))
    with pytest.warns(RuntimeWarning, match="limit in s"):
        u = ff.solve(mesh, 0.5, RIESZ, precision=precision)
    low, high = (ff.solve(mesh, F(1, 2) + F(k, 10**8), RIESZ) for k in (-1, 1))
    floor = float(u.rounding) + low.rounding + high.rounding + 1e-16
    assert np.abs(u.values - (low.values + high.values) / 2).max() <= promises.FLOORS * floor
    assert float(u(0.5)) == pytest.approx(1 / 64, rel=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*limit in s")
@pytest.mark.parametrize(
    ("f", "same"),
    [
        ("from_left*from_right/cos(pi*x/2)", "(1-x^2)/sin(pi*min(from_left, from_right)/2)"),
        ("(1-2*s)*(1-x^2)/cos(pi*s)", "2/pi*from_left*from_right"),
        ("(1-2*s)*tan(pi*s)*abs(x)", "2/pi*abs(x)"),
    ],
)
def test_a_divisor_that_float64_holds_as_rounding_alone(f, same):
    mesh = ff.beta_mesh(64, 20)
    found, expected = (ff.load_vector(mesh, text, s=0.5) for text in (f, same))
    assert (np.abs(found - expected) <= 2 * promises.LOADS * (mesh.h[1:] + mesh.h[:-1])).all()


@pytest.mark.slow
def test_constants_and_nodes_that_need_more_digits():
    assert ff.load_vector(MESH, "(1 - cos(1e-30))*1e60")[0] == pytest.approx(1 / 16)
    u = ff.solve(MESH, 1, "pi^2*sin(pi*x)", exact="sin(pi*x)^2/sin(pi*x)")
    assert u.errors()["nodal"] is None  # it is exact, also at x = 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "cause"),
    [
        ("(sqrt(x+2)^2-x-2)/cos(pi*s)", r"divides by cos\(pi\*s\), which is zero"),
        ("x/sin(2*pi*s)^2", r"divides by sin\(2\*pi\*s\)\^2"),
        ("1 + (abs(x-0.3)<1e-3)/cos(pi*s)", "divides by cos"),
        ("sign(s - 1/2)/(s - 1/2)^0*sqrt(-1)", r"sqrt\(-1\) has no"),
        ("gamma(1 - 2*s)", r"gamma\(1 - 2\*s\) has no"),
        ("sqrt((x-0.3)^2 - 1e-14)", "not finite and real at x = 0.[23]"),
        ("tan(3*x)", "not finite at x = -0.5235"),
        ("abs(x)^-0.9999", "converges too slowly"),
        ("1 + 1e40*(abs(x-0.3)<1e-40)", "too narrow"),
        ("floor(1e6*x)", "jumps too often"),
    ],
)
def test_refusals_name_the_cause(f, cause):
    with pytest.raises((ff.InputError, ff.AccuracyError), match=cause):
        ff.load_vector(MESH, f, s=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("f", ["sin(1/x)", "sin(1e30*x)", "hyp2f1(1/3, 1/7, 2, sin(1e5*x)/2)"])
def test_the_work_of_a_formula_is_bounded(f, monkeypatch):
    counted, evaluate = [], formula_field.Formula._balls
    monkeypatch.setattr(formula_field, "_WORK", 1e6)
    monkeypatch.setattr(
        formula_field.Formula,
        "_balls",
        lambda self, points, *rest: (counted.append(len(points.xi)), evaluate(self, points, *rest))[
            1
        ],
    )
    with pytest.raises(ff.AccuracyError, match="too much work"):
        ff.load_vector(MESH, f)
    assert sum(counted) < 1e6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "meant"),
    [
        (lambda x: 1 - np.linalg.norm(x) ** 2, "1 - x^2"),
        (lambda x: np.cos(x[0] * np.pi / 2), "cos(pi*x/2)"),
        (lambda x: np.sum([np.cos(k * x) for k in (1, 2, 3)]), "cos(x) + cos(2*x) + cos(3*x)"),
        (lambda x: 1 + 9 * np.all(np.abs(x) < 0.3), "1 + 9*(abs(x) < 0.3)"),
        (lambda x: np.array([math.exp(x)]), "exp(x)"),
        (lambda x: np.exp(x)[:, None], "exp(x)"),
        (lambda x: 2, "2"),
    ],
)
def test_a_callable_written_for_one_point(f, meant):
    mesh = ff.beta_mesh(32, "8/3")
    assert promises.agree(ff.solve(mesh, 0.75, f), ff.solve(mesh, 0.75, meant))


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (lambda x: x / np.linalg.norm(x), "one at a time"),
        (lambda x: np.exp(x) / np.max(np.exp(x)), "one at a time"),
        (np.vectorize(lambda x: 1 if abs(x - 0.37) > 0.01 else 1.9), "one at a time"),
        (lambda x: x + np.maximum(0, 1 - 99 * np.linalg.norm(x - 0.37)), "one at a time"),
        (lambda x: 1e-16 * x / np.linalg.norm(x), "one at a time"),
        (lambda x: np.ones(17), "17 values"),
        (lambda x: None, "None"),
    ],
)
def test_a_callable_that_is_no_function_of_a_point(f, cause):
    with pytest.raises(ff.InputError, match=cause):
        ff.solve(MESH, 0.5, f)


def test_no_entry_point_trusts_a_callable_that_x_cannot_resolve():
    mesh = ff.beta_mesh(128, 20)

    def pole(x):
        return -0.01 * (1 - x * x) ** -0.3

    for call in (
        lambda: ff.eigenpairs(mesh, 0.1, 1, potential=pole),
        lambda: ff.solve(mesh, 0.1, potential=pole),
        lambda: ff.solve(mesh, 0.1, pole),
        lambda: ff.mass_matrix(mesh, weight=pole),
        lambda: ff.load_vector(mesh, pole),
        lambda: ff.solve(MESH, 0.5, lambda x: (1 + x) ** -1.8),
    ):
        with pytest.raises(ff.AccuracyError, match=r"near x = -?(1|0\.875).*rounded x"):
            call()
    with pytest.warns(RuntimeWarning, match="may be off by"):
        ff.load_vector(mesh, lambda x: np.sqrt(1 - x * x))


@pytest.mark.slow
def test_what_those_callables_meant():
    """The values on these meshes: `PYTHONPATH=tests/truth python -m remake potentials`."""
    with pytest.warns(RuntimeWarning, match="mixture"):
        [lowest], _ = ff.eigenpairs(ff.beta_mesh(128, 20), 0.1, 1, potential="-0.01*(1-x^2)^-0.3")
    assert lowest == pytest.approx(-389593.5, abs=0.05)
    assert ff.solve(MESH, 0.5, "(1+x)^-1.8").values.max() == pytest.approx(38.135, abs=5e-4)


def test_the_energy_error_beside_a_singular_load():
    """For s = 1 nodal values are exact, so it is that of the interpolant."""
    mesh = ff.beta_mesh(32, 2)
    u = ff.solve(mesh, 1, "abs(x)^(-0.7)", exact="(1-abs(x)^1.3)/0.39")
    square = 2 / (0.09 * 1.6) - (np.diff(np.abs(mesh.x) ** 1.3 / 0.39) ** 2 / mesh.h).sum()
    floor = u.rounding + promises.LOADS
    assert abs(u.errors()["energy"] - math.sqrt(square)) <= promises.energy(floor, 7, 0.14)


@pytest.mark.long
@pytest.mark.guards(converge, "_flag_rising_estimates", lambda rows: None)
def test_an_unbounded_solution_has_no_maximum_error(fracfem):
    run = fracfem("converge --s 0.25 --f '(1-x^2)^(-0.6)' -N 32..128")
    assert {row["unresolved"] for row in run.table("converge")} == {"nodal max"}
    assert [row["rate"] == "" for row in run.table("fits")] == [True, True, False, False]
    run = fracfem("converge --s 0.25 --f 'abs(x)^-0.55 + 30*cos(9*x)' -N 16..64 --mesh uniform")
    assert all("max" in row["unresolved"] for row in run.table("converge"))
    with pytest.warns(RuntimeWarning, match="unbounded"):
        assert ff.solve(MESH, 0.25, exact="2*(1-x^2)^-0.1").errors()["max"] is None
