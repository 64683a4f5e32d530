"""Quadrature of exterior data over one octave of the distance r from an end point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fracfem_cli.errors import InputError
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss

Data = Callable[[Array], Array]  # as a function of r

ORDER = 18  # nodes in an octave
NODES, WEIGHTS = gauss(ORDER)
TOLERANCE = 1e-10  # of the size of the data
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, ORDER - 1))
_SAMPLES = np.r_[1e-13, NODES, 1 - 1e-13]  # the outer two see a jump beside a panel's end
_AT_THE_ENDS = legendre.legvander(np.array([-1, 1]), ORDER - 1) @ _TO_LEGENDRE
_ROUGH = 100 * TOLERANCE  # a misfit; Gauss's rule is far more accurate than the polynomial is
_PANELS_AT_A_JUMP = 1000  # the rough panels that may share the tolerance
_NARROWEST = 1e-14  # of r: float64 cannot tell the points of a narrower panel apart
_MOST_PANELS = 1024  # that are still open in one octave
# Toward a few points, a round costs more than its panels do. So few panels are cut into so many.
_FEW = 4
_MANY_PARTS = 16
_POLE = 1e-4  # the most of an octave's integral that may lie where float64 cannot follow the data


class Rule(NamedTuple):
    r: Array
    weighted: Array  # the values times the weights for dr
    unresolved: float = 0  # about the error of their sum, beside a jump or a pole


class PanelSamples(NamedTuple):
    """The first two are [panel, Gauss node]."""

    r: Array
    values: Array
    misfit: Array  # how far a polynomial is from fitting a panel's values, relative to their size


def sampled(g: Data, low: Array, width: Array, size: float) -> PanelSamples:
    """Sample panels. `size` is the least to which a misfit is relative."""
    r = low[:, None] + width[:, None] * _SAMPLES
    values = g(r)
    inner = values[:, 1:-1]
    at_the_ends = np.abs(inner @ _AT_THE_ENDS.T - values[:, [0, -1]]).max(axis=1)
    last_coefficients = np.abs(inner @ _TO_LEGENDRE[-2:].T).sum(axis=1)
    unit = np.maximum(np.abs(values).max(axis=1), size)
    return PanelSamples(r[:, 1:-1], inner, (at_the_ends + last_coefficients) / unit)


def adaptive_rule(g: Data, edges: Array, size: float) -> Rule | None:
    """Cut the panels between these edges until each is smooth or negligible.

    The result is None if the data are too wild for that.
    """
    low = edges[:-1]
    width = np.diff(edges)
    whole = edges[-1] - edges[0]
    points: list[Array] = []
    terms: list[Array] = []
    unresolved = 0.0
    while len(low):
        if len(low) > _MOST_PANELS:
            return None
        r, values, misfit = sampled(g, low, width, size)
        weighted = values * WEIGHTS * width[:, None]
        rough = misfit > _ROUGH
        negligible = misfit * width <= TOLERANCE * whole / _PANELS_AT_A_JUMP
        done = ~rough | negligible | (width < _NARROWEST * low)
        unresolved += np.abs(weighted[done & rough]).sum(axis=1) @ misfit[done & rough].clip(0, 1)
        points.append(r[done].ravel())
        terms.append(weighted[done].ravel())
        closing_in = len(points) > 2 and np.count_nonzero(~done) <= _FEW
        low, width = _divided(low[~done], width[~done], _MANY_PARTS if closing_in else 2)
    rule = Rule(np.concatenate(points), np.concatenate(terms), unresolved)
    if unresolved > _POLE * (np.abs(rule.weighted).sum() + size * whole):
        raise InputError("exterior is not finite, or nearly so, at a point outside")
    return rule


def _divided(low: Array, width: Array, parts: int) -> tuple[Array, Array]:
    step = width / parts
    return (low + step * np.arange(parts)[:, None]).ravel(), np.tile(step, parts)


def reduced(rule: Rule, octave: int) -> Array:
    """Weights for dr/r at the octave's own nodes, which act on a smooth kernel as the rule does."""
    low = 2.0**octave
    moments = rule.weighted @ legendre.legvander(2 * rule.r / low - 3, ORDER - 1)
    return moments @ _TO_LEGENDRE / (low * (1 + NODES))


def too_fast(s: float) -> InputError:
    return InputError(
        f"exterior has to grow more slowly than |x|^2s = |x|^{2 * s:g}, or the integral that "
        "defines (-Δ)^s u diverges"
    )
