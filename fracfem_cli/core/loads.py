"""Integrals of a field against hats: the load vector and the matrix of a potential."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fracfem_cli.core.arithmetic import Array, Number
from fracfem_cli.core.fields import Field, Jacobi
from fracfem_cli.core.mesh import Geometry
from fracfem_cli.core.points import Points, first_panels
from fracfem_cli.core.quadrature import Integrals, integrate
from fracfem_cli.core.rules import gauss
from fracfem_cli.core.tridiagonal import Tridiagonal, mass

_PROBES = 16
_DOUBLE_DIGITS = 13
_EXTRA_DIGITS = 16  # of the guard digits, those that quadrature has to deliver too


def quadrature_digits(geometry: Geometry) -> int:
    digits = geometry.arithmetic.digits
    return _DOUBLE_DIGITS if digits is None else digits + _EXTRA_DIGITS


def least_size(field: Field, geometry: Geometry) -> Number:
    """The least |field| at evenly spread points. Where a function passes through zero, it is
    only asked for accuracy relative to this; a mean would let a high wall hide all the rest."""
    panels, nodes = first_panels(geometry, _PROBES), gauss(2, geometry.arithmetic).nodes
    shares = panels.shares(geometry)
    evenly = np.searchsorted(np.cumsum(shares), (np.arange(_PROBES) + 0.5) / _PROBES)
    sizes = np.abs(field(panels.select(evenly).points(geometry, nodes, nodes[::-1])))
    return sizes.min() + (1e-250 if geometry.arithmetic.double else 0)


def harmless_potential(length: Number) -> Number:
    """A size of V that is small beside (-Δ)^s on an interval of this length, for every s."""
    return min(1, length**-3)


def _against(
    field: Field,
    geometry: Geometry,
    products: Callable[[Array, Array], list[Array]],
    name: str,
    size: Number,
) -> Integrals:
    """∫ field times `products` of each element's left and right hat. The end points have none."""
    noise, last = size * geometry.arithmetic.eps * field.noise, len(geometry.h) - 1

    def integrand(points: Points) -> tuple[Array, Number]:
        left = points.eta * (points.element > 0).astype(int)
        right = points.xi * (points.element < last).astype(int)
        return np.array(products(left, right)) * field(points), noise + field.panel_blur(points)

    return integrate(geometry, integrand, quadrature_digits(geometry), name, field.landmarks)


def _constant(field: Field) -> Number | None:
    return field.factor if isinstance(field, Jacobi) and field.n == 0 else None


class Loads(NamedTuple):
    values: Array  # b_j = ∫ f φ_j
    size: Number  # Σ ∫ |f| φ_j
    error: Number  # an estimate of Σ |error_j|


def load_vector(f: Field, geometry: Geometry) -> Loads:
    if (value := _constant(f)) is not None:
        b = (geometry.h[:-1] + geometry.h[1:]) / 2 * value
        return Loads(b, abs(b.sum()), 0)
    integrals = _against(f, geometry, lambda *hats: list(hats), "f", least_size(f, geometry))
    b, errors, sizes = (right[:-1] + left[1:] for left, right in integrals)
    errors = errors + sizes * geometry.arithmetic.eps * 4
    # A load that cancels to nothing, as an odd f's does at the middle node, is not left as noise.
    return Loads(
        np.where(np.abs(b) > errors, b, geometry.arithmetic.zeros(1)), sizes.sum(), errors.sum()
    )


def weighted_mass(V: Field, geometry: Geometry) -> Tridiagonal:
    """V_jk = ∫ V φ_j φ_k."""
    if (value := _constant(V)) is not None:
        return mass(geometry.h) * value
    size = min(least_size(V, geometry), harmless_potential(geometry.length))
    left, both, right = _against(
        V, geometry, lambda a, b: [a * a, a * b, b * b], "potential", size
    ).values
    return Tridiagonal(right[:-1] + left[1:], both[1:-1])


def blur_effect(field: Field | None, geometry: Geometry, s: Fraction) -> float:
    """How far a right-hand side that sees only the rounded x can move u: δf h^2s, locally."""
    if field is None or not geometry.arithmetic.double:
        return 0
    xi = np.array([0.382])  # no round share, at which a jump is likely
    blur = field.blur(Points(geometry, np.arange(len(geometry.h)), xi, 1 - xi))
    return 0 if blur is None else 4 * (blur * geometry.h ** float(2 * s)).max()
