"""The cusp that a pole of the load gives u, read from the load far below any element's length.

A load A·distance^-a gives u a term distance^γ with γ = 2s - a. For γ near 0 that changes so little
from mesh to mesh that smoother terms hide it, and for γ ≤ 0 it is unbounded. Viscosity rounds
such a cusp off, but only below the length at which it takes over.
"""

import math

import numpy as np
from scipy import special

from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.meshes.partition import from_nodes
from fracfem_cli.geometries.interval.meshes.points import Points
from fracfem_cli.geometries.interval.meshes.zones import Density, Zone
from fracfem_cli.numerics.arithmetic import DOUBLE

from .zoning import Cusp

# Shares of a zone at which the load is read. A breakpoint is placed to 30 digits or more.
_DEPTHS = np.array([1e-17, 1e-26])
_CLEAR = 1e-9  # of the load: a smaller change from a distance to its half is rounding
_LEAST_POLE = 0.01  # a smaller a is a logarithm's
_SHARP = 0.5  # of s: a cusp with a larger γ shows in the changes between meshes
_LEFT_SHARE = 0.3  # of a target, that is left inside the first element
_RATIO = 2.0  # of neighbouring elements: the coarsest nested mesh then has 16
_DEEPEST = 1e-250
_NEARLY_LOGARITHMIC = (
    0.01  # a γ nearer to 0 is taken as minus this, since its gain has a pole there
)


def cusp_of(f: LineField, symbol: Symbol, zone: Zone, interval: Ends) -> Cusp | None:
    """Only a formula can be read so near to a point."""
    if not f.has_enclosures:
        return None
    nodes = sorted({*interval, *zone})
    element = np.array([nodes.index(min(zone))])
    near = np.outer(_DEPTHS, [1, 0.5])
    shares = (near, 1 - near) if zone.origin < zone.edge else (1 - near, near)
    values = f(Points(from_nodes(nodes).grid(DOUBLE), element, *shares))
    changes = np.abs(values[:, 1] - values[:, 0])
    if not (changes > _CLEAR * np.abs(values[:, 0])).all():
        return None
    a = math.log(changes[1] / changes[0]) / math.log(_DEPTHS[0] / _DEPTHS[1])
    if a < _LEAST_POLE:
        return None
    strength = changes[1] / (2**a - 1) * (zone.reach * _DEPTHS[1]) ** a
    for coefficient, s in symbol.terms:
        exponent = float(2 * s) - a
        if exponent <= _SHARP * s:
            floor = 0 if s == symbol.highest_order else _floor(symbol, zone)
            if floor and abs(exponent) < _NEARLY_LOGARITHMIC:
                exponent = -_NEARLY_LOGARITHMIC
            gain = (
                _gain(float(s), exponent, zone.origin in interval) if exponent > 0 or floor else 0
            )
            return Cusp(exponent, strength * gain / float(coefficient), floor)
    return None


def _floor(symbol: Symbol, zone: Zone) -> float:
    """The distance in this zone below which the symbol's highest order rules."""
    return math.exp(np.clip(symbol.log_crossover, math.log(_DEEPEST), math.log(zone.reach)))


def density_for(cusp: Cusp, zone: Zone, target: float) -> list[Density]:
    """Every scale adds as much to the cusp, so each needs its element until little is left."""
    if cusp.exponent > 0:
        log_depth = math.log(_LEFT_SHARE * target / cusp.height) / cusp.exponent
    elif cusp.floor and cusp.height * cusp.floor**cusp.exponent > _LEFT_SHARE * target:
        log_depth = -math.inf
    else:
        return []
    log_depth = max(log_depth, math.log(max(cusp.floor / _RATIO, _DEEPEST)))
    steps = (math.log(zone.reach) - log_depth) / math.log(_RATIO)
    if steps <= 0:
        return []
    return [Density(np.append(0, zone.reach * _RATIO ** np.arange(-math.ceil(steps), 1)), 1)]


def _gain(s: float, exponent: float, at_an_end: bool) -> float:
    """|u/f| for u = distance^exponent, on a half line or on the whole one."""
    a = 2 * s - exponent
    if at_an_end:
        exponent = max(exponent, s - 1 + _NEARLY_LOGARITHMIC)  # a steeper u has no finite gain
        gammas = math.gamma(1 + exponent) * math.gamma(a)
        return math.pi / (gammas * math.sin(math.pi * (s - exponent)))
    gammas = special.gamma([-exponent / 2, (1 - a) / 2]) / special.gamma(
        [a / 2, (1 + exponent) / 2]
    )
    return abs(float(gammas.prod())) / 4**s
