"""The matrices and loads on boxes, against their explicit formula and direct quadrature."""

from fractions import Fraction
from functools import reduce
from itertools import combinations, pairwise

import numpy as np
import promises
import pytest
from flint import arb, fmpq
from scipy import integrate, special

import fracfem_cli as ff
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.common import loads
from fracfem_cli.numerics.arithmetic import DOUBLE, working

ENTRIES = 1e-10  # of sqrt(S_jj S_kk)


def second_differences(x, function):
    """c F cᵀ, where c holds the jumps of the hats' slopes."""
    c = np.zeros((len(x) - 2, len(x)), dtype=object)
    for j in range(len(c)):
        left, right = 1 / (x[j + 1] - x[j]), 1 / (x[j + 2] - x[j + 1])
        c[j, j : j + 3] = left, -left - right, right
    F = np.array([[function(abs(a - b)) for a in x] for b in x])
    return (c @ F @ c.T).astype(float)


def one_axis(nodes, s, times):
    """S by Theorem 1, M, and D(t), each from its explicit formula in 150 digits."""
    with working(500):
        x = [arb(fmpq(*node.as_integer_ratio())) for node in nodes]
        order = arb(fmpq(*s.as_integer_ratio())) + arb(2) ** -150
        constant = 1 / (2 * (4 - 2 * order).gamma() * order.cos_pi())
        S = second_differences(x, lambda d: 0 if d.contains(0) else constant * d ** (3 - 2 * order))

        def D(t):
            def F(d):
                waves = 2 * (t / arb.pi()).sqrt() * (d * d + 4 * t) * (-d * d / (4 * t)).exp()
                return (d * d * d - (d * d + 6 * t) * d * (d / (2 * t.sqrt())).erf() - waves) / 12

            return second_differences(x, F)

        return S, second_differences(x, lambda d: d * d * d / 12), [D(arb(t)) for t in times]


def explicit(axes, s):
    """With a plain trapezoidal rule. What does not decay for large t is integrated exactly."""
    shortest = float(min(b - a for nodes in axes for a, b in pairwise(nodes)))
    times, d = np.exp(np.arange(2 * np.log(shortest) - 30 / float(2 - s), 56, 0.33)), len(axes)
    S, M, D = zip(*(one_axis(nodes, s, times) for nodes in axes), strict=True)
    whole = reduce(np.kron, M)
    matrix = sum(reduce(np.kron, [S[a] if a == b else M[a] for a in range(d)]) for b in range(d))
    for k, t in enumerate(times):
        term = -(d - 1) * np.expm1(-t) ** 2 * whole
        for chosen in (c for n in range(2, d + 1) for c in combinations(range(d), n)):
            factors = [D[a][k] if a in chosen else M[a] for a in range(d)]
            term += (-1) ** len(chosen) * reduce(np.kron, factors)
        matrix += term * 0.33 * t ** -float(s) * special.rgamma(-float(s))
    return matrix + (d - 1) * (2 ** float(s) - 2) * whole


@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "N", "alpha", "beta", "s"),
    [
        ("[0,1]x[0,3]", 5, 20, 2, "0.001"), ("[0,1]x[0,3]", 4, 20, 20, "0.4999999"),
        ("[0,0.01]x[-1,50]", 4, 1, 7, "0.5"), ("L", 3, 3, 20, "1.0000001"),
        ("[0,2]x[0,1]", 5, 1, 20, "1.45"), ("[0,1]x[0,2]x[0,5]", 3, 20, 4, "0.3"),
        ("[0,1]x[0,2]x[0,5]", 3, 2, 1, "1.2"),
    ],
)  # fmt: skip
def test_entries_match_the_explicit_formula(domain, N, alpha, beta, s):
    line = ff.beta_mesh(N, alpha, beta, interval=(0, 1))
    mesh, grid = ff.box_mesh(domain, line), unwrapped(line).grid(DOUBLE)
    shares = [grid.exact_node(j) for j in range(N)]
    axes = [
        [a + (b - a) * share for a, b in pairwise(cuts) for share in shares] + cuts[-1:]
        for cuts in unwrapped(mesh).domain.cuts
    ]
    kept = mesh.inner[(slice(1, -1),) * len(axes)].ravel()
    truth = explicit(axes, Fraction(s))[kept][:, kept]
    scale = np.sqrt(np.outer(*[np.diagonal(truth)] * 2))
    for S in (ff.stiffness_matrix(mesh, s), ff.stiffness_operator(mesh, s) @ np.eye(len(truth))):
        assert (np.abs(S - truth) <= ENTRIES * scale).all()


def hat_rule(x, j, count=24):
    """Points and weights for ∫ g φ_j."""
    t, w = np.polynomial.legendre.leggauss(count)
    t, h = (1 + t) / 2, np.diff(x[j - 1 : j + 2])
    points = np.r_[x[j - 1] + h[0] * t, x[j + 1] - h[1] * t]
    return points, np.r_[h[0] * t * w, h[1] * t * w] / 2


