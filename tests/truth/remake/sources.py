"""Discrete values of u at x = 0, for s = 1/2 on (-1, 1), where f depends on u or on t."""

import numpy as np
from scipy import integrate, linalg

from remake.elements import Elements, inverse


def bratu():
    """Solve with f = 0.3 exp(u), N = 64 and α = 4, by fixed-point iteration from u = 0."""
    line = Elements("0.5", 64, 4)
    solver = inverse(line.S)
    u = np.zeros(len(solver))
    for _ in range(60):  # each step more than halves the error
        u = solver @ line.loads(0.3 * np.exp(line.at_points(u)))
    return u[line.centre]


def fading():
    """Evolve from u = 0 to t = 1 with f = exp(-t), N = 64 and α = 4, exactly in each mode."""
    line = Elements("0.5", 64, 4)
    rates, Q = linalg.eigh(line.S, line.M)
    amplitudes = (Q.T @ line.loads(1)) * (np.exp(-1) - np.exp(-rates)) / (rates - 1)
    return Q[line.centre] @ amplitudes


def moving():
    """Evolve from u = 0 to t = 48 under a bump that passes at t = 47, on 32 equal elements."""
    line = Elements("0.5", 32, 1)
    inverse_mass = linalg.inv(line.M)

    def slope(t, u):
        f = 1 + 10 * np.exp(-10 * (line.x - 10 * (t - 47)) ** 2)
        return inverse_mass @ (line.loads(f) - line.S @ u)

    start = np.zeros(len(line.M))
    # The bump takes 0.2 to cross, and a longer step could miss it.
    run = integrate.solve_ivp(slope, (0, 48), start, "LSODA", rtol=1e-10, atol=1e-12, max_step=0.02)
    return run.y[line.centre, -1]


def main():
    print(f"f = 0.3*exp(u): {bratu():.8f}")
    print(f"f = exp(-t): {fading():.8f}")
    print(f"f = 1 + 10*exp(-10*(x - 10*(t - 47))^2): {moving():.8f}")
