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
from fracfem_cli.geometries.interval.meshes.points import Panels, Points, cut_at
from fracfem_cli.numerics.arithmetic import EPS, Arithmetic, Array, Number, ball, each, working
from fracfem_cli.numerics.outlines import OUTLINE_NODES, Outline, polynomial_fit

_INSIDE = 1e-9  # the share of a panel by which samples keep off its ends, where a pole may be
_FIT_MARGIN = 64  # from the rounding of one sample to the misfit that it may cause (empirical)
_MEDIAN_MARGIN = 4  # from the median of a row's argument rounding to a bound for most (empirical)


class LineField(Field, ABC):
    """A field on an interval. It is called with `Points`, and returns values of their shape."""

    # The rounding units by which a value may be wrong: of itself, or of the `least_size`.
    noise = 8
    has_enclosures = False  # whether its `outline` knows more than its samples
    rounds_argument = False  # whether its `argument_rounding` may be other than zero
    takes_balls = True  # whether a field for float64 also takes points in balls

    @abstractmethod
    def __call__(self, points: Points) -> Array: ...

    def outline(self, points: Points) -> Outline:
        """Describe the field on panels, from a row of points at the OUTLINE_NODES of each.

        By default only samples are known, and a panel is smooth if a polynomial fits them.
        """
        inner = _off_the_ends(points)
        samples = self(inner)
        swing = np.ptp(samples, axis=1)
        size = np.abs(samples).mean(axis=1)
        rounding_error = size * EPS * self.noise + self.typical_argument_rounding(inner)
        smooth, _ = polynomial_fit(samples, swing, _FIT_MARGIN * rounding_error)
        return Outline(smooth, np.isfinite(swing), swing, size)

    def cut_at_kinks(self, grid: LineGrid, panels: Panels) -> Panels:
        """Cut panels that cover the grid wherever the field is known not to be smooth."""
        return panels

    def work_limit(self, grid: LineGrid) -> AbstractContextManager[None]:
        """Return the context of one integral, in which a field may refuse to work for too long."""
        return nullcontext()

    def argument_rounding(self, points: Points) -> Array:
        """Return how much the rounding of x changes each value, if the field cannot avoid that."""
        return points.grid.arithmetic.zeros(points.shape)

    def typical_argument_rounding(self, points: Points) -> Number:
        """Return the `argument_rounding` that is typical of each row of points, or just 0."""
        if not (self.rounds_argument and points.grid.arithmetic.double):
            return 0
        return _MEDIAN_MARGIN * np.median(self.argument_rounding(points), axis=1)


def _off_the_ends(points: Points) -> Points:
    """Draw each row of points at the OUTLINE_NODES slightly toward its panel's middle."""
    first = points.select(np.s_[:, :1])
    last = points.select(np.s_[:, -1:])
    # The shares from the nearer node are the more accurate ones.
    width = np.where(first.xi < last.eta, last.xi - first.xi, first.eta - last.eta)
    step = _INSIDE * (1 - 2 * OUTLINE_NODES) * width
    return Points(points.grid, points.element, points.xi + step, points.eta - step)


@dataclass(frozen=True, eq=False)
class PiecewiseLinear(LineField):
    """A function that is given by its values at the nodes of a grid."""

    grid: LineGrid
    values: Array  # at all its N + 1 nodes
    takes_balls = False

    def __call__(self, points: Points) -> Array:
        grid = self.grid
        if points.grid.mesh is grid.mesh:
            return points.interpolate(self.values)
        if not grid.arithmetic.double:
            raise InputError("with tol and multiple precision, give a formula in place of an array")
        by_left_end = np.interp(points.from_left, grid.from_left, self.values)
        by_right_end = np.interp(points.from_right, grid.from_right[::-1], self.values[::-1])
        return np.where(points.from_left < points.from_right, by_left_end, by_right_end)

    def cut_at_kinks(self, grid: LineGrid, panels: Panels) -> Panels:
        return panels if self.grid.mesh is grid.mesh else cut_at(grid, panels, self.grid)

    def nodal_values(self, grid: Grid) -> Array | None:
        return self.values if grid.mesh.same_as(self.grid.mesh) else None


def jacobi_polynomial(n: int, s: Fraction, y: Array, arithmetic: Arithmetic) -> Array:
    """Evaluate P_n^(s,s)(y): by its three-term recurrence in float64, and by FLINT in balls."""
    if not arithmetic.double:  # a recurrence would inflate the balls' radii
        with working(arithmetic.bits + 3 * n + 32):  # FLINT's sum cancels up to 3 bits a degree
            order = ball(s)
            return each(lambda z: z.mid().jacobi_p(n, order, order).mid(), y)
    previous = 0 * y + 1
    if n == 0:
        return previous
    current = float(1 + s) * y
    for k in range(2, n + 1):
        common = (k + s) / (k * (k + 2 * s))
        a = float(common * (2 * k + 2 * s - 1))
        b = float(common * (k + s - 1))
        previous, current = current, a * y * current - b * previous
    return current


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
        return LineField.noise + self.n**2  # the slope of P_n magnifies the rounding of y by n²

    def __call__(self, points: Points) -> Array:
        if self.n == 0:
            return points.from_left * 0 + self.factor
        grid = points.grid
        y = (points.from_left - points.from_right) / grid.length
        return jacobi_polynomial(self.n, self.s, y, grid.arithmetic) * self.factor


class JacobiSolution(LineField):
    """u = r^2s n!/Γ(n+2s+1) (1-y²)^s f/κ on an interval of half-length r (Dyda et al. 2017)."""

    closed_form = True

    def __init__(
        self, f: Jacobi, interval: Ends, arithmetic: Arithmetic, diffusion: Fraction
    ) -> None:
        self._f = f
        self.noise = f.noise
        n = f.n
        s = f.s
        a, b = interval

        def gain() -> Number:
            """Return u/f, divided by ((x-a) (b-x) / (b-a))^s."""
            gammas = arb(n + 1).gamma() / ball(n + 2 * s + 1).gamma()
            return gammas * ball(b - a) ** ball(s) / ball(diffusion)

        def work() -> Number:
            """Return ∫ f u."""
            weight = ball(b - a) ** ball(2 * s + 1) / ball(2 * n + 2 * s + 1)
            gammas = ball(n + s + 1).gamma() / ball(n + 2 * s + 1).gamma()
            return weight * (gammas * f.factor) ** 2 / ball(diffusion)

        self._gain = arithmetic.constant(gain)
        self._power = arithmetic.number(s)
        self.work = arithmetic.constant(work) if f.factor != 0 else f.factor

    def __call__(self, points: Points) -> Array:
        weight = points.from_left * (points.from_right / points.grid.length)
        f = self._f.factor if self._f.n == 0 else self._f(points)
        return weight**self._power * (f * self._gain)