@pytest.mark.slow
@pytest.mark.parametrize("s", [0.05, 0.5, 0.99, 1.3])
def test_separated_entries_match_direct_quadrature(s):
    mesh = ff.box_mesh("[0,1]x[0,2]", ff.beta_mesh(150, 2, 3))  # more rows than a strip has
    S, (x, y) = ff.stiffness_operator(mesh, s), mesh.axes
    number = np.cumsum(mesh.inner).reshape(mesh.shape) - 1
    constant = 4**s * special.gamma(1 + s) / (np.pi * special.gamma(-s))
    for a, b in [((126, 70), (135, 71)), ((3, 140), (3, 100)), ((20, 20), (149, 130))]:
        (p, v), (q, w) = ((hat_rule(x, i), hat_rule(y, j)) for i, j in (a, b))
        (p, v), (q, w) = (zip(p, v, strict=True)), (zip(q, w, strict=True))
        dx, dy = (np.subtract.outer(m, n).ravel() for m, n in zip(p, q, strict=True))
        wx, wy = (np.outer(m, n).ravel() for m, n in zip(v, w, strict=True))
        truth = constant * wx @ np.add.outer(dx**2, dy**2) ** (-1 - s) @ wy
        first, second = (S @ (np.arange(S.shape[0]) == number[node]) for node in (a, b))
        scale = np.sqrt(first[number[a]] * second[number[b]])
        assert abs(first[number[b]] - truth) <= ENTRIES * scale


@pytest.mark.long
@pytest.mark.parametrize(
    ("f", "g", "domain", "N"),
    [
        ("cos(40*x)", "exp(y)", "L", 3),
        ("(x > 0.3)", "abs(y + 0.1)", "square", 7),
        ("exp(-1e8*(x - 0.31)^2)", "exp(-1e7*(y - 0.2)^2)", "square", 8),
        ("(0.3 < x)*(x < 0.30001)", "(abs(y) < 1e-4)", "square", 5),
        ("((x > 0.3) - (x > 0.3001))", "where(y > 0.3, where(y < 0.3001, 1, 0), 0)", "square", 4),
        ("(floor(1000*x) == 301)", "(tanh(1e5*(y - 0.3)) - tanh(1e5*(y - 0.3002)))", "square", 4),
        ("sin(3*x)", "1/(2 + y)", "square", 200),
    ],
)
def test_separable_loads_and_potentials_match_those_of_an_interval(f, g, domain, N):
    mesh = ff.box_mesh(domain, ff.beta_mesh(N, 3))
    lines = [ff.mesh_from_nodes(axis) for axis in mesh.axes]
    pairs, kept = list(zip(lines, (f, g.replace("y", "x")), strict=True)), mesh.inner[1:-1, 1:-1]
    truth = np.outer(*(ff.load_vector(*pair) for pair in pairs))[kept]
    assert np.abs(ff.load_vector(mesh, f"{f}*{g}") - truth).max() <= 1e-10 * np.abs(truth).max()
    if N < 10:
        truth = np.kron(*(ff.mass_matrix(line, weight=w) for line, w in pairs))
        V = ff.mass_matrix(mesh, weight=f"{f}*{g}")
        assert np.abs(V - truth[kept.ravel()][:, kept.ravel()]).max() <= 1e-10 * np.abs(truth).max()


def test_a_load_in_three_dimensions():
    line = ff.beta_mesh(5, 3, 2)
    b = ff.load_vector(ff.box_mesh("cube", line), lambda x, y, z: np.exp(x + 2 * y - 3 * z))
    truth = reduce(np.kron, (ff.load_vector(line, f"exp({k}*x)") for k in (1, 2, -3)))
    assert b == pytest.approx(truth, rel=1e-10)


@pytest.mark.long
@pytest.mark.guards(loads, "_NOTED_ABOVE", 1)
@pytest.mark.parametrize("radius", [0.5, 1e-3])
def test_a_disc_is_integrated_as_well_as_is_said(radius):
    mesh = ff.box_mesh("square", ff.uniform_mesh(8))
    with pytest.warns(RuntimeWarning, match="jumps or varies fast") as caught:
        b = ff.load_vector(mesh, f"(x - 0.1)^2 + (y - 0.03)^2 < {radius}^2")
    said = float(str(caught[0].message).split("off by ")[1].split()[0])
    assert abs(b.sum() / (np.pi * radius**2) - 1) <= said < 1e-3


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:f jumps")
@pytest.mark.parametrize(
    ("f", "total"),
    [
        ("abs(x - 0.3) + abs(y - 0.2) < 1e-3", 2e-6),
        ("(x^2 + y^2 < 0.3)*2 + (x^2 + y^2 >= 0.3)*2", 2 * 1.75**2),
        ("hyp1f1(2, 1, -1e4*(x^2 + y^2)) + hyp1f1(1, 1, -1e4*(x^2 + y^2))", np.pi * 1e-4),
    ],
)
def test_the_total_of_a_load(f, total):
    b = ff.load_vector(ff.box_mesh("square", ff.uniform_mesh(8)), f)
    assert b.sum() == pytest.approx(total, rel=1e-3)


@pytest.mark.filterwarnings("ignore:f jumps")
def test_a_pole():
    b = ff.load_vector(ff.box_mesh("square", ff.uniform_mesh(2)), "1/sqrt(x^2 + y^2)")
    wedge = integrate.quad(lambda a: (1 / 2 - np.tan(a) / 6) / np.cos(a), 0, np.pi / 4)[0]
    assert b == pytest.approx([8 * wedge], rel=1e-10)


def test_the_mass_matrix_is_a_kronecker_product():
    line = ff.beta_mesh(6, 20)
    M = ff.mass_matrix(ff.box_mesh("square", line), sparse=True).toarray()
    assert pytest.approx(np.kron(*[ff.mass_matrix(line)] * 2), rel=promises.LOADS, abs=0) == M
