"""Integrals of a field against hats: the load vector, and the matrix of a potential.

A formula becomes the load vector b_j = ∫ f φ_j in four stages:

- `fields/formula_field.py` makes it a field, which is accurate at any point.
- `fields/narrow_features.py` cuts the elements into panels in which nothing of it can hide.
- `quadrature.py` integrates over those panels, and estimates the errors.
- This module says what to integrate, and assembles and checks the result.

`load_vector` drives them, in these steps:

1. If f is constant, return the closed form.
2. Probe |f|, for the size below which its rounding does not matter.
3. Integrate f times each of the two hats of every element.
4. For each inner node, add the parts from the elements on its left and on its right.
5. Judge the errors, and refuse loads that are too inaccurate. Given a symbol, the loads are for a
   problem with that operator, and errors count by what they can do to its solution. Without one,
   each entry has to be right itself, and one that falls a little short gets a note.
6. Set to zero an entry that has cancelled to less than its error.

`weighted_mass` takes steps 1 to 5 for ∫ V φ_j φ_k.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.fields.sampled_field import SampledField
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.geometries.interval.matrices.unknowns import envelope
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Points, first_panels, inner_nodes
from fracfem_cli.numerics.arithmetic import Arithmetic, Array, Number, midpoints
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .panel_rules import Sampled
from .quadrature import Integrals, Integrand, integrate

_PROBED_PANELS = 16  # each is probed at two points
_TINY_SIZE = 1e-250  # is added to sizes in float64, so that a rounding unit of them is never zero
_DOUBLE_DIGITS = 13  # those that quadrature has to deliver in float64
_EXTRA_DIGITS = 16  # of the guard digits in multiple precision, those that it has to deliver too
_SUM_ROUNDING = 4  # the rounding units of ∫|f|φ_j that summing a load may lose
_NOTABLE_ERROR = 1e-10  # an entry that is handed out with a larger relative error gets a note
# An error in V below this share of the operator's own strength cannot hide a bound state.
_WEAK_POTENTIAL = 1e-2

# From the values of an element's left and right hat, the functions to integrate a field against.
HatProducts = Callable[[Array, Array], list[Array]]


def load_vector(f: LineField, grid: LineGrid, symbol: Symbol | None = None) -> Loads:
    """Assemble b_j = ∫ f φ_j for the inner nodes, with ∫ |f| φ_j and estimates of the errors."""
    arithmetic = grid.arithmetic
    hat_areas = (grid.h[:-1] + grid.h[1:]) / 2  # ∫ φ_j
    constant = f.constant
    if constant is not None:
        no_errors = arithmetic.zeros(len(hat_areas))
        return Loads(hat_areas * constant, hat_areas * abs(constant), no_errors)

    probed = _probe(f, grid)
    integrals = _integrate_against(_each_hat, f, grid, f.name, probed.least)
    b = _at_inner_nodes(integrals.values)
    sizes = _at_inner_nodes(integrals.sizes)
    errors = _at_inner_nodes(integrals.errors) + sizes * arithmetic.eps * _SUM_ROUNDING

    relative_errors = _relative_errors(errors, sizes, hat_areas, probed.median)
    worst = relative_errors.max()
    if symbol is not None and worst > 0:
        worst = _error_in_solution(errors, sizes, grid, symbol)
    place = _place_of_largest(relative_errors, grid)
    _require_accuracy(worst, f.name, place, arithmetic)
    note = _note_on_accuracy(worst, f.name, place) if symbol is None else ""

    return Loads(_without_noise(b, errors, sizes, arithmetic), sizes, errors, note)


@dataclass(frozen=True, eq=False)
class WeightedMass(Tridiagonal):
    errors: Array  # estimates for the diagonal
    note: str = ""
    unresolved = None


def weighted_mass(V: LineField, grid: LineGrid, symbol: Symbol | None = None) -> WeightedMass:
    """Assemble ∫ V φ_j φ_k for the inner nodes, with estimates of the diagonal's errors."""
    M = mass(grid.h)
    constant = V.constant
    if constant is not None:
        no_errors = grid.arithmetic.zeros(len(M.diagonal))
        return WeightedMass(M.diagonal * constant, M.beside * constant, no_errors)

    probed = _probe(V, grid)
    weakness = grid.arithmetic.number(min(symbol.diffusion, 1) if symbol else 1)
    negligible_size = min(probed.least, weakness * harmless_potential(grid.length))
    integrals = _integrate_against(_pairs_of_hats, V, grid, "potential", negligible_size)
    diagonal = _at_inner_nodes(integrals.values)
    _, mixed, _ = integrals.values
    beside = mixed[1:-1]  # from the elements between two inner nodes
    sizes = _at_inner_nodes(integrals.sizes)
    errors = _at_inner_nodes(integrals.errors)

    typical_size = probed.median if symbol is None else _size_set_by_operator(grid, symbol)
    relative_errors = _relative_errors(errors, sizes, M.diagonal, typical_size)
    worst = relative_errors.max()
    place = _place_of_largest(relative_errors, grid)
    _require_accuracy(worst, "potential", place, grid.arithmetic)
    note = _note_on_accuracy(worst, "potential", place) if symbol is None else ""
    return WeightedMass(diagonal, beside, errors, note)


