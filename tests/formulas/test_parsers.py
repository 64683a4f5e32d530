"""Numbers and formulas: examples, and seeded properties."""

import contextlib
import math
import random
from fractions import Fraction as F

import mpmath as mp
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.formulas import parser, trees
from fracfem_cli.formulas.exact_numbers import as_text, read_number
from fracfem_cli.problem import values

X = 0.375  # the hat at this node is so narrow that its load is the formula's value there
MESH = ff.mesh_from_nodes([F(X) - F(1, 10**12), X, F(X) + F(1, 10**12)])


def value_of(text, precision="double"):
    """To promises.LOADS in double precision, and far better with the guard digits of another."""
    return float(ff.load_vector(MESH, text, s="1/4", precision=precision)[0]) * 1e12


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1", F(1, 10)), ("1e-1", F(1, 10)), ("1/10", F(1, 10)), ("010", 10), ("1E3", 1000),
        ("−.5", F(-1, 2)), ("1.5D+2", 150), ("1_000", 1000), ("2^20", 2**20),
        (" + 2 / 3 ", F(2, 3)),
    ],
)  # fmt: skip
def test_numbers(text, expected):
    assert values.number(text) == expected


@pytest.mark.parametrize(
    "text", ["", "0,3", "1/0", "nan", "inf", "0x10", "1e99999999", "1 2", "٣x", "log(0)", "2*s"]
)
def test_bad_numbers(text):
    with pytest.raises(ff.InputError):
        values.number(text)


def test_numbers_survive_the_round_trip():
    rng = random.Random(0)
    for _ in range(2000):
        bottom = rng.choice(
            [10 ** rng.randrange(60), 2 ** rng.randrange(200), rng.randrange(1, 999)]
        )
        value = F(rng.randrange(-(10**30), 10**30), bottom)
        assert read_number(as_text(value)) == value
        double = rng.uniform(-1, 1) * 10.0 ** rng.randrange(-300, 300)
        assert float(read_number(repr(double))) == double


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)), ("2^3^2", 512), ("2**-x", 2**-X), ("1/2/4", 0.125), ("1-2-3", -4),
        ("(x-1)^3", (X - 1) ** 3), ("(x-1)^(8*s)", (X - 1) ** 2), ("x²·π", X * X * math.pi),
        ("SIN(X) − ln(e)", math.sin(X) - 1), ("gamma(s)", math.gamma(0.25)),
        ("hyp2f1(1, 1, 2, x)", -math.log(1 - X) / X), ("max(x, s) + min(x, 0)", X),
        ("sign(-x) * abs(-x) + heaviside(x)", 1 - X), ("floor(8.5*x) + ceil(x)", 4),
    ],
)  # fmt: skip
@pytest.mark.parametrize("precision", ["double", 10])
def test_formulas(text, expected, precision):
    assert value_of(text, precision) == pytest.approx(expected, rel=2 * promises.LOADS)


SPECIAL = {
    "hyp1f1(s + 1/2, 1/2, -x^2)": lambda x: mp.hyp1f1(0.75, 0.5, -x * x),
    "hyp1f1(s, 2, -1e5*x)": lambda x: mp.hyp1f1(0.25, 2, -1e5 * x),
    "hyp2f1(1/3, 2/3, 1, 1 - x/100)": lambda x: mp.hyp2f1("1/3", "2/3", 1, 1 - x / 100),
    "besselj(s, 9*x)": lambda x: mp.besselj(0.25, 9 * x), "j0(x)": mp.j0, "j1(x)": mp.j1,
    "bessely(1, x)": lambda x: mp.bessely(1, x), "special.iv(2, x)": lambda x: mp.besseli(2, x),
    "besselk(s, x)": lambda x: mp.besselk(0.25, x), "beta(x, s)": lambda x: mp.beta(x, 0.25),
    "betainc(s, 2, x)": lambda x: mp.betainc(0.25, 2, 0, x, regularized=True),
    "factorial(x)": mp.factorial, "binom(x, 2)": lambda x: x * (x - 1) / 2,
    "pow(x, s)": lambda x: x**0.25, "cbrt(-x)": lambda x: -mp.cbrt(x), "erfi(x)": mp.erfi,
    "lgamma(-x)": lambda x: math.lgamma(-x), "acosh(1 + x)": lambda x: mp.acosh(1 + x),
    "mod(-9*x, 2)": lambda x: -9 * x % 2, "round(7*x)": lambda x: 3, "clip(x, 1, 2)": lambda x: 1,
    "x/gamma(1 - 4*s) + 1": lambda x: 1,
    **{f"{name}(x)": getattr(mp, name) for name in ("sech", "csch", "coth")},
    **{f"{name}(x)": getattr(mp, name) for name in ("sec", "csc", "cot")},
    **{
        f"{name}(x)": getattr(math, name)
        for name in parser.ARITY
        if hasattr(math, name) and name not in ("acosh", "factorial", "pow")
    },
}  # fmt: skip


