"""Loads, potentials and error norms, against closed forms."""

import math

import mpmath as mp
import numpy as np
import oracle
import promises
import pytest
from scipy import integrate, special

import fracfem_cli as ff
from fracfem_cli.studies import fits

PRECISIONS = [("double", promises.LOADS), (30, 1e-30)]


def hat_loads(x, second_integral):
    """∫ f φ_j as a second divided difference of F, where F'' = f."""
    F = [second_integral(node) for node in x]
    slopes = [(F[j + 1] - F[j]) / (x[j + 1] - x[j]) for j in range(len(x) - 1)]
    return np.diff(slopes)


@pytest.mark.slow
@pytest.mark.parametrize(("precision", "tolerance"), PRECISIONS)
@pytest.mark.parametrize(
    ("f", "second_integral"),
    [
        ("2 + sign(x - 0.3)", lambda x: x * x + mp.sign(10 * x - 3) * (10 * x - 3) ** 2 / 200),
        (
            "2 + sign(x - 1e-9)",
            lambda x: x * x + abs(x - mp.mpf("1e-9")) * (x - mp.mpf("1e-9")) / 2,
        ),
        ("from_left^-0.9", lambda x: (x + 1) ** mp.mpf("1.1") / mp.mpf("0.11")),
        ("(1 - x)^-0.5", lambda x: (1 - x) ** 1.5 / 0.75),
        ("abs(x)", lambda x: abs(x) ** 3 / 6),
        ("2 + cos(40*x)", lambda x: x * x - mp.cos(40 * x) / 1600),
    ],
)
def test_loads(f, second_integral, precision, tolerance):
    found = ff.load_vector(ff.beta_mesh(12, 20), f, precision=precision)
    with mp.workdps(120):
        x = [-1, *oracle.beta_nodes(12, 20, 20)[1:-1], 1]
        assert oracle.worst(found, hat_loads([mp.mpf(v) for v in x], second_integral)) < tolerance


def test_a_narrow_bump_on_a_coarse_mesh():
    loads = ff.load_vector(ff.uniform_mesh(4), "exp(-1e5*(x - 0.1)^2)")
    assert loads.sum() == pytest.approx(math.sqrt(math.pi / 1e5), rel=promises.LOADS)