# Step 2: the size of a field.


class _ProbedSizes(NamedTuple):
    least: Number
    median: Number


def _probe(field: LineField, grid: LineGrid) -> _ProbedSizes:
    """Sample |field| at points spread evenly over the interval, however graded the mesh."""
    panels = first_panels(grid, _PROBED_PANELS)
    even_shares = (np.arange(_PROBED_PANELS) + 0.5) / _PROBED_PANELS
    chosen = panels.select(np.searchsorted(np.cumsum(panels.shares(grid)), even_shares))
    nodes = gauss(2, grid.arithmetic).nodes
    values = field(chosen.points(grid, nodes, nodes[::-1]))
    tiny = _TINY_SIZE if grid.arithmetic.double else 0
    sizes = np.sort(midpoints(np.abs(values)).ravel()) + tiny
    return _ProbedSizes(least=sizes[0], median=sizes[len(sizes) // 2])


def least_size(field: LineField, grid: LineGrid) -> Number:
    """Return the least |field| at some evenly spread points.

    Where a field passes through zero, it is only asked for accuracy relative to this. A mean would
    let a high wall hide all the rest.
    """
    return _probe(field, grid).least


def harmless_potential(length: Number) -> Number:
    """Return a size of V that is small beside (-Δ)^s on an interval of this length, for every s."""
    return min(1, length**-3)


# Steps 3 and 4: integration and assembly.


def quadrature_digits(grid: LineGrid) -> int:
    digits = grid.arithmetic.digits
    return _DOUBLE_DIGITS if digits is None else digits + _EXTRA_DIGITS


def _each_hat(left: Array, right: Array) -> list[Array]:
    return [left, right]


def _pairs_of_hats(left: Array, right: Array) -> list[Array]:
    return [left * left, left * right, right * right]


def _integrate_against(
    products: HatProducts, field: LineField, grid: LineGrid, name: str, negligible_size: Number
) -> Integrals:
    """Integrate the field times each of the `products` over each element."""
    if isinstance(field, SampledField):
        values, sizes = field.integrals(grid, degree=1 if products is _each_hat else 2)
        return Integrals(values, sizes * grid.arithmetic.eps * field.noise, sizes)
    noise = negligible_size * grid.arithmetic.eps * field.noise
    last_element = len(grid.h) - 1

    def sample(points: Points) -> Sampled:
        # The end points have no hat. So a pole there need only be integrable against the φ_j.
        zero = points.grid.arithmetic.zeros(1)
        left_hat = np.where(points.element > 0, points.eta, zero)
        right_hat = np.where(points.element < last_element, points.xi, zero)
        weights = np.array(products(left_hat, right_hat))
        argument_rounding = 0
        if field.rounds_argument:
            argument_rounding = weights.mean(axis=2) * field.typical_argument_rounding(points)
        return Sampled(weights * field(points), noise, argument_rounding)

    integrand = Integrand(name, sample, [(field, negligible_size)], quadrature_digits(grid))
    return integrate(grid, integrand)


def _at_inner_nodes(by_element: Array) -> Array:
    """Add up each inner node's two parts, from integrals that are [product, element].

    The first product belongs to an element's left node, and the last to its right node.
    """
    for_left_node = by_element[0]
    for_right_node = by_element[-1]
    return for_right_node[:-1] + for_left_node[1:]


# Steps 5 and 6: the errors.


def _relative_errors(errors: Array, sizes: Array, areas: Array, typical_size: Number) -> Array:
    """Divide each entry's error by the entry that a field of the local plus the typical size has.

    `areas` are the entries for the field 1, and `sizes` those for |field|.
    """
    local_sizes = _largest_of_neighbours(midpoints(sizes / areas))
    scales = (local_sizes + typical_size) * areas
    return midpoints(errors / np.where(scales > 0, scales, 1))


def _largest_of_neighbours(sizes: Array) -> Array:
    """Let each node's neighbours count too: a jump at a rounded node leaves a sliver beside it."""
    padded = np.pad(sizes, 1, "edge")
    return np.max([padded[:-2], padded[1:-1], padded[2:]], axis=0)


def _error_in_solution(errors: Array, sizes: Array, grid: LineGrid, symbol: Symbol) -> Number:
    """Estimate the relative error of u that these errors of the loads cause."""
    return influence(errors, grid, symbol) / influence(sizes + errors, grid, symbol)


def influence(loads: Array, grid: LineGrid, symbol: Symbol) -> Number:
    """Estimate the largest u that loads of these sizes can cause without a potential.

    Each term of the symbol holds u down by itself.
    """
    number = grid.arithmetic.number
    return min(_influence_of_one_power(loads, grid, s) / number(c) for c, s in symbol.terms)


def _influence_of_one_power(loads: Array, grid: LineGrid, s: Fraction) -> Number:
    """Estimate the `influence` under (-Δ)^s alone.

    All loads act together through the smooth part of the Green's function, and each acts at its
    own node through the peak.
    """
    number = grid.arithmetic.number
    decay = envelope(grid, Symbol(s))
    if 2 * s < 1:  # the peak is infinite, and so its mean depends on the hat's width
        peak = 2 * ((grid.h[:-1] + grid.h[1:]) / grid.length) ** number(2 * s - 1)
    else:
        peak = decay ** number(min(2 - 1 / s, Fraction(1)))
    through_smooth_part = (loads * decay).sum()
    through_peak = midpoints(loads * peak).max()
    radius = grid.length / 2
    return radius ** number(2 * s - 1) * (through_smooth_part + through_peak) / 2


def _size_set_by_operator(grid: LineGrid, symbol: Symbol) -> Array:
    """Return a typical size of V at each inner node, by which a harmless error is just accepted.

    At the distance d from an end point, the operator acts like a potential of its strength at d.
    """
    arithmetic = grid.arithmetic
    distance = np.minimum(grid.from_left, grid.from_right)[1:-1]
    with np.errstate(over="ignore"):  # beside an infinite strength, any error is small
        strength = symbol.strength(distance, arithmetic)
        return strength * (_WEAK_POTENTIAL / arithmetic.worst_error)


def _place_of_largest(relative_errors: Array, grid: LineGrid) -> str:
    return inner_nodes(grid).place(int(np.argmax(relative_errors)))


def _require_accuracy(error: Number, name: str, place: str, arithmetic: Arithmetic) -> None:
    """Refuse integrals whose relative error is too large, or is NaN."""
    if error <= arithmetic.worst_error:
        return
    if not arithmetic.double:
        raise AccuracyError(f"{name} cannot be integrated to all digits near {place}")
    raise AccuracyError(
        f"{name} changes too fast near {place}, where the rounded x cannot tell points apart",
        "Give it as a formula, or near an end let the callable take from_left and from_right.",
    )


def _note_on_accuracy(error: Number, name: str, place: str) -> str:
    """Return a note if the relative error is larger than a user would expect, or else ""."""
    if error > _NOTABLE_ERROR:
        return f"near {place}, integrals of {name} may be off by {float(error):.0e} of their size."
    return ""


def _without_noise(b: Array, errors: Array, sizes: Array, arithmetic: Arithmetic) -> Array:
    """Set to zero each load that cancels to nothing, as an odd f's does at the middle node."""
    noise = np.minimum(errors, sizes * arithmetic.worst_error)
    cancels = midpoints(np.abs(b) - noise) <= 0
    return np.where(cancels, arithmetic.zeros(1), b)
