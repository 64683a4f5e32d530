"""Panels on which nothing of a field can hide between the samples of a quadrature rule."""

from typing import NamedTuple

import numpy as np

from fracfem_cli.core.arithmetic import Array, Number, midpoints
from fracfem_cli.core.fields import OUTLINE_NODES, Field, Outline
from fracfem_cli.core.mesh import Geometry
from fracfem_cli.core.points import Panels, joined
from fracfem_cli.core.threads import slices

_PANELS_PER_STEP = 2**13
_FEW = 64  # up to this many panels, a step costs more than its panels do, and so cuts in four


class Survey(NamedTuple):
    panels: Panels
    hidden: Array  # what each may still hide, as an integral over shares of its element


def survey(
    geometry: Geometry, field: Field, panels: Panels, tolerance: Number, noise: Number, most: int
) -> Survey | None:
    """Cut the panels until the field is smooth on each, or its swing there is below `noise`, or
    cannot reach `tolerance` of its element's integral. Only at a singularity, or where points can
    no longer be told apart, is a panel left otherwise. None if `most` more panels do not do."""
    arithmetic = geometry.arithmetic
    origin, most = np.arange(len(panels.element)), most + len(panels.element)
    mass = arithmetic.zeros(len(geometry.h))
    finished: list[tuple[Panels, Array, Array, Array]] = []
    while len(origin):
        if len(origin) + sum(len(done[1]) for done in finished) > most:
            return None
        smooth, known, swing, size = outline_of(geometry, field, panels)
        np.add.at(mass, panels.element[smooth], (size * panels.width)[smooth])
        # A steep tail has no smooth panel for long. Its highest samples prove some mass too.
        np.maximum.at(mass, panels.element[known], midpoints(size[known] * arithmetic.eps**2))
        hidden = midpoints(swing * panels.width)
        allowed = midpoints(tolerance * mass[panels.element] + noise * panels.width)
        harmless = smooth | (known & (hidden <= allowed))
        done = harmless | panels.unresolvable(geometry) | (~known & (panels.width < arithmetic.eps))
        hidden = np.where(harmless, arithmetic.zeros(1), hidden)
        finished.append((panels.select(done), origin[done], smooth[done], hidden[done]))
        panels, origin = panels.select(~done), origin[~done]
        for _ in range(2 if len(origin) <= _FEW and len(finished) > 2 else 1):
            panels, origin = panels.halves(), np.tile(origin, 2)
    parts, *columns = zip(*finished, strict=True)
    return _merged(geometry, field, joined(parts), *map(np.concatenate, columns))


def outline_of(geometry: Geometry, field: Field, panels: Panels) -> Outline:
    nodes = geometry.arithmetic.array(OUTLINE_NODES)
    parts = [
        field.outline(panels.select(part).points(geometry, nodes, nodes[::-1]))
        for part in slices(len(panels.element), _PANELS_PER_STEP)
    ]
    return Outline(*map(np.concatenate, zip(*parts, strict=True)))


def _merged(
    geometry: Geometry, field: Field, panels: Panels, origin: Array, smooth: Array, hidden: Array
) -> Survey:
    """Closing in on a jump leaves a long run of smooth panels on each side. One serves as well."""
    place = midpoints(np.where(panels.before <= panels.after, panels.before, -panels.after))
    order = np.argsort(place, kind="stable")
    order = order[np.lexsort(((panels.before > panels.after)[order], origin[order]))]
    panels, origin, smooth, hidden = (
        panels.select(order),
        origin[order],
        smooth[order],
        hidden[order],
    )
    starts = np.flatnonzero(np.append(True, (np.diff(origin) != 0) | ~smooth[1:] | ~smooth[:-1]))
    counts = np.diff(starts, append=len(origin))
    element, before, width, after = panels
    runs = Panels(
        element[starts], before[starts], np.add.reduceat(width, starts), after[starts + counts - 1]
    )
    whole = counts > 2
    if whole.any():
        whole[whole] = outline_of(geometry, field, runs.select(whole)).smooth
    kept = ~np.repeat(whole, counts)
    return Survey(
        joined([panels.select(kept), runs.select(whole)]),
        np.append(hidden[kept], geometry.arithmetic.zeros(int(whole.sum()))),
    )
