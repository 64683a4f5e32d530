"""The errors of a solution against an exact one, each with the level at which rounding shows.

The nodal error is read off. The L² error is integrated, and the samples of that integral also start
the search for the maximum error. The energy error needs only ∫ f u, which `exact_work` gives.
"""

import numpy as np

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.geometries.interval.fields.line_field import JacobiSolution, LineField
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Panels, Points, inner_nodes, joined
from fracfem_cli.numerics.arithmetic import Array, Number, largest, midpoints, total

from .loads import least_size, quadrature_digits
from .panel_rules import Sampled
from .quadrature import Integrand, integrate

_MAX_DIGITS = 6  # written for the supremum, whose search is good for well over three
_L2_DIGITS_IN_FLOATS = 12  # asked of the integral of the square
_L2_DIGITS_IN_BALLS = 20
_L2_SPARE_DIGITS = 2  # so many fewer are written

_CANDIDATES = 24  # the panels in which the supremum is sought
_ZOOMS = 5
_ZOOM_PARTS = 16  # each zoom cuts a panel in so many parts, and keeps two

# The test for a pole. All are empirical.
_TINY_PANEL = 1e-9  # quadrature makes a narrower panel only at a point that is not smooth
_LEAST_STEP = 64  # in rounding units, so that the test's points are distinct
_POLE_STEPS = np.array([2, 2**4, 2**7])  # in equal ratios, over which a logarithm drops equally
_STEADY_DROP = 0.99  # a pole's nearer drop is at least this share of its farther one
_REAL_DROP = 1e-6  # a smaller drop, relative to the value, may be rounding or a smooth slope


def exact_values(grid: LineGrid, exact: LineField, ends: Array | None = None) -> Array:
    """Return the exact solution at all nodes.

    At the end points it is 0, or for exterior data the first and the last of `ends`.
    """
    if ends is None:
        ends = grid.arithmetic.zeros(2)
    return np.concatenate([ends[:1], exact(inner_nodes(grid)), ends[-1:]])


def pointwise_errors(solution: Galerkin, grid: LineGrid, exact: LineField) -> dict[str, Error]:
    """Measure the error in the norms that do not rely on Galerkin orthogonality."""
    with grid.arithmetic.active():
        at_nodes = exact_values(grid, exact, solution.values)
        size = largest(at_nodes)
        noise = size * grid.arithmetic.eps * exact.noise
        argument_rounding = exact.argument_rounding(inner_nodes(grid)).max()
        rounding_error = solution.rounding_error + noise + argument_rounding

        nodal = largest(at_nodes - solution.values)
        difference = _Difference(grid, solution.values, exact)
        l2 = _l2_error(difference, size, noise, rounding_error)
        supremum = difference.supremum()
        if supremum is None:
            note = "`exact` is unbounded, so there is no maximum error."
            maximum = Error(None, rounding_error, note=note)
        else:
            maximum = Error(max(nodal, supremum), rounding_error, _MAX_DIGITS)
        return {"nodal": Error(nodal, rounding_error), "max": maximum, "l2": l2}