def test_a_jump_inside_an_element_that_x_cannot_resolve():
    mesh = ff.mesh_from_nodes(
        ["0", "0.25", "0.25000000000000000000001", "0.25000000000000000000002", "1"]
    )
    load = ff.load_vector(mesh, "heaviside(x - 0.250000000000000000000015)")[1]
    assert load == pytest.approx(1e-23 / 8, rel=promises.LOADS, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("s", [0.2, 0.5, 1.25])
def test_work_of_the_sign_function(s):
    exact = 2 ** (1 - 2 * s) / ((2 * s + 1) * math.gamma(s + 1) ** 2)
    gaps = []
    for N in (401, 1601):
        mesh = ff.beta_mesh(N, 4)
        gaps.append(
            exact - ff.load_vector(mesh, "sign(x)") @ ff.solve(mesh, s, "sign(x)").values[1:-1]
        )
    assert 0 < gaps[1] < gaps[0] / 3 < 3e-3 * exact


@pytest.mark.parametrize(("s", "n"), [(0.3, 0), (0.3, 3), (0.8, 2), (1.2, 1)])
def test_jacobi_solutions_and_norms_on_any_interval(s, n):
    def exact(x):
        y = (x - 5) / 2
        gain = 4**s * math.factorial(n) / math.gamma(n + 2 * s + 1)
        return gain * (1 - y * y) ** s * special.eval_jacobi(n, s, s, y)

    mesh = ff.beta_mesh(16, 2, 3, (3, 7))
    u = ff.solve(mesh, s, f"jacobi({n})")
    errors, elements = u.errors(), list(zip(mesh.x[:-1], mesh.x[1:], strict=True))
    # Our `exact` takes x, whose rounding moves it by up to 1e-12 next to an end.
    assert errors["nodal"] == pytest.approx(np.abs(u.values - exact(mesh.x)).max(), abs=1e-11)
    x = np.concatenate([np.linspace(a, b, 20001) for a, b in elements])
    assert errors["max"] == pytest.approx(np.abs(u(x) - exact(x)).max(), rel=promises.ERROR_MAX)
    square = sum(
        integrate.quad(lambda x: (u(x) - exact(x)) ** 2, a, b, epsabs=1e-15)[0] for a, b in elements
    )
    assert errors["l2"] == pytest.approx(math.sqrt(square), rel=1e-7)  # quad's own accuracy

    def work(x):
        return special.eval_jacobi(n, s, s, (x - 5) / 2) * (exact(x) - u(x))

    square = sum(integrate.quad(work, a, b, epsabs=1e-13)[0] for a, b in elements)
    assert errors["energy"] == pytest.approx(math.sqrt(square), rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("precision", ["double", 20])
def test_an_exact_formula_in_x_survives_nodes_that_round_to_the_end(precision):
    mesh = ff.beta_mesh(64, 20)
    known = ff.solve(mesh, 0.1, precision=precision).errors()
    u = ff.solve(mesh, 0.1, exact="(1 - x^2)^s / gamma(2*s + 1)", precision=precision)
    floor = float(u.rounding) + promises.LOADS
    for norm, error in u.errors().items():
        promised = {
            "max": promises.ERROR_MAX * error,
            "energy": promises.energy(floor, 2, error),
        }.get(norm, promises.FLOORS * floor)
        assert abs(error - known[norm]) <= promised, norm


@pytest.mark.long
@pytest.mark.parametrize("method", ["--solver dense", "--solver hierarchical", "--precision 16"])
def test_a_manufactured_solution_with_a_potential(fracfem, method):
    f = "4^s*gamma(s+1/2)*2/(sqrt(pi)*gamma(3-s))*hyp2f1(s+1/2,s-2,1/2,x^2) + (2+x)*(1-x^2)^2"
    line = (
        f"converge --s 0.4 --mesh uniform -N 16..64 --f '{f}' --potential 2+x --exact '(1-x^2)^2'"
    )
    run = fracfem(f"{line} {method}")
    rates = {row["norm"]: float(row["rate"]) for row in run.table("fits")}
    assert 1.95 < rates["l2"] < 2.15
    assert 1.55 < rates["energy"] < 1.7
    assert run.column("converge", "error_max")[-1] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("s", "alpha"), [(0.3, 1), (0.3, 2), (0.3, 8), (0.8, 1), (0.8, 3), (1.3, 1), (1.3, 3)]
)
def test_rates_follow_the_predicted_laws(fracfem, s, alpha):
    for row in fracfem(f"converge --s {s} --alpha {alpha} -N 256..1024").table("fits"):
        assert float(row["rate"]) == pytest.approx(float(row["rate_predicted"]), abs=0.1), row


@pytest.mark.slow
@pytest.mark.parametrize("extra", ["", "--alpha 2", "--mesh geometric", "--precision 16"])
def test_estimates_are_labelled_and_close(fracfem, extra):
    [true] = fracfem(f"converge --s 0.4 -N 32 {extra}").table("converge")
    run = fracfem(f"converge --s 0.4 -N 32 --f '1 + 0*x' {extra}")
    [estimate] = run.table("converge")
    assert (true["reference"], estimate["reference"]) == ("exact", "estimate")
    assert "estimate" in run.text
    for norm in ("nodal", "max", "l2", "energy"):
        assert 0.7 < float(estimate[f"error_{norm}"]) / float(true[f"error_{norm}"]) < 1.4


@pytest.mark.guards(fits, "unresolved", lambda row, column: False)
def test_rounding_is_flagged_and_left_out_of_fits(fracfem):
    run = fracfem("converge --s 1 -N 16..64")
    assert {row["unresolved"] for row in run.table("converge")} == {"nodal"}
    assert [row["rate"] == "" for row in run.table("fits")] == [True, False, False, False]


@pytest.mark.slow
def test_an_energy_error_below_rounding_is_left_empty(fracfem):
    [row] = fracfem("converge --s 0.2 -N 32768").table("converge")
    assert (row["error_energy"], row["unresolved"]) == ("", "energy")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "place"),
    [
        ("1/x", "x = 0"),
        ("1/(x - 0.3)", "x = 0.3"),
        ("sqrt(x + 0.99999)", "x = -"),
        ("log(x)", "x = -"),
    ],
)
def test_a_function_that_is_not_finite_names_the_place(f, place):
    with pytest.raises(ff.InputError, match=f"f is not finite.* {place}"):
        ff.solve(ff.uniform_mesh(16), 0.3, f)


@pytest.mark.slow
def test_quadrature_says_when_it_cannot_reach_the_digits():
    noise = np.random.default_rng(0).random(2**16)
    with pytest.raises(ff.AccuracyError, match="cannot integrate f to 13 digits"):
        ff.load_vector(ff.uniform_mesh(4), lambda x: noise[(np.abs(x) * 1e9).astype(int) % 2**16])


