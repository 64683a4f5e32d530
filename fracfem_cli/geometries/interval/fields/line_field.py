"""Functions of x on an interval, and the solutions that are known in closed form."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Points
from fracfem_cli.numerics.arithmetic import EPS, Arithmetic, Array, Number, ball, each, working
from fracfem_cli.numerics.outlines import OUTLINE_NODES, Outline, polynomial_fit

_INSIDE = 1e-9  # the share of a panel by which samples keep off its ends, where a pole may be


class LineField(Field, ABC):
    """A field on an interval."""

    # The rounding units by which a value may be wrong: of itself, or of the `least_size`.
    noise = 8
    outlined = False  # whether its `outline` knows more than its samples
    rounds_argument = False  # whether it has a `blur`
    serves_balls = True  # whether a field for float64 also takes points in balls

    @abstractmethod
    def __call__(self, points: Points) -> Array: ...

    def outline(self, points: Points) -> Outline:
        """From rows of points at the OUTLINE_NODES of panels."""
        first, last = points.select(np.s_[:, :1]), points.select(np.s_[:, -1:])
        width = np.where(first.xi < last.eta, last.xi - first.xi, first.eta - last.eta)
        step = _INSIDE * (1 - 2 * OUTLINE_NODES) * width
        inner = Points(points.grid, points.element, points.xi + step, points.eta - step)
        samples = self(inner)
        swing, size = np.ptp(samples, axis=1), np.abs(samples).mean(axis=1)
        noise = 64 * (size * EPS * self.noise + self.typical_argument_rounding(inner))
        return Outline(polynomial_fit(samples, swing, noise)[0], np.isfinite(swing), swing, size)

    def rationed(self, grid: LineGrid) -> AbstractContextManager[None]:
        """The context of one integral, in which a field may refuse to work for too long."""
        return nullcontext()

    def argument_rounding(self, points: Points) -> Array:
        """How much the rounding of x changes each value, for a field that cannot avoid it."""
        return points.grid.arithmetic.zeros(points.shape)

    def typical_argument_rounding(self, points: Points) -> Number:
        """The `blur` that is typical of each row of points."""
        typical = self.rounds_argument and points.grid.arithmetic.double
        return 4 * np.median(self.argument_rounding(points), axis=1) if typical else 0


@dataclass(frozen=True, eq=False)
class PiecewiseLinear(LineField):
    grid: LineGrid
    values: Array  # at all its N + 1 nodes
    serves_balls = False

    def __call__(self, points: Points) -> Array:
        own = self.grid
        if points.grid.mesh is own.mesh:
            return points.interpolate(self.values)
        if not own.arithmetic.double:
            raise InputError("with tol and multiple precision, give a formula in place of an array")
        left = np.interp(points.from_left, own.from_left, self.values)
        right = np.interp(points.from_right, own.from_right[::-1], self.values[::-1])
        return np.where(points.from_left < points.from_right, left, right)

    def nodal_values(self, grid: Grid) -> Array | None:
        return self.values if grid.mesh.same_as(self.grid.mesh) else None


def jacobi_polynomial(n: int, s: Fraction, y: Array, arithmetic: Arithmetic) -> Array:
    """P_n^(s,s)(y): by its three-term recurrence in float64, and by FLINT in balls."""
    if not arithmetic.double:  # a recurrence would inflate the balls' radii
        with working(arithmetic.bits + 3 * n + 32):  # FLINT's sum cancels up to 3 bits a degree
            order = ball(s)
            return each(lambda z: z.mid().jacobi_p(n, order, order).mid(), y)
    previous, current = 0 * y + 1, float(1 + s) * y
    for k in range(2, n + 1):
        common = (k + s) / (k * (k + 2 * s))
        a, b = float(common * (2 * k + 2 * s - 1)), float(common * (k + s - 1))
        previous, current = current, a * y * current - b * previous
    return current if n else previous


@dataclass(frozen=True, eq=False)
class Jacobi(LineField):
    """f = factor · P_n^(s,s), with the interval mapped to (-1, 1). For n = 0 it is constant."""

    n: int
    s: Fraction
    factor: Number
    note: str = ""

    @property
    def constant(self) -> Number | None:
        return self.factor if self.n == 0 else None

    @property
    def noise(self) -> int:  # type: ignore[override]
        return 8 + self.n**2

    def __call__(self, points: Points) -> Array:
        if self.n == 0:
            return points.from_left * 0 + self.factor
        grid = points.grid
        y = (points.from_left - points.from_right) / grid.length
        return jacobi_polynomial(self.n, self.s, y, grid.arithmetic) * self.factor


class JacobiSolution(LineField):
    """u = r^2s n!/Γ(n+2s+1) (1-y²)^s f on an interval of half-length r (Dyda et al. 2017)."""

    closed_form = True

    def __init__(self, f: Jacobi, interval: Ends, arithmetic: Arithmetic) -> None:
        self._f, self.noise = f, f.noise
        n, s, (a, b) = f.n, f.s, interval

        def gain() -> Number:
            return arb(n + 1).gamma() / ball(n + 2 * s + 1).gamma()

        def work() -> Number:
            weight = ball(b - a) ** ball(2 * s + 1) / ball(2 * n + 2 * s + 1)
            return weight * (ball(n + s + 1).gamma() / ball(n + 2 * s + 1).gamma() * f.factor) ** 2

        self._gain = arithmetic.constant(lambda: gain() * ball(b - a) ** ball(s))
        self._power = arithmetic.number(s)
        self.work = arithmetic.constant(work) if f.factor != 0 else f.factor  # ∫ f u

    def __call__(self, points: Points) -> Array:
        weight = points.from_left * (points.from_right / points.grid.length)
        f = self._f(points) if self._f.n else self._f.factor
        return weight**self._power * (f * self._gain)