class _Difference:
    """u - u_h. It remembers the panels in which its samples were largest, to search them later."""

    def __init__(self, grid: LineGrid, values: Array, exact: LineField) -> None:
        self.grid = grid
        self.exact = exact
        self._values = values
        self._candidates: list[Panels] = []
        self._peaks: list[Array] = []  # the largest |u - u_h| that was sampled in each candidate

    def _at(self, points: Points) -> Array:
        return midpoints(self.exact(points) - points.interpolate(self._values))

    def sample(self, points: Points) -> tuple[Array, Array]:
        """Return the values at rows of points, and the largest size in each row."""
        values = self._at(points)
        peaks = np.abs(values).max(axis=1)
        rows = _highest(peaks)
        before = points.xi[rows].min(axis=1)
        width = points.xi[rows].max(axis=1) - before
        after = points.eta[rows].min(axis=1)
        self._candidates.append(Panels(points.element[rows, 0], before, width, after))
        self._peaks.append(peaks[rows])
        return values, peaks

    def supremum(self) -> Number | None:
        """Search for max |u - u_h| around the highest samples. Return None if u is unbounded."""
        peaks = np.concatenate(self._peaks)
        chosen = _highest(peaks)
        panels = joined(self._candidates).select(chosen)
        highest_panel = panels.select(np.argsort(-peaks[chosen])[:1])
        if _has_pole_in(self.exact, self.grid, highest_panel):
            return None
        return max(self._zoomed_maximum(panels), peaks.max())

    def _zoomed_maximum(self, panels: Panels) -> Number:
        """Narrow each panel, again and again, to the two parts beside its highest sample."""
        shares = self.grid.arithmetic.array(np.linspace(0, 1, _ZOOM_PARTS + 1))
        dropped = _ZOOM_PARTS - 2
        for _ in range(_ZOOMS):
            sizes = np.abs(self._at(panels.points(self.grid, shares, shares[::-1])))
            dropped_left = np.clip(np.argmax(sizes, axis=1) - 1, 0, dropped)
            before = panels.before + panels.width * shares[dropped_left]
            after = panels.after + panels.width * shares[dropped - dropped_left]
            panels = Panels(panels.element, before, panels.width / (_ZOOM_PARTS // 2), after)
        return sizes.max()


def _highest(values: Array) -> Array:
    """Return the indices of the `_CANDIDATES` largest values, in no order."""
    return np.argpartition(-values, min(_CANDIDATES, len(values) - 1))[:_CANDIDATES]


def _has_pole_in(exact: LineField, grid: LineGrid, panel: Panels) -> bool:
    """Tell whether one panel is tiny, and the field drops away from it at every scale.

    It does so from a pole or a logarithm. Beside a jump or a cusp it levels off.
    """
    _, before, width, after = (array[0] for array in panel)
    if not width < _TINY_PANEL:
        return False
    step = max(width, grid.arithmetic.eps * _LEAST_STEP)
    distances = min(before, after) + step * _POLE_STEPS
    elements = panel.element.repeat(len(distances))
    if before <= after:
        points = Points(grid, elements, distances, 1 - distances)
    else:
        points = Points(grid, elements, 1 - distances, distances)
    near, middle, far = midpoints(np.abs(exact(points)))
    return bool(near - middle > _STEADY_DROP * (middle - far) > _REAL_DROP * near)


def _l2_error(
    difference: _Difference, size: Number, noise: Number, rounding_error: Number
) -> Error:
    """Integrate (u - u_h)². `size` is that of u, and `noise` the rounding of its values."""
    grid = difference.grid
    exact = difference.exact

    def squares(points: Points) -> Sampled:
        values, peaks = difference.sample(points)
        data_error = noise + exact.typical_argument_rounding(points)
        # An error e in a value d moves d² by about 2 e (d + e). Each of the two rules has that.
        return Sampled((values * values)[None], 4 * data_error * (peaks + data_error))

    digits = _L2_DIGITS_IN_FLOATS if grid.arithmetic.double else _L2_DIGITS_IN_BALLS
    integrand = Integrand("(exact - u)²", squares, [(exact, size)], digits)
    integrals = integrate(grid, integrand, retry=False)
    norm = np.sqrt(integrals.values.sum())
    quadrature_error = integrals.errors.sum() / norm if norm > 0 else 0
    uncertainty = rounding_error * np.sqrt(grid.length) + quadrature_error
    return Error(norm, uncertainty, digits - _L2_SPARE_DIGITS)


def exact_work(solution: Galerkin, grid: LineGrid, f: LineField, exact: LineField) -> ExactWork:
    """Integrate f times the exact solution."""
    if isinstance(exact, JacobiSolution):
        return ExactWork(exact.work)
    u_size = largest(solution.values)
    f_size = least_size(f, grid)
    relative_noise = grid.arithmetic.eps * (f.noise + exact.noise)

    def product(points: Points) -> Sampled:
        f_values = f(points)
        u_values = exact(points)
        from_f = f.typical_argument_rounding(points) * np.abs(u_values).min(axis=1)
        from_u = exact.typical_argument_rounding(points) * np.abs(f_values).min(axis=1)
        noise = f_size * relative_noise * u_size
        return Sampled((f_values * u_values)[None], noise, from_f + from_u)

    fields = [(f, f_size), (exact, u_size)]
    integrals = integrate(grid, Integrand("f · exact", product, fields, quadrature_digits(grid)))
    slack = relative_noise * u_size * np.abs(solution.loads.values).sum()
    return ExactWork(total(integrals.values[0]), integrals.errors.sum(), slack)
