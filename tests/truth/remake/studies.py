"""The table tests/data/studies.csv: spectra and errors for f = 1 on (-1, 1), with α = β = 2/s."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import oracle
from scipy import linalg, special

from remake.elements import DIGITS, inverse, with_unit_diagonal

ORDERS = ("0.1", "0.3", "0.45", "0.5", "0.75", "1.25")
HEADER = (
    "s,alpha,N,h_min,h_max,lambda_min,lambda_max,cond,cond_scaled,"
    "error_nodal,error_max,error_energy"
)


def spectrum(S):
    """Return λ_min, λ_max, cond, and cond after scaling to a unit diagonal."""
    lowest = 1 / linalg.eigvalsh(inverse(S))[-1]  # in S itself, rounding would hide it
    highest = linalg.eigvalsh(S)[-1]
    return lowest, highest, highest / lowest, np.linalg.cond(with_unit_diagonal(S))


def pointwise_errors(nodes, s, values):
    """Return the largest error at the nodes and anywhere, from the mesh's left half."""
    from_left = np.array([1 + node for node in nodes[: len(nodes) // 2 + 1]], dtype=float)
    values = np.r_[0, values][: len(from_left)]

    def largest(points):
        exact = (points * (2 - points)) ** s / special.gamma(1 + 2 * s)
        return np.abs(exact - np.interp(points, from_left, values)).max()

    return largest(from_left), largest(np.linspace(from_left[:-1], from_left[1:], 4001))


def energy_error(nodes, s, S, values):
    """Return √(∫u - 2 b·v + v·Sv), which the rounding of v enters only to second order."""
    v = mp.matrix(values.tolist())
    integral = mp.beta(0.5, s + 1) / mp.gamma(1 + 2 * s)
    return float(mp.sqrt(integral - 2 * mp.fdot(oracle.unit_loads(nodes), v) + mp.fdot(v, S * v)))


def row(s, alpha, N):
    """Return a line of the table. s is a decimal text, and N is even."""
    with mp.workdps(DIGITS):
        nodes = oracle.beta_nodes(N, alpha, alpha)
        h = np.diff(nodes).astype(float)
        precise = oracle.stiffness(nodes, s)
        S = oracle.floats(precise)
        values = inverse(S) @ (h[:-1] + h[1:]) / 2
        nodal, anywhere = pointwise_errors(nodes, float(s), values)
        energy = energy_error(nodes, oracle.real(s), precise, values)
    cells = [f"{value:.6e}" for value in (h.min(), h.max(), *spectrum(S), nodal)]
    return ",".join([s, str(alpha), str(N), *cells, f"{anywhere:.3e}", f"{energy:.6e}"])


def main(small=False):
    sizes = (16, 64) if small else (16, 64, 256)
    print(HEADER)
    for s in ORDERS:
        for N in sizes:
            print(row(s, 2 / Fraction(s), N))
