"""Integrals of a field against hats: the load vector and the matrix of a potential."""

from collections.abc import Callable

import numpy as np

from fracfem_cli.core.arithmetic import Array, Number
from fracfem_cli.core.fields import Field, Jacobi
from fracfem_cli.core.mesh import Geometry
from fracfem_cli.core.quadrature import Integrals, Points, first_panels, integrate
from fracfem_cli.core.rules import gauss
from fracfem_cli.core.tridiagonal import Tridiagonal, mass

_DOUBLE_DIGITS = 13
_EXTRA_DIGITS = 16  # of the guard digits, those that quadrature has to deliver too


def quadrature_digits(geometry: Geometry) -> int:
    digits = geometry.arithmetic.digits
    return _DOUBLE_DIGITS if digits is None else digits + _EXTRA_DIGITS


def typical_size(field: Field, geometry: Geometry) -> Number:
    """The mean of |field| at evenly spread points, which a graded mesh cannot inflate."""
    count = 256 if geometry.arithmetic.double else 64
    panels, nodes = first_panels(geometry, count), gauss(2, geometry.arithmetic).nodes
    shares = (panels.width * geometry.h[panels.element] / geometry.length).astype(float)
    evenly = np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)
    sizes = np.abs(field(panels.select(evenly).points(geometry, nodes, nodes[::-1])))
    return sizes.sum() / sizes.size + (1e-250 if geometry.arithmetic.double else 0)


def _against(
    field: Field, geometry: Geometry, products: Callable[[Array, Array], list[Array]], name: str
) -> Integrals:
    """∫ field times `products` of each element's left and right hat. The end points have none."""
    noise = typical_size(field, geometry) * geometry.arithmetic.eps * field.noise
    last = len(geometry.h) - 1

    def integrand(points: Points) -> tuple[Array, Number]:
        left = points.eta * (points.element > 0).astype(int)
        right = points.xi * (points.element < last).astype(int)
        return np.array(products(left, right)) * field(points), noise + field.panel_blur(points)

    return integrate(geometry, integrand, quadrature_digits(geometry), name)


def _constant(field: Field) -> Number | None:
    return field.factor if isinstance(field, Jacobi) and field.n == 0 else None


def load_vector(f: Field, geometry: Geometry) -> tuple[Array, Number]:
    """b_j = ∫ f φ_j, and the quadrature's estimate of Σ |error_j| / Σ |b_j|."""
    if (value := _constant(f)) is not None:
        return (geometry.h[:-1] + geometry.h[1:]) / 2 * value, 0
    (left, right), errors = _against(f, geometry, lambda left, right: [left, right], "f")
    size = np.abs(left).sum() + np.abs(right).sum()
    return right[:-1] + left[1:], errors.sum() / size if size > 0 else 0


def weighted_mass(V: Field, geometry: Geometry) -> Tridiagonal:
    """V_jk = ∫ V φ_j φ_k."""
    if (value := _constant(V)) is not None:
        return mass(geometry.h) * value
    left, both, right = _against(
        V, geometry, lambda left, right: [left * left, left * right, right * right], "potential"
    ).values
    return Tridiagonal(right[:-1] + left[1:], both[1:-1])