@pytest.mark.long
@pytest.mark.parametrize("text", SPECIAL)
def test_each_function_in_both_arithmetics(text):
    with mp.workdps(30):
        expected = float(SPECIAL[text](mp.mpf(X)))
    for precision in ("double", 10):
        assert value_of(text, precision) == pytest.approx(expected, rel=2 * promises.LOADS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("x.^2.*(1-x)", "x^2*(1-x)"), ("1./(2+x)", "1/(2+x)"), ("2.^-x", "2^(-x)"),
        ("np.sin(np.pi*x)", "sin(pi*x)"), ("math.exp(x)", "exp(x)"),
        ("scipy.special.gamma(2+x)", "gamma(2+x)"), ("np.power(2, x)", "2^x"),
        ("@(x) x.^2", "x^2"), ("lambda x: x**2", "x^2"), ("ones(size(x))", "1"),
        ("|x|", "abs(x)"), ("||x|-1/2|*|x|^2", "abs(abs(x)-1/2)*x^2"),
        ("np.maximum(x, 0)", "(x+abs(x))/2"), ("np.heaviside(x-0.3, 1)", "heaviside(x-0.3)"),
        ("(x>-0.3).*(x<=0.8)", "heaviside(x+0.3)*heaviside(0.8-x)"),
        ("-0.3 < x ≤ 0.8", "heaviside(x+0.3)*heaviside(0.8-x)"),
        ("(x>=-0.3) & (x<0.8)", "heaviside(x+0.3)*heaviside(0.8-x)"),
        ("x<-0.3 || x>0.3", "heaviside(abs(x)-0.3)"), ("(x>0) | (x>0.3)", "heaviside(x)"),
        ("~(x>0.3)", "heaviside(0.3-x)"), ("not x>0.3 and x>0", "heaviside(0.3-x)*heaviside(x)"),
        ("np.where(x>0, sqrt(x), 0)", "sqrt(max(x,0))"),
        ("1 if x<0.3 else 2", "1+heaviside(x-0.3)"),
        ("where(s==0.25, x, 1/(4*s-1))", "x"), ("1 + (x!=0.3)", "2"),
    ],
)  # fmt: skip
def test_other_systems_notation(text, plain):
    found, expected = (ff.load_vector(ff.uniform_mesh(7), f, s=0.25) for f in (text, plain))
    assert found == pytest.approx(expected, rel=0, abs=4 * promises.LOADS)


@pytest.mark.parametrize(
    ("text", "value"),
    [("pi", mp.pi), ("-np.pi/2", lambda: -mp.pi / 2), ("sqrt(2)", lambda: mp.sqrt(2))],
)
def test_a_constant_serves_every_precision(text, value):
    number = values.number(text)
    with mp.workdps(1100):
        assert abs(mp.mpf(number.numerator) / number.denominator - value()) < mp.mpf(10) ** -1050
    assert values.number(as_text(number)) == number


@pytest.mark.guards(values, "_MAX_RATIONAL_DENOMINATOR", 1)
def test_a_constant_that_is_rational_is_exact():
    assert [values.number(text) for text in ("sqrt(4)/3", "cos(pi/2)")] == [F(2, 3), 0]


def random_formula(rng, depth):
    """Text, and its value by mpmath."""
    if depth == 0:
        n = rng.randrange(1, 30)
        return rng.choice([("x", mp.mpf(X)), ("pi", +mp.pi), (f"{n}e-1", mp.mpf(n) / 10)])
    (p, a), (q, b) = (random_formula(rng, rng.randrange(depth)) for _ in range(2))
    return rng.choice(
        [
            (f"({p} + {q})", a + b), (f"({p}-{q})", a - b), (f"{p} * {q}", a * b),
            (f"{p}/(2 + cos({q}))", a / (2 + mp.cos(b))), (f"-({p})^2", -(a**2)),
            (f"(2 + sin({p}))**atan({q})", (2 + mp.sin(a)) ** mp.atan(b)),
        ]
    )  # fmt: skip


@pytest.mark.slow
def test_random_formulas_have_their_value():
    rng = random.Random(1)
    with mp.workdps(40):
        for _ in range(60):
            text, expected = random_formula(rng, 4)
            assert value_of(text) == pytest.approx(float(expected), rel=1e-11, abs=1e-11), text


@pytest.mark.slow
def test_random_text_is_parsed_or_refused():
    rng, parsed = random.Random(2), 0
    pieces = [*"x()+-*/^,.s 019e_'[", "**", "|", "<", "sin", "jacobi(", "pi", "²", "1e400", "\0"]
    for _ in range(20_000):
        with contextlib.suppress(ff.InputError):
            trees.simplify(parser.parse("".join(rng.choices(pieces, k=rng.randrange(9)))), F(1, 2))
            parsed += 1
    assert 300 < parsed < 10_000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "unknown name"), ("x.real", "unexpected"),
        ("2x", "2\\*x"), ("sinn(x)", "did you mean sin"), ("0,5*x", "point"), ("(x", "missing"),
        ("9^9^9^9", "limit"), ("(" * 500 + "x" + ")" * 500, "limit"), ("-" * 500 + "x", "limit"),
        ("x+" * 5000 + "x", "limit"), ("jacobi(1e6)", "200"), ("hyp2f1(x)", "4 argument"),
        ("exp(exp(exp(10)))", "not finite"), ("1/(4*s - 1)", "zero"), ("(-2)^0.5", "real"),
        ("2|x|", "2\\*\\|x"), ("sinc(x)", "differs"), ("betainc(x, 1, 2)", "MATLAB"),
        ("2.^x.^3", "parentheses"), ("mp.betainc(1, 2, x)", "mpmath"),
        ("np.random.rand(x)", "unknown name"), ("f = x", "unknown"),
        ("mod(" * 30 + "x" + ",2)" * 30, "limit"), ("besselj(1e9, x)", "limit of 1000"),
    ],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_bad_formulas(text, cause):
    with pytest.raises(ff.InputError, match=cause):
        value_of(text)
