"""Galerkin's method on an interval with (1 - y²)^s P_n^(s,s)(y), where (-Δ)^s is diagonal."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import interpolate, linalg, special

from ..problems import Feature, Field, Function, zero

Reaction = Callable[[np.ndarray], np.ndarray]

_NEWTON_STEPS = 30
_ROUNDING = 1e-10


class JacobiSpace:
    """The even or the odd functions up to a degree. Coefficients are those of eigenfunctions."""

    def __init__(self, s: float, ends: tuple[float, float], degree: int, odd: bool) -> None:
        self._s, self._degrees = s, np.arange(int(odd), degree, 2)
        self._middle, self._half = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
        # The midpoint rule in the angle, on the right half. The integrands vanish at the end.
        angles = (np.arange(degree) + 0.5) * math.pi / (2 * degree)
        self.x = self._middle + self._half * np.cos(angles)
        self._weights = np.sin(angles) * math.pi / degree
        basis = self._polynomials(angles) * np.sin(angles) ** (2 * s)
        inverses, self._vectors = linalg.eigh((basis * self._weights) @ basis.T)
        self._vectors /= np.sqrt(inverses)
        self.eigenvalues = self._half ** (-2 * s) / inverses
        self._modes = self._vectors.T @ basis

    def _polynomials(self, angles: np.ndarray) -> np.ndarray:
        """Their values at cos(angles), scaled so that each basis function has energy 1."""
        s, y, n = self._s, np.cos(angles), np.arange(self._degrees[-1] + 2)
        couplings = np.r_[0, np.sqrt(n[1:] * (n[1:] + 2 * s) / (4 * (n[1:] + s) ** 2 - 1))]
        rows = [0 * y, 0 * y + special.beta(0.5, s + 1) ** -0.5]  # orthonormal, after a zero
        for j in n[:-2]:
            rows.append((y * rows[-1] - couplings[j] * rows[-2]) / couplings[j + 1])
        energies = special.poch(self._degrees + 1, 2 * s)
        return np.array(rows)[self._degrees + 1] / np.sqrt(energies)[:, None]

    def project(self, values: np.ndarray) -> np.ndarray:
        return self._modes @ (self._weights * values)

    def function(self, coefficients: Sequence[np.ndarray]) -> list[Function]:
        """Turn each set of coefficients into a function of x."""
        angles = np.linspace(0, math.pi, 8 * self._degrees[-1])
        samples = np.array(coefficients) @ self._vectors.T @ self._polynomials(angles)
        return [self._weighted(interpolate.make_interp_spline(angles, v, k=5)) for v in samples]

    def _weighted(self, polynomial: Function) -> Function:
        def at(x: np.ndarray) -> np.ndarray:
            y = np.clip((x - self._middle) / self._half, -1, 1)
            return (1 - y**2) ** self._s * polynomial(np.arccos(y))

        return at

    def steady(self, f: Reaction, slope: Reaction, guess: Function, lift: Function) -> Function:
        """Solve (-Δ)^s u = f(u). `lift` is s-harmonic, and has the exterior values of u."""
        c = self.project(guess(self.x) - lift(self.x))
        for _ in range(_NEWTON_STEPS):
            u = lift(self.x) + c @ self._modes
            reaction = (self._modes * self._weights * slope(u)) @ self._modes.T
            residual = self.eigenvalues * c - self.project(f(u))
            change = np.linalg.solve(np.diag(self.eigenvalues) - reaction, residual)
            c = c - change
            if np.abs(change).max() < _ROUNDING:
                [rest] = self.function([c])
                return lambda x: lift(x) + rest(x)
        raise ArithmeticError("Newton's method did not converge")

    def evolve(
        self, f: Reaction, initial: Function, times: Sequence[float], steps: int
    ) -> list[Function]:
        """Solve u_t + (-Δ)^s u = f(u), with so many steps to each next time, and twice as many."""
        coarse = fine = self.project(initial(self.x))
        states = []
        for span in np.diff([0, *(t for t in times if t)]):
            coarse = self._advance(coarse, f, span, steps)
            fine = self._advance(fine, f, span, 2 * steps)
            states.append((4 * fine - coarse) / 3)
        return [initial] * (times[0] == 0) + self.function(states)

    def _advance(self, c: np.ndarray, f: Reaction, span: float, steps: int) -> np.ndarray:
        """Cox and Matthews' exponential method of order two."""
        z = -self.eigenvalues * span / steps
        first = special.exprel(z) * span / steps
        second = (special.exprel(z) - 1) / -self.eigenvalues
        for _ in range(steps):
            load = self.project(f(c @ self._modes))
            predicted = np.exp(z) * c + first * load
            c = predicted + second * (self.project(f(predicted @ self._modes)) - load)
        return c


def by_two_degrees(
    solve: Callable[[int], Sequence[Function]], degree: int, ends: tuple[float, float]
) -> list[Field]:
    """The solutions of this degree, whose distances from a lower one are their uncertainties."""
    x = ends[0] + (ends[1] - ends[0]) * np.sin(np.linspace(0, math.pi / 2, 20_001)) ** 2
    features = [Feature((sum(ends) / 2,), (ends[1] - ends[0]) / 100)]
    pairs = zip(solve(degree), solve(3 * degree // 4), strict=True)
    return [Field(u, features, np.abs(u(x) - v(x)).max() + _ROUNDING) for u, v in pairs]


def ground_state(s: float, ends: tuple[float, float], rate: float, guess: Function) -> list[Field]:
    """The even solution of (-Δ)^s u = rate·(u² - u) near the guess."""

    def solve(degree: int) -> list[Function]:
        space = JacobiSpace(s, ends, degree, odd=False)
        return [
            space.steady(lambda u: rate * (u**2 - u), lambda u: rate * (2 * u - 1), guess, zero)
        ]

    return by_two_degrees(solve, 1200, ends)


def layer(s: float, ends: tuple[float, float], rate: float) -> list[Field]:
    """The odd solution of (-Δ)^s u = rate·(u - u³) that is -1 on the left and 1 on the right."""

    def lift(x: np.ndarray) -> np.ndarray:
        """From the probability that the process leaves the interval to the right."""
        return 2 * special.betainc(s, s, np.clip((x - ends[0]) / (ends[1] - ends[0]), 0, 1)) - 1

    def guess(x: np.ndarray) -> np.ndarray:
        return np.tanh((x - sum(ends) / 2) * rate ** (1 / (2 * s)))

    def solve(degree: int) -> list[Function]:
        space = JacobiSpace(s, ends, degree, odd=True)
        f, slope = lambda u: rate * (u - u**3), lambda u: rate * (1 - 3 * u**2)
        return [space.steady(f, slope, guess, lift)]

    return by_two_degrees(solve, 1200, ends)
