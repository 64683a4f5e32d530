"""The unit disc, by the formula of Dyda, Kuznetsov and Kwaśnicki.

With Y = r^l cos lθ and Q = P_n^(s,l)(2r² - 1), (-Δ)^s [(1-r²)^s Y Q] is a multiple of Y Q.
"""

import numpy as np
from scipy import linalg, special

from ..problems import Level

_DEGREES = (40, 60)  # of two Rayleigh-Ritz approximations, whose difference bounds the error


def multiple(s: float, n: np.ndarray | int, momentum: int) -> np.ndarray:
    return 4**s * special.poch(1 + n, s) * special.poch(1 + momentum + n, s)


def _levels(s: float, momentum: int, stiffness: float, degree: int) -> np.ndarray:
    n = np.arange(degree)

    def products(power: float, of_r_squared: int = 0) -> np.ndarray:
        """∫ (1-r²)^power r^(2l) Q_m Q_n d(r²), with a further power of r²."""
        t, weights = special.roots_jacobi(degree + 1, power, momentum)
        Q = special.eval_jacobi(n[:, None], s, momentum, t)
        return Q * (weights * ((1 + t) / 2) ** of_r_squared / 2**power) @ Q.T

    A = np.diag(multiple(s, n, momentum) * np.diag(products(s))) + stiffness * products(2 * s, 1)
    return np.sort(1 / linalg.eigvalsh(products(2 * s), A)[degree // 2 :])


def disc_levels(s: float, k: int, stiffness: float = 0) -> list[Level]:
    """The lowest k eigenvalues of (-Δ)^s + stiffness · r², with their repetitions."""
    levels: list[Level] = []
    for momentum in range(k):
        rough, fine = (_levels(s, momentum, stiffness, degree)[:k] for degree in _DEGREES)
        doubts = 2 * np.abs(rough - fine) + 1e-11 * fine
        levels += (2 if momentum else 1) * list(map(Level, fine.tolist(), doubts.tolist()))
    return sorted(levels)[:k]
