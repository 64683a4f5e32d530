"""Adaptive integration over every element of a mesh, in either arithmetic."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.core.arithmetic import Array, Number, midpoints
from fracfem_cli.core.mesh import Geometry
from fracfem_cli.core.points import Panels, Points, cut_panels, first_panels
from fracfem_cli.core.rules import gauss, lobatto
from fracfem_cli.errors import AccuracyError, InputError

# However coarse the mesh, the interval is sampled at this many points. A narrower feature
# can pass unseen, unless it lies at one of the integrand's landmarks.
_MIN_SAMPLES = 2048
_SAMPLES_PER_STEP = 2**17
_FINE_MESH = 4096  # from here on, four Gauss points nearly always settle an element in float64
_EXTRA_PANELS = {True: 200_000, False: 20_000}  # the budget in float64, and in multiple precision


# An integrand gives its components as [component, panel, point], and the absolute error
# that their values may have anyway.
Integrand = Callable[[Points], tuple[Array, Number]]


class Integrals(NamedTuple):
    values: Array  # [component, element]
    errors: Array
    sizes: Array  # the integrals of |g|


def integrate(
    geometry: Geometry, integrand: Integrand, digits: int, name: str, landmarks: Array
) -> Integrals:
    """Bisect each panel until Gauss and Lobatto rules agree on it, to 10^-digits of ∫|g| over
    its element. Lobatto's points next to the panel's ends see a jump that Gauss's would miss."""
    arithmetic, count = geometry.arithmetic, len(geometry.h)
    tolerance = arithmetic.number(10) ** -digits
    n = 2 * math.ceil(0.35 * digits)
    order = 4 if arithmetic.double and count >= _FINE_MESH else n
    panels = first_panels(geometry, _MIN_SAMPLES // (2 * n + 1))
    if len(landmarks):
        panels = cut_panels(geometry, panels, landmarks)
    budget = 4 * count + _EXTRA_PANELS[arithmetic.double] + 64 * digits
    totals = None
    for _ in range(min(16 * arithmetic.bits, 840 if arithmetic.double else 10**5)):
        sums = _apply_rules(geometry, integrand, panels, order)
        value, error, size, noise = sums
        if totals is None:
            totals = arithmetic.zeros((3, len(value), count))
            ceiling = 64 * (size / panels.width).max()
        elements, which = np.unique(panels.element, return_inverse=True)
        reference = totals[2][:, elements]
        _accumulate(reference, which, size)
        excess = error - tolerance * reference[:, which] - noise
        # A point's place is rounded too, which moves an integral by that much times |g|. Where
        # that is all the panel's width, only a jump may claim it, and no pole.
        slip = 8 * arithmetic.eps * np.minimum(panels.before, panels.after)
        height = np.maximum(size, error) / panels.width
        excess -= slip * np.where((height < ceiling) | (panels.width > 256 * slip), height, 0)
        settled: Any = np.all(midpoints(excess) <= 0, axis=0)
        _accumulate(totals, panels.element[settled], sums[:3, :, settled])
        if settled.all():
            return Integrals(*(totals * geometry.h))
        panels = panels.select(~settled)
        budget -= 2 * len(panels.element)
        if budget < 0 or _unresolvable(geometry, panels).any():
            break
        panels, order = (panels.halves() if order == n else panels), n
    raise _failure(geometry, integrand, panels, digits, name)


def _apply_rules(geometry: Geometry, integrand: Integrand, panels: Panels, n: int) -> Array:
    """[integral, its error, the integral of |g|, the noise in g] by component and panel."""
    inner, outer = gauss(n, geometry.arithmetic), lobatto(n, geometry.arithmetic)
    nodes = np.concatenate([inner.nodes, outer.nodes])
    rest = np.concatenate([inner.nodes[::-1], outer.nodes[::-1]])
    parts = []
    step = _SAMPLES_PER_STEP // len(nodes)
    for start in range(0, len(panels.element), step):
        part = panels.select(slice(start, start + step))
        samples, noise = integrand(part.points(geometry, nodes, rest))
        value = samples[..., :n] @ inner.weights
        error = np.abs(value - samples[..., n:] @ outer.weights)
        size = np.abs(samples[..., :n]) @ inner.weights
        parts.append([value * part.width, error * part.width, size * part.width, 0 * size + noise])
    return midpoints(np.concatenate(parts, axis=-1))


def _accumulate(totals: Array, elements: Array, values: Array) -> None:
    for index in np.ndindex(totals.shape[:-1]):
        np.add.at(totals[index], elements, values[index])


def _unresolvable(geometry: Geometry, panels: Panels) -> Array:
    """Panels whose points the arithmetic can no longer tell apart."""
    blurred = panels.width < np.minimum(panels.before, panels.after) * geometry.arithmetic.eps * 8
    if geometry.arithmetic.double:
        blurred |= panels.width * geometry.h[panels.element] < 1e-290
    return blurred


def _failure(
    geometry: Geometry, integrand: Integrand, panels: Panels, digits: int, name: str
) -> Exception:
    """A pole is bad input; anything else is a limit of the quadrature."""
    nodes = gauss(2, geometry.arithmetic).nodes

    def sample(chosen: Panels) -> tuple[Points, Array]:
        points = chosen.points(geometry, nodes, nodes[::-1])
        return points, np.abs(integrand(points)[0]).sum(axis=0).astype(float)

    points, sizes = sample(panels.select(slice(256)))
    place = points.place(int(np.argmax(sizes)))
    if sizes.max() > 1e4 * np.mean(sample(first_panels(geometry, 64))[1]) > 0:
        return InputError(
            f"{name} is not finite at {place}. A singularity must be integrable, and lie at a "
            "node or an end point."
        )
    return AccuracyError(
        f"quadrature cannot integrate {name} to {digits} digits near {place}. Put a node where "
        "it is singular, use a larger N if it oscillates, or ask for fewer digits."
    )
