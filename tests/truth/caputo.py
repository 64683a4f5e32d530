"""Exact solutions of ∂_t^γ M w + S w = b(t), by the pencil's modes and Laplace's transform."""

import numpy as np
from scipy import special
from semi_discrete import modes

import fracfem_cli as ff


def inverse_transform(transform, t, points=32):
    """Talbot's method on Weideman's contour. It has 12 digits if all is analytic off p ≤ 0."""
    angles = np.pi * (2 * np.arange(points // 2) + 1)[:, None] / points
    a, b, c, d = 0.5017, 0.6407, 0.6122, 0.2645
    z = points * (a * angles / np.tan(b * angles) - c + 1j * d * angles)
    dz = a / np.tan(b * angles) - a * b * angles / np.sin(b * angles) ** 2 + 1j * d
    return 2 / t * (np.exp(z) * transform(z / t) * dz).imag.sum(axis=0)


def relaxed(gamma, rates, t):
    """E_γ(-rates t^γ). Its tail is split off, which near γ = 1 is far below the rounding."""
    late = rates * t**gamma > 30
    whole = inverse_transform(lambda p: p ** (gamma - 1) / (p**gamma + rates), t)
    first = special.rgamma(1 - gamma) / (rates * t**gamma)
    rest = inverse_transform(lambda p: p ** (2 * gamma - 1) / rates / (p**gamma + rates), t)
    return np.where(late, first - rest, whole)


def forced(gamma, rates, t, power=0.0):
    """The y with ∂_t^γ y + rates y = t^power that starts from 0. It is 0 for t ≤ 0."""
    if t <= 0:
        return 0 * rates
    factor = special.gamma(1 + power)
    return inverse_transform(lambda p: factor * p ** (-1 - power) / (p**gamma + rates), t)


class Linear:
    """The semi-discrete equation on a mesh, with a source `shape` times a function of t."""

    def __init__(self, mesh, s, gamma, V=0, shape=1):
        self.gamma = gamma
        self.rates, self._Q, self._M = modes(mesh, s, V)
        self._loads = self._Q.T @ ff.load_vector(mesh, shape)

    def from_values(self, w, t):
        return self._Q @ (relaxed(self.gamma, self.rates, t) * (self._Q.T @ self._M @ w))

    def from_source(self, t, power=0.0):
        return self._Q @ (forced(self.gamma, self.rates, t, power) * self._loads)