def test_a_wrong_exact_solution_is_not_hidden():
    with pytest.warns(RuntimeWarning, match="not the solution"):
        errors = ff.solve(ff.uniform_mesh(16), 0.5, exact="sqrt(1 - x^2) / 2").errors()
    assert errors["energy"] is None


@pytest.mark.slow
@pytest.mark.parametrize(("precision", "tolerance"), [("double", promises.LOADS), (20, 1e-20)])
@pytest.mark.parametrize(
    "box", ["heaviside(x - 0.3) * heaviside(0.3000002 - x)", "heaviside(1e-7 - abs(x - 0.3))"]
)
def test_a_box_far_narrower_than_the_samples(box, precision, tolerance):
    with mp.workdps(40):
        total = ff.load_vector(ff.uniform_mesh(8), box, precision=precision).sum()
        assert abs(total * 5_000_000 - 1) < tolerance


@pytest.mark.long
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 2 * promises.LOADS), (20, 2e-20)])
def test_a_high_wall_does_not_hide_the_rest_of_a_potential(precision, tolerance):
    mesh, low = ff.uniform_mesh(8), "10*heaviside(x + 0.3) + abs(x + 0.6)^1.5"
    with_wall, without = (
        ff.mass_matrix(mesh, weight=V, precision=precision)
        for V in (f"1e40*heaviside(x - 0.5) + {low}", low)
    )
    with mp.workdps(40):
        assert (
            oracle.worst([with_wall[j, j] for j in range(4)], [without[j, j] for j in range(4)])
            < tolerance
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "f", ["sqrt(abs(x - 0.3))", "abs(x - 0.5)^-0.5", "sqrt(abs(x) + x)", "x - x + 1", "jacobi(60)"]
)
def test_awkward_functions_agree_in_both_arithmetics(f):
    mesh = ff.uniform_mesh(20)
    precise = ff.load_vector(mesh, f, s=0.5, precision=18).astype(float)
    assert ff.load_vector(mesh, f, s=0.5) == pytest.approx(precise, rel=0, abs=promises.LOADS)


@pytest.mark.parametrize("precision", ["double", 20])
def test_loads_that_cancel_give_zero_within_the_floor(precision):
    u = ff.solve(ff.uniform_mesh(4), 0.4, "cos(8*pi*x)", precision=precision)
    assert promises.agree(u, 0)
    assert 0 < u.rounding < promises.LOADS


def test_a_callable_that_x_cannot_resolve_is_refused():
    mesh = ff.beta_mesh(128, 20)
    with pytest.raises(ff.AccuracyError, match="from_left"):
        ff.solve(mesh, 0.1, lambda x: np.log(1 + x))
    u, truth = (
        ff.solve(mesh, 0.1, lambda x: np.sqrt(1 - x * x)),
        ff.solve(mesh, 0.1, "sqrt(1 - x^2)"),
    )
    assert promises.agree(u, truth)


@pytest.mark.parametrize(
    "f",
    [np.exp, math.exp, lambda x: np.exp(x), lambda from_left, s: np.exp(from_left - 2 * s)],
    ids=["numpy", "math", "lambda", "by name"],
)
def test_callables(f):
    mesh = ff.beta_mesh(16, 3)
    assert promises.agree(ff.solve(mesh, 0.5, f), ff.solve(mesh, 0.5, "exp(x)"))


@pytest.mark.slow
def test_callables_and_arrays_in_multiple_precision():
    mesh = ff.uniform_mesh(4)
    expected = ff.solve(mesh, 0.3, "exp(x)", potential="2 + x", precision=30).values
    found = ff.solve(mesh, 0.3, mp.exp, potential=2 + mesh.x, precision=30).values
    with mp.workdps(50):
        assert oracle.worst(found[1:-1], expected[1:-1]) < 1e-30
    with pytest.raises(ff.InputError, match="returned a float"):
        ff.solve(mesh, 0.3, math.exp, precision=30)


def test_a_solution_is_zero_outside_and_right_next_to_the_ends():
    u = ff.solve(ff.beta_mesh(512, 20), 0.1)
    assert u([-2, -1, 1, 2]).tolist() == [0, 0, 0, 0]
    assert u(-1 + 2.0**-53) == pytest.approx(2.0**-5.2 / math.gamma(1.2), abs=3e-4)
