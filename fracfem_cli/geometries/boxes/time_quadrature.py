"""The quadrature of ∫ F t^(-1-s) dt / Γ(-s) over the times t = τ² of the heat kernel.

It is the trapezoidal rule in ln τ, whose two endless tails are summed by Gauss rules. While the
kernel cannot cross an element, F is τ⁴ times a polynomial in τ. Once the kernel covers the domain,
F is entire in 1/τ.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb
from scipy import linalg

from fracfem_cli.numerics.arithmetic import DOUBLE, Array, ball

from .heat_kernel import REACH

_SHORT_TIMES = 3  # the nodes that stand for the tail of short times
_LONG_TIMES = 7  # and for that of long ones; both are empirical
_TAIL_TERMS = 300  # with a step of 0.2 or more, later terms are below e^-60


def time_rule(s: Fraction, shortest: float, longest: float, step: float) -> tuple[Array, Array]:
    """Return rising τ and weights for the integral. The last τ is infinite, and there D = M.

    `shortest` is the shortest element, `longest` the longest axis, and `step` that of ln τ.
    """
    order = float(2 * s)
    count = math.ceil(math.log(longest * REACH / shortest) / step)
    tau = longest * np.exp(step * np.arange(-count, 1))
    trapezoidal = tau**-order
    # The tails begin at the first and the last τ. Their variables are τ/τ_first and τ_last/τ.
    short_nodes, short_weights = _tail_rule(4 - order, _SHORT_TIMES, step)
    long_nodes, long_weights = _tail_rule(order + 1, _LONG_TIMES, step)
    # The weight at infinity makes the long tail exact for a constant F.
    at_infinity = -1 / math.expm1(-order * step) - (long_weights / long_nodes).sum()
    times = [tau[0] * short_nodes, tau[1:-1], longest / long_nodes[::-1], [np.inf]]
    weights = [
        trapezoidal[0] * short_weights / short_nodes**4,
        trapezoidal[1:-1],
        trapezoidal[-1] * (long_weights / long_nodes)[::-1],
        [trapezoidal[-1] * at_infinity],
    ]
    factor = 2 * step * DOUBLE.constant(lambda: arb.rgamma(ball(-s)))
    return np.concatenate(times), factor * np.concatenate(weights)


@lru_cache(maxsize=8)  # all meshes of a run ask for the same ones
def _tail_rule(power: float, count: int, step: float) -> tuple[Array, Array]:
    """Return Gauss's rule for the sum of v^power F(v) over v = 1, e^-step, e^-2·step, …

    Reducing an arrow matrix of the points and the roots of their weights to tridiagonal form gives
    the Jacobi matrix of that sum. Its eigenpairs give the nodes and the weights.
    """
    v = np.exp(-step * np.arange(_TAIL_TERMS))
    arrow = np.diag(np.append(0, v))
    arrow[0, 1:] = arrow[1:, 0] = v ** (power / 2)
    jacobi = linalg.hessenberg(arrow)
    nodes, vectors = linalg.eigh(jacobi[1 : count + 1, 1 : count + 1])
    return nodes, (jacobi[1, 0] * vectors[0]) ** 2
