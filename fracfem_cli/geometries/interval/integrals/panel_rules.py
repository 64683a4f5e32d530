"""The two rules that `quadrature.py` applies to a panel, and the place at which it cuts one.

An ordinary panel gets the rules as they are, and is cut in half. Halving would take thousands of
rounds to exhaust a singularity such as x^-0.98. So within `DEEP` of a node, the panel at the node
is cut far nearer to it, and what is cut off is integrated in the logarithm of the distance, in
which a power is smooth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import DEEP, Panels, Points
from fracfem_cli.numerics.arithmetic import Arithmetic, Array, Number, midpoints
from fracfem_cli.numerics.gauss_rules import gauss, lobatto
from fracfem_cli.numerics.threads import slices

_SAMPLES_PER_CALL = 2**17  # taken at once, which bounds the memory
_LOGARITHMIC_RATIO = 4  # a deep panel is logarithmic if its width is over this times its distance
_STEEPEST_CUT = 2.0**-64  # the least share of a panel that a cut keeps in float64, for its range


class Sampled(NamedTuple):
    """An integrand g at rows of points, one row for each panel."""

    values: Array  # [component, panel, point]
    noise: Number = 0  # an absolute error below which no accuracy is asked for
    # An error that the values are known to have since x is rounded, by component and panel.
    argument_rounding: Number = 0


class Sums(NamedTuple):
    """Integrals over shares of an element. Each is [component, panel] or [component, element]."""

    value: Array  # ∫ g
    error: Array  # an estimate of the error of `value`
    size: Array  # ∫ |g|
    noise: Array  # ∫ `Sampled.noise`
    argument_rounding: Array  # ∫ `Sampled.argument_rounding`


def apply_rules(
    grid: LineGrid, sample: Callable[[Points], Sampled], panels: Panels, n: int
) -> Sums:
    """Integrate over each panel by Gauss's rule of n points.

    The error is the difference from Lobatto's rule of the same degree, whose points next to the
    panel's ends see a jump that Gauss's would miss.
    """
    gauss_rule = gauss(n, grid.arithmetic)
    lobatto_rule = lobatto(n, grid.arithmetic)
    nodes = np.concatenate([gauss_rule.nodes, lobatto_rule.nodes])
    complements = np.concatenate([gauss_rule.nodes[::-1], lobatto_rule.nodes[::-1]])

    def sums_over(part: Panels) -> Sums:
        points, jacobian = _rule_points(grid, part, nodes, complements)
        sampled = sample(points)
        samples = sampled.values * jacobian
        at_gauss = samples[..., :n]
        at_lobatto = samples[..., n:]
        value = at_gauss @ gauss_rule.weights
        zeros = grid.arithmetic.zeros(value.shape)
        return Sums(
            value=value,
            error=np.abs(value - at_lobatto @ lobatto_rule.weights),
            size=np.abs(at_gauss) @ gauss_rule.weights,
            noise=(zeros + sampled.noise) * part.width,
            argument_rounding=(zeros + sampled.argument_rounding) * part.width,
        )

    chunks = slices(len(panels.element), _SAMPLES_PER_CALL // len(nodes))
    parts = [sums_over(panels.select(chunk)) for chunk in chunks]
    return Sums(*midpoints(np.concatenate(parts, axis=-1)))


def split(panels: Panels, arithmetic: Arithmetic) -> Panels:
    """Cut each panel in two."""
    width = panels.width
    distance = panels.distance
    # The width of the part that is nearer to the node.
    nearer = width / 2
    deep_tips = panels.tips & (width < DEEP)
    nearer = np.where(deep_tips, _shrunk(width, arithmetic), nearer)
    geometric_middle = np.sqrt(distance) * np.sqrt(distance + width)
    nearer = np.where(_is_logarithmic(panels), geometric_middle - distance, nearer)
    nearer = midpoints(nearer)
    farther = midpoints(width - nearer)

    node_is_left = panels.before <= panels.after
    left = np.where(node_is_left, nearer, farther)
    right = np.where(node_is_left, farther, nearer)
    return panels.cut(left, right)


def _shrunk(width: Array, arithmetic: Arithmetic) -> Array:
    """Return the next width of a deep panel at a node: its square, as far as the range allows."""
    if arithmetic.double:
        return width * np.maximum(width, _STEEPEST_CUT)
    return width * width


def _is_logarithmic(panels: Panels) -> Array:
    """Return a mask of the panels that are integrated in the logarithm of the distance."""
    distance = panels.distance
    return (panels.width < DEEP) & (distance > 0) & (panels.width > _LOGARITHMIC_RATIO * distance)


def _rule_points(
    grid: LineGrid, panels: Panels, nodes: Array, complements: Array
) -> tuple[Points, Array]:
    """Map a rule's nodes into each panel. Return the points, and the derivative of the map."""
    points = panels.points(grid, nodes, complements)
    jacobian = panels.width[:, None]
    logarithmic = _is_logarithmic(panels)
    if not logarithmic.any():
        return points, jacobian

    deep = panels.select(logarithmic)
    nearest = deep.distance[:, None]
    span = np.log(1 + deep.width[:, None] / nearest)
    distance = midpoints(nearest * np.exp(span * nodes))
    jacobian = np.repeat(jacobian, len(nodes), axis=1)
    jacobian[logarithmic] = distance * span
    node_is_left = (deep.before <= deep.after)[:, None]
    points.xi[logarithmic] = np.where(node_is_left, distance, 1 - distance)
    points.eta[logarithmic] = np.where(node_is_left, 1 - distance, distance)
    return points, jacobian
