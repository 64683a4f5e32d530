"""Errors of a Galerkin solution, each with the level at which rounding takes over."""

from typing import NamedTuple

import numpy as np

from fracfem_cli.core.arithmetic import Array, Number, largest, midpoints, total
from fracfem_cli.core.fields import Field, JacobiSolution
from fracfem_cli.core.galerkin import Galerkin
from fracfem_cli.core.loads import least_size, quadrature_digits
from fracfem_cli.core.points import Panels, Points, inner_nodes
from fracfem_cli.core.quadrature import integrate
from fracfem_cli.core.tridiagonal import mass

NORMS = ("nodal", "max", "l2", "energy")
_MAX_DIGITS = 6  # written for the supremum, whose search is good for well over three
_L2_DIGITS = {True: 12, False: 20}  # in float64, and in multiple precision
_CANDIDATES = 24
_SLOWEST_FALL = 0.97  # from N to 2N: a rate of 0.04


class Error(NamedTuple):
    value: Number | None  # None if nothing of it is left
    floor: Number  # the estimated effect of rounding on `value`
    digits: int | None = None  # a limit that the method sets, apart from rounding
    settled: bool = True  # False for an estimate whose finer meshes show no convergence
    note: str = ""  # what the user should be told

    @property
    def resolved(self) -> bool:
        """Whether this is the discretisation error, and not rounding or a guess."""
        return self.settled and self.value is not None and bool(self.value > 3 * self.floor)


def exact_values(solution: Galerkin, exact: Field) -> Array:
    zero = solution.geometry.arithmetic.zeros(1)
    return np.concatenate([zero, exact(inner_nodes(solution.geometry)), zero])


def errors(solution: Galerkin, exact: Field) -> dict[str, Error]:
    with solution.geometry.arithmetic.active():
        return pointwise_errors(solution, exact) | {"energy": _energy(solution, exact)}


def pointwise_errors(solution: Galerkin, exact: Field) -> dict[str, Error]:
    """The norms that do not rely on `solution` being a Galerkin solution."""
    geometry, arithmetic = solution.geometry, solution.geometry.arithmetic
    with arithmetic.active():
        at_nodes = exact_values(solution, exact)
        noise = largest(at_nodes) * arithmetic.eps * exact.noise
        blur = exact.blur(inner_nodes(geometry))
        floor = solution.floor + noise + (0 if blur is None else blur.max())
        nodal = largest(at_nodes - solution.values)
        search = _Supremum(solution, exact)

        def squares(points: Points) -> tuple[Array, Number]:
            difference, peak = search.sample(points)
            doubt = noise + exact.panel_blur(points)
            return (difference * difference)[None], 4 * doubt * (peak + doubt)

        digits = _L2_DIGITS[arithmetic.double]
        integrals = integrate(geometry, squares, digits, "(exact - u)²", exact.landmarks)
        l2 = np.sqrt(integrals.values.sum())
        return {
            "nodal": Error(nodal, floor),
            "max": Error(max(nodal, search.zoom()), floor, _MAX_DIGITS),
            "l2": Error(l2, floor * np.sqrt(geometry.length), digits - 2),
        }


class _Supremum:
    """Remembers the panels with the largest sampled |u - u_h|, then zooms in on them."""

    def __init__(self, solution: Galerkin, exact: Field) -> None:
        self._solution, self._exact = solution, exact
        self._best: list[tuple[Array, ...]] = []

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
        geometry = self._solution.geometry
        peak, *fields = map(np.concatenate, zip(*self._best, strict=True))
        panels = Panels(*fields).select(_top(peak))
        grid = geometry.arithmetic.array(np.linspace(0, 1, 17))
        for _ in range(5):
            sizes = np.abs(self._difference(panels.points(geometry, grid, grid[::-1])))
            start = np.clip(np.argmax(sizes, axis=1) - 1, 0, 14)
            element, before, width, after = panels
            panels = Panels(
                element, before + width * grid[start], width / 8, after + width * grid[14 - start]
            )
        return max(sizes.max(), peak.max())


def _top(values: Array) -> Array:
    return np.argpartition(-values, min(_CANDIDATES, len(values) - 1))[:_CANDIDATES]


