"""The errors of a solution against an exact one, each with the level at which rounding shows."""

import numpy as np

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.geometries.interval.fields.line_field import JacobiSolution, LineField
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Panels, Points, inner_nodes
from fracfem_cli.numerics.arithmetic import Array, Number, largest, midpoints, total

from .loads import least_size, quadrature_digits
from .quadrature import Integrand, Sampled, integrate

_MAX_DIGITS = 6  # written for the supremum, whose search is good for well over three
_L2_DIGITS = {True: 12, False: 20}  # in float64, and in multiple precision
_CANDIDATES = 24
_TINY_PANEL = 1e-9


def exact_values(grid: LineGrid, exact: LineField, ends: Array | None = None) -> Array:
    """At the end points they are 0, or those of the exterior data."""
    ends = grid.arithmetic.zeros(2) if ends is None else ends
    return np.concatenate([ends[:1], exact(inner_nodes(grid)), ends[-1:]])


def pointwise_errors(solution: Galerkin, grid: LineGrid, exact: LineField) -> dict[str, Error]:
    """The norms that do not rely on `solution` being a Galerkin solution."""
    arithmetic = grid.arithmetic
    with arithmetic.active():
        at_nodes = exact_values(grid, exact, solution.values)
        noise = largest(at_nodes) * arithmetic.eps * exact.noise
        rounding_error = (
            solution.rounding_error + noise + exact.argument_rounding(inner_nodes(grid)).max()
        )
        nodal = largest(at_nodes - solution.values)
        search = _Supremum(grid, solution.values, exact)

        def squares(points: Points) -> Sampled:
            difference, peak = search.sample(points)
            doubt = noise + exact.typical_argument_rounding(points)
            return Sampled((difference * difference)[None], 4 * doubt * (peak + doubt))

        digits = _L2_DIGITS[arithmetic.double]
        fields = [(exact, largest(at_nodes))]
        integrals = integrate(grid, Integrand("(exact - u)²", squares, fields, digits), False)
        l2, peak = np.sqrt(integrals.values.sum()), max(nodal, search.zoom())
        l2_floor = rounding_error * np.sqrt(grid.length) + (
            integrals.errors.sum() / l2 if l2 > 0 else 0
        )
        highest = Error(peak, rounding_error, _MAX_DIGITS)
        if not search.bounded:
            highest = Error(
                None, rounding_error, note="`exact` is unbounded, so there is no maximum error."
            )
        return {
            "nodal": Error(nodal, rounding_error),
            "max": highest,
            "l2": Error(l2, l2_floor, digits - 2),
        }


class _Supremum:
    """Remembers the panels with the largest sampled |u - u_h|, then zooms in on them."""

    def __init__(self, grid: LineGrid, values: Array, exact: LineField) -> None:
        self._grid = grid
        self._values = values
        self._exact = exact
        self._best: list[tuple[Array, ...]] = []
        self.bounded = True

    def _difference(self, points: Points) -> Array:
        return midpoints(self._exact(points) - points.interpolate(self._values))

    def sample(self, points: Points) -> tuple[Array, Array]:
        difference = self._difference(points)
        peak = np.abs(difference).max(axis=1)
        rows = _top(peak)
        before, after = points.xi[rows].min(axis=1), points.eta[rows].min(axis=1)
        width = points.xi[rows].max(axis=1) - before
        self._best.append((peak[rows], points.element[rows, 0], before, width, after))
        return difference, peak

    def zoom(self) -> Number:
        grid = self._grid
        peak, *fields = map(np.concatenate, zip(*self._best, strict=True))
        panels = Panels(*fields).select(_top(peak))
        if not _bounded(self._exact, grid, panels.select(np.argsort(-peak[_top(peak)])[:1])):
            self.bounded = False
            return peak.max()
        shares = grid.arithmetic.array(np.linspace(0, 1, 17))
        for _ in range(5):
            sizes = np.abs(self._difference(panels.points(grid, shares, shares[::-1])))
            start = np.clip(np.argmax(sizes, axis=1) - 1, 0, 14)
            element, before, width, after = panels
            before, after = before + width * shares[start], after + width * shares[14 - start]
            panels = Panels(element, before, width / 8, after)
        return max(sizes.max(), peak.max())


def _bounded(exact: LineField, grid: LineGrid, highest: Panels) -> bool:
    """False if the highest samples lie in a tiny panel, and the field falls away from there at
    every scale, as from a pole or a logarithm. Beside a jump or a cusp it levels off."""
    if not highest.width[0] < _TINY_PANEL:
        return True
    least = max(highest.width[0], grid.arithmetic.eps * 64)
    distance = min(highest.before[0], highest.after[0]) + least * np.array([2, 2**4, 2**7])
    shares = (distance, 1 - distance)[:: 1 if highest.before[0] <= highest.after[0] else -1]
    points = Points(grid, highest.element.repeat(3), *shares)
    near, middle, far = midpoints(np.abs(exact(points)))
    return not (near - middle > 0.99 * (middle - far) > 1e-6 * near)


def _top(values: Array) -> Array:
    return np.argpartition(-values, min(_CANDIDATES, len(values) - 1))[:_CANDIDATES]


def exact_work(solution: Galerkin, grid: LineGrid, f: LineField, exact: LineField) -> ExactWork:
    """Integrate f times the exact solution."""
    if isinstance(exact, JacobiSolution):
        return ExactWork(exact.work)
    u_size = largest(solution.values)
    rounding = grid.arithmetic.eps * (f.noise + exact.noise)
    least = least_size(f, grid)

    def product(points: Points) -> Sampled:
        loads, values = f(points), exact(points)
        argument_rounding = f.typical_argument_rounding(points) * np.abs(values).min(axis=1)
        argument_rounding = argument_rounding + exact.typical_argument_rounding(points) * np.abs(
            loads
        ).min(axis=1)
        return Sampled((loads * values)[None], least * rounding * u_size, argument_rounding)

    fields = [(f, least), (exact, u_size)]
    integrand = Integrand("f · exact", product, fields, quadrature_digits(grid))
    values, spread, _ = integrate(grid, integrand)
    slack = rounding * u_size * np.abs(solution.loads.values).sum()
    return ExactWork(total(values[0]), spread.sum(), slack)
