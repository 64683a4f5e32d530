"""Dense matrices of bilinear and trilinear elements, for the recipes on boxes to share.

The formula is the one under "Method" in docs/rectangles-and-cubes.md, so it is the package's too.
But here D(t) comes from its explicit formula in high precision, and the integral from a plain
trapezoidal rule.
"""

from contextlib import contextmanager
from functools import reduce
from itertools import product
from typing import NamedTuple

import mpmath as mp
import numpy as np
import oracle
from flint import arb, arb_mat, ctx
from scipy import linalg, sparse, special

DIGITS = 120  # D(t) cancels about log10(t^1.5/h³) of them


class Axis(NamedTuple):
    """The inner nodes of an axis, and its matrices. D has one for each of the rule's weights."""

    x: np.ndarray
    loads: np.ndarray
    S: np.ndarray
    M: np.ndarray
    D: np.ndarray
    weights: np.ndarray


@contextmanager
def flint_digits(digits):
    previous = ctx.prec
    ctx.dps = digits
    try:
        yield
    finally:
        ctx.prec = previous


def heat_defect(nodes, t):
    """Return D(t): the mass matrix less the Galerkin matrix of the heat kernel.

    It is c F cᵀ, where F is a fourth antiderivative of δ less the kernel, and c holds the jumps
    of the hats' slopes. The nodes are of type arb.
    """
    width = 2 * t.sqrt()

    def F(d):
        if d > 17 * width:  # the Gaussian is below 10^-DIGITS
            return -t * d / 2
        gaussian = width / arb.const_sqrt_pi() * (d * d + 4 * t) * (-d * d / (4 * t)).exp()
        return (d * d * d - (d * d + 6 * t) * d * (d / width).erf() - gaussian) / 12

    n = len(nodes)
    table = arb_mat(n, n)
    for j in range(n):
        for k in range(min(j + 1, n - j)):  # the mesh is symmetric
            value = F(nodes[j] - nodes[k])
            table[j, k] = table[k, j] = value
            table[n - 1 - j, n - 1 - k] = table[n - 1 - k, n - 1 - j] = value
    c = arb_mat(n - 2, n)
    for j in range(n - 2):
        c[j, j] = 1 / (nodes[j + 1] - nodes[j])
        c[j, j + 2] = 1 / (nodes[j + 2] - nodes[j + 1])
        c[j, j + 1] = -c[j, j] - c[j, j + 2]
    return np.array((c * table * c.transpose()).tolist(), dtype=float)


def time_rule(s, shortest, error):
    """Return the times and weights for ∫ … t^(-1-s) dt / Γ(-s), to about this relative error."""
    decay = -np.log(error)
    step = np.pi**2 / decay  # the integrand is analytic for |Im ln t| < π/2
    times = np.exp(np.arange(2 * np.log(shortest) - decay / (2 - s), decay / (s + 0.5), step))
    weights = step * times**-s * special.rgamma(-s)
    weights[-1] /= 1 - np.exp(-s * step)  # from here on D = M, and the terms are a geometric series
    return times, weights


def axis_of(domain, s, alpha, N, error=1e-13):
    """Mesh (-1, 1) with N elements, or for the L-shape each of its halves."""
    with mp.workdps(DIGITS), flint_digits(DIGITS):
        nodes = oracle.beta_nodes(N, alpha, alpha)
        if domain == "L":
            nodes = [(x - 1) / 2 for x in nodes[:-1]] + [(x + 1) / 2 for x in nodes]
        times, weights = time_rule(float(s), float(nodes[1] - nodes[0]), error)
        balls = [arb(str(node)).mid() for node in nodes]
        return Axis(
            x=np.array(nodes[1:-1], dtype=float),
            loads=oracle.floats(oracle.unit_loads(nodes)).ravel(),
            S=oracle.floats(oracle.stiffness(nodes, s)),
            M=oracle.floats(oracle.mass(nodes)),
            D=np.array([heat_defect(balls, arb(t)) for t in times]),
            weights=weights,
        )


def even_part(axis):
    """Restrict to even functions, by adding each hat of the left half to its mirror image."""
    n = len(axis.x)
    half = (n + 1) // 2
    P = np.maximum(np.eye(n), np.eye(n)[::-1])[:, :half]
    S, M, D = (P.T @ matrix @ P for matrix in (axis.S, axis.M, axis.D))
    return Axis(axis.x[:half], axis.loads @ P, S, M, D, axis.weights)


def stiffness(axis, dimension):
    """Return the matrix of the square or the cube, as one sum of Kronecker products."""
    terms = []
    for place in range(dimension):
        terms.append((1, [axis.S if a == place else axis.M for a in range(dimension)]))
    for signs in product((1, -1), repeat=dimension):  # -1 where the factor is D(t)
        if signs.count(-1) >= 2:
            for weight, D in zip(axis.weights, axis.D, strict=True):
                factors = [D if sign < 0 else axis.M for sign in signs]
                terms.append((weight * np.prod(signs), factors))
    first = np.array([weight * factors[0] for weight, factors in terms])
    others = np.array([reduce(np.kron, factors[1:]) for _, factors in terms])
    S = np.tensordot(first, others, (0, 0)).transpose(0, 2, 1, 3)
    return S.reshape(len(axis.x) ** dimension, -1)


def solve(domain, axis, point, count):
    """Return ∫u and u at the node `point` for f = 1, and then the lowest `count` eigenvalues."""
    dimension = len(point)
    nodes = np.array(list(product(axis.x, repeat=dimension)))
    inside = nodes.min(axis=1) < 0 if domain == "L" else np.full(len(nodes), True)
    S = stiffness(axis, dimension)[np.ix_(inside, inside)]
    M = reduce(sparse.kron, [sparse.csr_array(axis.M)] * dimension).tocsr()[inside][:, inside]
    loads = reduce(np.kron, [axis.loads] * dimension)[inside]
    factor = linalg.cho_factor(S)
    u = linalg.cho_solve(factor, loads)
    at_point = u[np.linalg.norm(nodes[inside] - point, axis=1).argmin()]
    return np.array([loads @ u, at_point, *lowest_eigenvalues(factor, M, count)])


def lowest_eigenvalues(factor, M, count):
    """Iterate on a block with S⁻¹M, which finds both copies of a double eigenvalue."""
    block = np.random.default_rng(0).normal(size=(M.shape[0], 10 * count))
    for _ in range(30):  # a step divides the errors by more than 3
        loads = M @ block
        block = linalg.cho_solve(factor, loads, check_finite=False)
        values, rotation = linalg.eigh(block.T @ loads, block.T @ (M @ block))
        block = block @ rotation
    return values[:count]