def _work(solution: Galerkin) -> tuple[Number, Number]:
    """∫ f u_h, and the effect of rounding on it."""
    loads = solution.loads
    noise = solution.floor * loads.size + loads.error * largest(solution.values)
    return total(loads.values * solution.values[1:-1]), noise


def _root(square: Number, noise: Number) -> Error:
    """A norm from its square. A square that rounding could have produced gives no value."""
    if not square > 3 * noise:
        return Error(None, np.sqrt(3 * noise))
    return Error(np.sqrt(square), noise / (2 * np.sqrt(square)))


def _energy(solution: Galerkin, exact: Field) -> Error:
    """‖u - u_h‖² = ∫ f u - ∫ f u_h, by Galerkin orthogonality."""
    geometry, f = solution.geometry, solution.problem.f
    work, noise = _work(solution)
    if isinstance(exact, JacobiSolution):
        return _root(exact.work - work, noise)
    u_size = largest(solution.values)
    rounding = geometry.arithmetic.eps * (f.noise + exact.noise)
    least = least_size(f, geometry)

    def product(points: Points) -> tuple[Array, Number]:
        loads = f(points)
        size = np.abs(loads).min(axis=1) + least
        doubt = (size * rounding + f.panel_blur(points)) * u_size + size * exact.panel_blur(points)
        return (loads * exact(points))[None], doubt

    places = np.union1d(f.landmarks, exact.landmarks)
    values, spread, _ = integrate(
        geometry, product, quadrature_digits(geometry), "f · exact", places
    )
    square, noise = total(values[0]) - work, noise + spread.sum()
    error = _root(square, noise)
    if square < -100 * (noise + rounding * u_size * solution.loads.size):
        return error._replace(
            note=f"`exact` is not the solution for this f: ∫ f (exact - u_h) = {float(square):.2e} "
            "is negative, which Galerkin orthogonality forbids. There is no energy error."
        )
    return error


def estimated_errors(coarse: Galerkin, middle: Galerkin, fine: Galerkin) -> dict[str, Error]:
    """Errors of `coarse`, from solutions on its nested refinements with 2N and 4N elements.

    If the differences between levels fall by the factor q, then the distance to `fine` is
    about 1 - q² of the error. Without such a fall it is given as it is, and is not `resolved`.
    """
    with coarse.geometry.arithmetic.active():
        first, second = _distances(coarse, middle), _distances(middle, fine, 2)
        whole, result = _distances(coarse, fine), {}
        for norm in NORMS:
            value, floor, settled = whole[norm].value, whole[norm].floor, True
            # A finer mesh's largest error may sit elsewhere, so q is that at fixed points.
            before, after = (level["nodal" if norm == "max" else norm] for level in (first, second))
            if before.resolved and after.resolved:
                q = after.value / before.value  # type: ignore[operator]
                if settled := bool(q < _SLOWEST_FALL):
                    value = value / (np.sqrt(1 - q**4) if norm == "energy" else 1 - q * q)
            result[norm] = Error(value, floor, 3, settled)
        return result


def _distances(coarse: Galerkin, fine: Galerkin, stride: int = 1) -> dict[str, Error]:
    """The nodal distance is taken at every `stride`-th coarse node."""
    geometry = fine.geometry
    ratio = len(geometry.h) // len(coarse.geometry.h)
    h = geometry.h.reshape(-1, ratio)
    xi = np.cumsum(h, axis=1) / h.sum(axis=1)[:, None]
    interpolated = coarse.values[:-1, None] * (1 - xi) + coarse.values[1:, None] * xi
    difference = fine.values[1:-1] - interpolated.ravel()[:-1]
    floor = coarse.floor + fine.floor
    (low, noise), (high, more) = _work(coarse), _work(fine)
    l2 = np.sqrt(largest(np.array([difference @ (mass(geometry.h) @ difference)])))
    return {
        "nodal": Error(largest(fine.values[:: ratio * stride] - coarse.values[::stride]), floor),
        "max": Error(largest(difference), floor),
        "l2": Error(l2, floor * np.sqrt(geometry.length)),
        "energy": _root(high - low, noise + more),
    }
