"""Problems on (-1, 1) whose solutions are known, and the true error of an answer to one."""

from fractions import Fraction
from itertools import pairwise

import green
import numpy as np

import fracfem_cli as ff
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.meshes.points import interpolate
from fracfem_cli.numerics.arithmetic import DOUBLE

# A formula: the same function of `minus`, where minus(c) is x - c, and where it is not smooth.
LOADS = {
    "1 + 0*x": (lambda m: 1 + 0 * m(0), []),
    "exp(2*x)": (lambda m: np.exp(2 * m(0)), []),
    "sin(25*x)": (lambda m: np.sin(25 * m(0)), []),
    "sign(x - 0.3)": (lambda m: np.sign(m("0.3")), ["0.3"]),
    "(-1/3 < x < 0.1)": (lambda m: 1.0 * (m("-1/3") > 0) * (m("0.1") < 0), ["-1/3", "0.1"]),
    "abs(x + 0.45)": (lambda m: np.abs(m("-0.45")), ["-0.45"]),
    "log(abs(x - 0.2))": (lambda m: np.log(np.abs(m("0.2"))), ["0.2"]),
    "abs(x)^-0.3": (lambda m: np.abs(m(0)) ** -0.3, ["0"]),
    "from_left^-0.4": (lambda m: m(-1) ** -0.4, []),
    "exp(-((x - 0.5)/0.002)^2)": (lambda m: np.exp(-((m("0.5") / 0.002) ** 2)), ["0.49", "0.5"]),
}


def graded(s, N):
    return ff.beta_mesh(N, max(1, 2 / Fraction(str(s))))


def irregular(s, N):
    return ff.mesh_from_nodes([-1, *np.sort(np.random.default_rng(N).uniform(-1, 1, N - 1)), 1])


def uniform(s, N):
    return ff.uniform_mesh(N)


def true_error(u, s, f):
    """max |u - u_h| by the Green's function, where a finer mesh shows the largest changes."""
    grid, (function, breaks) = unwrapped(u.mesh).grid(DOUBLE), LOADS[f]
    nodes = [grid.exact_node(j) for j in range(u.mesh.N + 1)]
    finer = [x for a, b in pairwise(nodes) for x in (a, (a + b) / 2)] + nodes[-1:]
    fine = ff.solve(ff.mesh_from_nodes(finer), s, f).values
    change = np.abs(fine - np.interp(np.arange(len(fine)) / 2, np.arange(len(nodes)), u.values))
    points = [finer[j] for j in np.argsort(-change)[:6]] + list(map(Fraction, breaks))
    for end, inner in (nodes[:2], nodes[:-3:-1]):  # where u rises like distance^s
        points += [end + (inner - end) * share for share in (Fraction(1, 30), Fraction(1, 4))]
    computed = interpolate(grid, u.values, np.array(points, dtype=object))
    return np.abs([green.solution(s, function, breaks, x) for x in points] - computed).max()
