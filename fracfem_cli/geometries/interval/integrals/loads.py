"""Integrals of a field against hats: the load vector and the matrix of a potential.

Each is checked here, where it is made. Given s, it is for a problem with that operator, and its
errors are judged by what they can do to a solution. Without s, each entry has to be right itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.loads import Loads
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.geometries.interval.matrices.unknowns import envelope
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Points, first_panels, inner_nodes
from fracfem_cli.numerics.arithmetic import Array, Number, midpoints
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .quadrature import Integrals, Integrand, Sampled, integrate

_PROBES = 16
_DOUBLE_DIGITS = 13
_EXTRA_DIGITS = 16  # of the guard digits, those that quadrature has to deliver too
_NOTABLE_ERROR = 1e-10  # of an entry that is handed out with no estimate of its error
# An error in V below this share of the operator's own strength cannot hide a bound state.
_WEAK_POTENTIAL = 1e-2


def quadrature_digits(grid: LineGrid) -> int:
    digits = grid.arithmetic.digits
    return _DOUBLE_DIGITS if digits is None else digits + _EXTRA_DIGITS


def _probed_sizes(field: LineField, grid: LineGrid) -> Array:
    """|field| at evenly spread points, rising."""
    panels, nodes = first_panels(grid, _PROBES), gauss(2, grid.arithmetic).nodes
    shares = panels.shares(grid)
    evenly = np.searchsorted(np.cumsum(shares), (np.arange(_PROBES) + 0.5) / _PROBES)
    sizes = np.abs(field(panels.select(evenly).points(grid, nodes, nodes[::-1])))
    return np.sort(midpoints(sizes).ravel()) + (1e-250 if grid.arithmetic.double else 0)


def least_size(field: LineField, grid: LineGrid) -> Number:
    """Where a function passes through zero, it is only asked for accuracy relative to this.
    A mean would let a high wall hide all the rest."""
    return _probed_sizes(field, grid)[0]


def harmless_potential(length: Number) -> Number:
    """A size of V that is small beside (-Δ)^s on an interval of this length, for every s."""
    return min(1, length**-3)


def influence(loads: Array, grid: LineGrid, s: Fraction) -> Number:
    """About the largest u that loads of these sizes can cause without a potential: through the
    smooth part of the Green's function, and through its peak at each load's own node."""
    number, radius = grid.arithmetic.number, grid.length / 2
    decay = envelope(grid, s)
    if 2 * s < 1:
        peak = 2 * ((grid.h[:-1] + grid.h[1:]) / grid.length) ** number(2 * s - 1)
    else:
        peak = decay ** number(min(2 - 1 / s, Fraction(1)))
    return radius ** number(2 * s - 1) * ((loads * decay).sum() + midpoints(loads * peak).max()) / 2


def _against(
    field: LineField, grid: LineGrid, products: Callable[..., list[Array]], name: str, size: Number
) -> Integrals:
    """∫ field times `products` of each element's left and right hat. The end points have none."""
    noise, last = size * grid.arithmetic.eps * field.noise, len(grid.h) - 1

    def sample(points: Points) -> Sampled:
        left = points.eta * (points.element > 0).astype(int)
        right = points.xi * (points.element < last).astype(int)
        weights = np.array(products(left, right))
        argument_rounding = (
            weights.mean(axis=2) * field.typical_argument_rounding(points)
            if field.rounds_argument
            else 0
        )
        return Sampled(weights * field(points), noise, argument_rounding)

    digits = quadrature_digits(grid)
    return integrate(grid, Integrand(name, sample, [(field, size)], digits))


def _shares(errors: Array, sizes: Array, weights: Array, typical: Number) -> Array:
    """Each entry's error relative to what the field's size there, or its `typical` size, would
    give. The neighbours count too, since a jump at a rounded node leaves a sliver beside it."""
    heights = np.pad(midpoints(sizes / weights), 1, "edge")
    scales = (np.max([heights[:-2], heights[1:-1], heights[2:]], axis=0) + typical) * weights
    return midpoints(errors / np.where(scales > 0, scales, 1))


def _checked(shares: Array, worst: Number, name: str, grid: LineGrid, noted: bool) -> str:
    """Refuse integrals whose `worst` relative error is too large; the entries' `shares` show the
    place. If `noted`, say so already where they fall short of the usual accuracy."""
    place = inner_nodes(grid).place(int(np.argmax(shares)))
    if not worst <= grid.arithmetic.worst_error:
        if not grid.arithmetic.double:
            raise AccuracyError(f"{name} cannot be integrated to all digits near {place}")
        raise AccuracyError(
            f"{name} changes too fast near {place}, where the rounded x cannot tell points apart",
            "Give it as a formula, or near an end let the callable take from_left and from_right.",
        )
    if noted and worst > _NOTABLE_ERROR:
        return f"near {place}, integrals of {name} may be off by {float(worst):.0e} of their size."
    return ""


def load_vector(f: LineField, grid: LineGrid, s: Fraction | None = None) -> Loads:
    hats = (grid.h[:-1] + grid.h[1:]) / 2
    if (value := f.constant) is not None:
        return Loads(hats * value, hats * abs(value), grid.arithmetic.zeros(len(hats)))
    probed = _probed_sizes(f, grid)
    integrals = _against(f, grid, lambda *hats: list(hats), f.name, probed[0])
    b, errors, sizes = (right[:-1] + left[1:] for left, right in integrals)
    errors = errors + sizes * grid.arithmetic.eps * 4
    shares = _shares(errors, sizes, hats, probed[_PROBES])
    worst = shares.max()
    if s is not None and worst > 0:
        worst = influence(errors, grid, s) / influence(sizes + errors, grid, s)
    note = _checked(shares, worst, f.name, grid, noted=s is None)
    # A load that cancels to nothing, as an odd f's does at the middle node, is not left as noise.
    noise = np.minimum(errors, sizes * grid.arithmetic.worst_error)
    cancels = midpoints(np.abs(b) - noise) <= 0
    return Loads(np.where(cancels, grid.arithmetic.zeros(1), b), sizes, errors, note)


@dataclass(frozen=True, eq=False)
class WeightedMass(Tridiagonal):
    errors: Array  # estimates for the diagonal
    note: str = ""
    unresolved = None


def weighted_mass(V: LineField, grid: LineGrid, s: Fraction | None = None) -> WeightedMass:
    """V_jk = ∫ V φ_j φ_k."""
    M, arithmetic = mass(grid.h), grid.arithmetic
    if (value := V.constant) is not None:
        return WeightedMass(M.diagonal * value, M.beside * value, arithmetic.zeros(len(M.diagonal)))
    probed = _probed_sizes(V, grid)
    size = min(probed[0], harmless_potential(grid.length))
    integrals = _against(V, grid, lambda a, b: [a * a, a * b, b * b], "potential", size)
    diagonal, errors, sizes = (right[:-1] + left[1:] for left, _, right in integrals)
    typical = probed[_PROBES]
    if s is not None:
        distance = np.minimum(grid.from_left, grid.from_right)[1:-1]
        with np.errstate(over="ignore"):  # beside an infinite strength, any error is small
            strength = distance ** arithmetic.number(-2 * s)
            typical = strength * (_WEAK_POTENTIAL / arithmetic.worst_error)
    shares = _shares(errors, sizes, M.diagonal, typical)
    note = _checked(shares, shares.max(), "potential", grid, noted=s is None)
    return WeightedMass(diagonal, integrals.values[1, 1:-1], errors, note)
