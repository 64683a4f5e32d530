"""λ₁ of the usual Laplacian on [-1, 1]² less a quarter, by the method of particular solutions.

Each J_ν(√λ r) sin(νθ) with ν = 2k/3 solves the equation, and is zero on the two sides that meet at
the re-entrant corner. At an eigenvalue, a sum of them is zero on the other sides and not inside.
"""

import numpy as np
from scipy import linalg, optimize, special

ORDERS = 2 / 3 * np.array([k for k in range(1, 60, 2) if k % 3])  # the first mode's symmetry
ANGLES = np.linspace(0, 3 * np.pi / 4, 101)[1:]  # up to the axis of symmetry


def share_on_the_boundary(value):
    """Return the least norm on the boundary of a sum with norm one there and halfway to it."""
    boundary = 1 / np.maximum(np.abs(np.cos(ANGLES)), np.sin(ANGLES))
    r = np.r_[boundary, boundary / 2][:, None]
    theta = np.r_[ANGLES, ANGLES][:, None]
    Q, _ = np.linalg.qr(special.jv(ORDERS, np.sqrt(value) * r) * np.sin(ORDERS * theta))
    return linalg.svdvals(Q[: len(ANGLES)])[-1]


def first_eigenvalue():
    return optimize.golden(share_on_the_boundary, brack=(9, 9.6, 10), tol=1e-11)


def main():
    print(f"{first_eigenvalue():.9f}")
