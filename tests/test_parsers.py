"""Numbers and formulas: examples, and seeded properties."""

import contextlib
import math
import random
from fractions import Fraction as F

import mpmath as mp
import pytest

import fracfem_cli as ff
from fracfem_cli.inputs import formula, values
from fracfem_cli.inputs.numbers import as_text, read_number

X = 0.375  # the hat at this node is so narrow that its load is the formula's value there
MESH = ff.mesh_from_nodes([F(X) - F(1, 10**12), X, F(X) + F(1, 10**12)])


def value_of(text, precision="double"):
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
    "text", ["", "0,3", "1/0", "nan", "inf", "0x10", "1e99999999", "1 2", "٣x"]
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
    assert value_of(text, precision) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", sorted(name for name in formula.ARITY if hasattr(math, name)))
def test_each_function_in_both_arithmetics(name):
    argument = 1 + X if name == "acosh" else X
    for precision in ("double", 10):
        found = value_of(f"{name}(x + {argument - X})", precision)
        assert found == pytest.approx(getattr(math, name)(argument), rel=1e-12)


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


def test_random_formulas_have_their_value():
    rng = random.Random(1)
    with mp.workdps(40):
        for _ in range(60):
            text, expected = random_formula(rng, 4)
            assert value_of(text) == pytest.approx(float(expected), rel=1e-11, abs=1e-11), text


def test_random_text_is_parsed_or_refused():
    rng, parsed = random.Random(2), 0
    pieces = [*"x()+-*/^,.s 019e_'[", "**", "sin", "jacobi(", "pi", "²", "1e400", "\0"]
    for _ in range(20_000):
        with contextlib.suppress(ff.InputError):
            formula.simplify(
                formula.parse("".join(rng.choices(pieces, k=rng.randrange(9)))), F(1, 2)
            )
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
    ],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_bad_formulas(text, cause):
    with pytest.raises(ff.InputError, match=cause):
        value_of(text)
