"""A Galerkin solution, and its errors, each with the level at which rounding takes over."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.geometries.interval.exterior.loads import linear_lift
from fracfem_cli.geometries.interval.fields.line_field import Equation, Field, JacobiSolution
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Panels, Points, inner_nodes
from fracfem_cli.numerics.arithmetic import Array, Number, largest, midpoints, total

from .loads import Loads, least_size, quadrature_digits
from .quadrature import Integrand, Sampled, integrate


@dataclass(frozen=True, eq=False)
class Galerkin:
    grid: Any  # that of its discretisation
    problem: Equation
    values: Array  # at all nodes, those on the boundary included
    loads: Loads
    iterations: int
    rounding_error: Number  # the estimated rounding error of `values`
    definite: bool  # whether S + V is, and so defines an energy norm
    amplification: float  # of errors, by a resonance
    notes: list[str]  # on the data and their integrals


NORMS = ("nodal", "max", "l2", "energy")
_MAX_DIGITS = 6  # written for the supremum, whose search is good for well over three
_L2_DIGITS = {True: 12, False: 20}  # in float64, and in multiple precision
_CANDIDATES = 24
_SLOWEST_FALL = 0.97  # from N to 2N: a rate of 0.04
_TINY_PANEL = 1e-9


class Error(NamedTuple):
    value: Number | None  # None if nothing of it is left
    rounding_error: Number  # the estimated effect of rounding on `value`
    digits: int | None = None  # a limit that the method sets, apart from rounding
    settled: bool = True  # False for an estimate whose finer meshes show no convergence
    note: str = ""  # what the user should be told
    refutes: bool = False  # whether it shows that `exact` is not the solution

    @property
    def resolved(self) -> bool:
        """Whether this is the discretisation error, and not rounding or a guess."""
        return (
            self.settled and self.value is not None and bool(self.value > 3 * self.rounding_error)
        )


def exact_values(grid: LineGrid, exact: Field, ends: Array | None = None) -> Array:
    """At the end points they are 0, or those of the exterior data."""
    ends = grid.arithmetic.zeros(2) if ends is None else ends
    return np.concatenate([ends[:1], exact(inner_nodes(grid)), ends[-1:]])


def errors(solution: Galerkin, exact: Field) -> dict[str, Error]:
    with solution.grid.arithmetic.active():
        return pointwise_errors(solution, exact) | {"energy": _energy(solution, exact)}


def pointwise_errors(solution: Galerkin, exact: Field) -> dict[str, Error]:
    """The norms that do not rely on `solution` being a Galerkin solution."""
    grid, arithmetic = solution.grid, solution.grid.arithmetic
    with arithmetic.active():
        at_nodes = exact_values(grid, exact, solution.values)
        noise = largest(at_nodes) * arithmetic.eps * exact.noise
        rounding_error = (
            solution.rounding_error + noise + exact.argument_rounding(inner_nodes(grid)).max()
        )
        nodal = largest(at_nodes - solution.values)
        search = _Supremum(solution, exact)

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

    def __init__(self, solution: Galerkin, exact: Field) -> None:
        self._solution, self._exact = solution, exact
        self._best: list[tuple[Array, ...]] = []
        self.bounded = True

    def _difference(self, points: Points) -> Array:
        return midpoints(self._exact(points) - points.interpolate(self._solution.values))

    def sample(self, points: Points) -> tuple[Array, Array]:
        difference = self._difference(points)
        peak = np.abs(difference).max(axis=1)
        rows = _top(peak)
        before, after = points.xi[rows].min(axis=1), points.eta[rows].min(axis=1)
        width = points.xi[rows].max(axis=1) - before
        self._best.append((peak[rows], points.element[rows, 0], before, width, after))
        return difference, peak

    def zoom(self) -> Number:
        grid = self._solution.grid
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


def _bounded(exact: Field, grid: LineGrid, highest: Panels) -> bool:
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


def _without_energy(solution: Galerkin) -> str:
    if solution.problem.reaction:
        return "the problem is nonlinear, so there is no energy norm."
    return "" if solution.definite else "the problem is indefinite, so there is no energy norm."


def _work(solution: Galerkin) -> tuple[Number, Number]:
    """∫ f u_h, and the effect of rounding on it."""
    loads = solution.loads
    values = solution.values[solution.grid.inner]
    if exterior := solution.problem.exterior:
        values = values - linear_lift(exterior.limits, solution.grid)[1:-1]
    noise = (
        solution.rounding_error * np.abs(loads.values).sum() + (loads.errors * np.abs(values)).sum()
    )
    return total(loads.values * values), noise


def _root(square: Number, noise: Number) -> Error:
    """A norm from its square. A square that rounding could have produced gives no value."""
    if not square > 3 * noise:
        return Error(None, np.sqrt(3 * noise))
    return Error(np.sqrt(square), noise / (2 * np.sqrt(square)))


def _energy(solution: Galerkin, exact: Field) -> Error:
    grid, f = solution.grid, solution.problem.f
    if solution.problem.exterior:
        note = "with exterior data, the energy error against `exact` is not computed."
        return Error(None, solution.rounding_error, note=note)
    if isinstance(exact, JacobiSolution):
        return energy_error(solution, exact.work, 0)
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
    return energy_error(solution, total(values[0]), spread.sum(), slack)


def energy_error(solution: Galerkin, work: Number, doubt: Number, slack: Number = 0) -> Error:
    """‖u - u_h‖² = ∫ f u - ∫ f u_h, by Galerkin orthogonality. `work` is the first of these."""
    if note := _without_energy(solution):
        return Error(None, solution.rounding_error, note=note)
    own, noise = _work(solution)
    square, noise = work - own, noise + doubt
    error = _root(square, noise)
    if square < -100 * (noise + slack):
        return error._replace(
            note=f"`exact` is not the solution for this f: ∫ f (exact - u_h) = {float(square):.2e} "
            "is negative, which Galerkin orthogonality forbids. There is no energy error.",
            refutes=True,
        )
    return error


def estimated_errors(coarse: Galerkin, middle: Galerkin, fine: Galerkin) -> dict[str, Error]:
    """Errors of `coarse`, from solutions on its nested refinements with 2N and 4N elements.

    If the differences between levels fall by the factor q, then the distance to `fine` is
    about 1 - q² of the error. Without such a fall it is given as it is, and is not `resolved`.
    """
    with coarse.grid.arithmetic.active():
        pairs = ((coarse, middle), (middle, fine), (coarse, fine))
        first, second, whole = (_distances(*pair, coarse.grid) for pair in pairs)
        result = {}
        for norm in NORMS:
            value, rounding_error = whole[norm].value, whole[norm].rounding_error
            # A finer mesh's largest error may sit elsewhere, so q is that at fixed points.
            q = _fall(first, second, "nodal" if norm == "max" else norm)
            # An unbounded u converges at every fixed point, while its largest error grows.
            overall = _fall(first, second, "max") if norm in ("nodal", "max") else 0
            settled = bool(max(q, overall) < _SLOWEST_FALL)
            if settled and q > 0:
                value = value / (np.sqrt(1 - q**4) if norm == "energy" else 1 - q * q)
            result[norm] = Error(value, rounding_error, 3, settled, whole[norm].note)
        return result


def _fall(first: dict[str, Error], second: dict[str, Error], norm: str) -> Number:
    """The ratio of two distances, or 0 if rounding hides either."""
    before: Any = first[norm]
    return second[norm].value / before.value if before.resolved and second[norm].resolved else 0


def _distances(coarse: Galerkin, fine: Galerkin, coarsest: Any) -> dict[str, Error]:
    """The nodal distance is taken at the nodes of the `coarsest` geometry."""
    grid = fine.grid
    difference = fine.values - grid.taken_from(coarse.grid, coarse.values)
    rounding_error = coarse.rounding_error + fine.rounding_error
    (low, noise), (high, more) = _work(coarse), _work(fine)
    energy = _root(high - low, noise + more)
    if note := _without_energy(coarse) or _without_energy(fine):
        energy = Error(None, rounding_error, note=note)
    return {
        "nodal": Error(largest(coarsest.taken_from(grid, difference)), rounding_error),
        "max": Error(largest(difference), rounding_error),
        "l2": Error(grid.norm(difference), rounding_error * np.sqrt(grid.volume)),
        "energy": energy,
    }
