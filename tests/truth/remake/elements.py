"""Linear elements on a Beta mesh of (-1, 1), for the recipes to share."""

import green
import mpmath as mp
import numpy as np
import oracle
from scipy import linalg

# Theorem 1 cancels about 100 digits on these meshes, whose shortest element is about 1e-37.
DIGITS = 250


def graded_rule():
    """Return t, 1 - t and the weights of a rule on (0, 1) for data that are singular at an end."""
    near, weights = (array / 2 for array in green.RULE)
    return np.r_[near, 1 - near], np.r_[1 - near, near], np.r_[weights, weights]


def gauss_rule():
    """Return t, 1 - t and the weights of a rule on (0, 1) for smooth data."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    return (1 + nodes) / 2, (1 - nodes) / 2, weights / 2


class Elements:
    """The oracle's matrices, rounded to double, and integrals of data against the hats.

    Data are given at the quadrature points `x`, which have a row for each element. `from_left` and
    `from_right` are 1 + x and 1 - x there, without cancellation.
    """

    def __init__(self, s, N, alpha, rule=gauss_rule):
        with mp.workdps(DIGITS):
            nodes = oracle.beta_nodes(N, alpha, alpha)
            self.S = oracle.floats(oracle.stiffness(nodes, s))
            self.M = oracle.floats(oracle.mass(nodes))
            h = np.diff(nodes).astype(float)[:, None]
            distances = np.array([1 + node for node in nodes[:-1]], dtype=float)[:, None]
        self.rising, self.falling, weights = rule()
        self.weights = h * weights
        self.from_left = distances + h * self.rising
        self.from_right = distances[::-1] + h * self.falling  # the mesh is symmetric
        self.x = self.from_left - 1
        self.centre = N // 2 - 1  # the unknown at x = 0

    def at_points(self, u):
        """Interpolate the values u of the inner nodes."""
        u = np.r_[0, u, 0]
        return np.outer(u[:-1], self.falling) + np.outer(u[1:], self.rising)

    def loads(self, f):
        """Return ∫ f φ_j."""
        weighted = self.weights * f
        return weighted[:-1] @ self.rising + weighted[1:] @ self.falling

    def weighted_mass(self, V):
        """Return ∫ V φ_j φ_k."""
        weighted = self.weights * V
        diagonal = weighted[:-1] @ self.rising**2 + weighted[1:] @ self.falling**2
        beside = weighted[1:-1] @ (self.rising * self.falling)
        return np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1)


def with_unit_diagonal(A):
    """Scale A on both sides, after which a graded mesh's matrix is well conditioned."""
    sizes = np.sqrt(np.abs(np.diag(A)))
    return A / np.outer(sizes, sizes)


def inverse(A):
    sizes = np.sqrt(np.abs(np.diag(A)))
    return linalg.inv(with_unit_diagonal(A)) / np.outer(sizes, sizes)
