"""Discrete eigenvalues with a potential, and a discrete solution with a singular load."""

import numpy as np
from scipy import linalg

from remake.elements import Elements, graded_rule, inverse, with_unit_diagonal


def oscillator():
    """Return λ₂ for s = 1/2 and V = x² on (-50, 50), with N = 128 and α = 4."""
    line = Elements("0.5", 128, 4)
    # Stretching (-1, 1) by 50 divides (-Δ)^½ by 50.
    A = line.S / 50 + line.weighted_mass((50 * line.x) ** 2)
    return 1 / linalg.eigvalsh(line.M, A)[-2]


def deepest():
    """Return λ₁ for s = 0.1 and V = -0.01 (1 - x²)^-0.3, with N = 128 and α = 20."""
    line = Elements("0.1", 128, 20, graded_rule)
    A = line.S + line.weighted_mass(-0.01 * (line.from_left * line.from_right) ** -0.3)
    return linalg.eigvalsh(A, line.M)[0]


def lowest_positive():
    """Return how many eigenvalues are negative, and the next three.

    s = 0.2 and V = -0.01/(1 - x²), with N = 256 and α = 10. Rounding of the negative ones would
    swamp the others, so these come from the inverse, and the count from Sylvester's law of inertia.
    """
    line = Elements("0.2", 256, 10, graded_rule)
    A = line.S + line.weighted_mass(-0.01 / (line.from_left * line.from_right))
    negative = np.count_nonzero(linalg.eigvalsh(with_unit_diagonal(A)) < 0)
    R = linalg.cholesky(line.M)
    return negative, 1 / linalg.eigvalsh(R @ inverse(A) @ R.T)[::-1][:3]


def singular_load():
    """Return the largest nodal value for s = 1/2 and f = (1 + x)^-1.8, on 16 equal elements."""
    line = Elements("0.5", 16, 1, graded_rule)
    distances = np.maximum(line.from_left, 1e-150)  # against overflow; changes a load by 1e-30
    return linalg.solve(line.S, line.loads(distances**-1.8)).max()


def main():
    print(f"V = x^2: eigenvalue 2 is {oscillator():.11f}")
    print(f"V = -0.01*(1-x^2)^-0.3: eigenvalue 1 is {deepest():.3f}")
    print(f"f = (1+x)^-1.8: max u = {singular_load():.6f}")
    negative, values = lowest_positive()
    for k, value in enumerate(values, negative + 1):
        print(f"V = -0.01/(1-x^2): eigenvalue {k} is {value:.7f}")
