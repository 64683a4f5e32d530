"""Panels on which nothing of a field can hide between the samples of a quadrature rule."""

import numpy as np

from fracfem_cli.geometries.interval.meshes.partition import LineGrid, in_blocks
from fracfem_cli.geometries.interval.meshes.points import DEEP, Panels, first_panels, joined
from fracfem_cli.numerics.arithmetic import Array, Number, each, log2, midpoints
from fracfem_cli.numerics.outlines import OUTLINE_NODES, Outline
from fracfem_cli.numerics.threads import slices

from .line_field import LineField

_PANELS_PER_STEP = 2**13
_BLOCK, _FINE_MESH = 32, 2048  # from this N on, elements are first taken in blocks
_OCTAVES = 16  # of the distance to a singular node, that one panel may span
_FEW = 64  # up to this many panels, a step costs more than its panels do, and so cuts in four

# The panels, and what each may still hide, as an integral over shares of its element.
Survey = tuple[Panels, Array]


def survey(
    grid: LineGrid, field: LineField, panels: Panels, tolerance: Number, noise: Number, most: int
) -> Survey | None:
    """Cut the panels until the field is smooth on each, or its swing there is below `noise`, or
    cannot reach `tolerance` of its element's integral. Only at a singularity, or where points can
    no longer be told apart, is a panel left otherwise. None if `most` more panels do not do."""
    arithmetic, plain = grid.arithmetic, panels.select(slice(0))
    if arithmetic.double and len(grid.h) >= _FINE_MESH:
        blocks = in_blocks(grid, _BLOCK)
        chosen = outline_of(blocks, field, first_panels(blocks, 1)).smooth[panels.element // _BLOCK]
        plain, panels = panels.select(chosen), panels.select(~chosen)
        if not len(panels.element):
            return plain, arithmetic.zeros(len(plain.element))
    origin, most = np.arange(len(panels.element)), most + len(panels.element)
    mass = arithmetic.zeros(len(grid.h))
    finished: list[tuple[Panels, Array, Array, Array]] = []
    while len(origin):
        if len(origin) + sum(len(done[1]) for done in finished) > most:
            return None
        smooth, known, swing, size = outline_of(grid, field, panels)
        np.add.at(mass, panels.element[smooth], (size * panels.width)[smooth])
        # A steep tail has no smooth panel for long. Its highest samples prove some mass too.
        np.maximum.at(mass, panels.element[known], midpoints(size[known] * arithmetic.eps**2))
        hidden = midpoints(swing * panels.width)
        allowed = midpoints(tolerance * mass[panels.element] + noise * panels.width)
        harmless = smooth | (known & (hidden <= allowed))
        done = harmless | panels.unresolvable(grid) | (~known & (panels.width < arithmetic.eps))
        hidden = np.where(harmless, arithmetic.zeros(1), hidden)
        finished.append((panels.select(done), origin[done], smooth[done], hidden[done]))
        panels, origin = panels.select(~done), origin[~done]
        for _ in range(2 if len(origin) <= _FEW and len(finished) > 2 else 1):
            panels, origin = panels.halves(), np.tile(origin, 2)
    parts, *columns = zip(*finished, strict=True)
    panels, hidden = _merged(grid, field, joined(parts), *map(np.concatenate, columns))
    return joined([panels, plain]), np.append(hidden, arithmetic.zeros(len(plain.element)))


def outline_of(grid: LineGrid, field: LineField, panels: Panels) -> Outline:
    nodes = grid.arithmetic.array(OUTLINE_NODES)
    parts = [
        field.outline(panels.select(part).points(grid, nodes, nodes[::-1]))
        for part in slices(len(panels.element), _PANELS_PER_STEP)
    ]
    return Outline(*map(np.concatenate, zip(*parts, strict=True)))


def _merged(grid: LineGrid, field: LineField, panels: Panels, *columns: Array) -> Survey:
    """Closing in on a point leaves a long run of smooth panels on each side of it. Beside a jump
    one panel serves as well, and beside a singular node one for every `_OCTAVES`."""
    (origin, smooth, hidden), right = columns, panels.before > panels.after
    near = midpoints(np.minimum(panels.before, panels.after))
    order = np.argsort(np.where(right, -near, near), kind="stable")
    order = order[np.lexsort((right[order], origin[order]))]
    panels, near, smooth, hidden = panels.select(order), near[order], smooth[order], hidden[order]
    breaks = np.append(True, (np.diff(origin[order]) != 0) | ~smooth[1:] | ~smooth[:-1])
    runs, counts = _runs(panels, breaks)
    whole = counts > 2
    if whole.any():
        whole[whole] = outline_of(grid, field, runs.select(whole)).smooth
    whole = np.repeat(whole, counts)
    graded = (near < DEEP / 8) & (near <= 4 * panels.width) & (panels.width <= 4 * near)
    span = np.zeros(len(near))
    span[graded] = each(log2, near[graded]) // _OCTAVES
    breaks |= ~whole & (~graded | (np.diff(span, prepend=0) != 0))
    return _runs(panels, breaks)[0], hidden[breaks]


def _runs(panels: Panels, breaks: Array) -> tuple[Panels, Array]:
    """Panels in order, joined from each break to the next, and how many each run has."""
    starts = np.flatnonzero(breaks)
    counts = np.diff(starts, append=len(breaks))
    width, after = np.add.reduceat(panels.width, starts), panels.after[starts + counts - 1]
    return Panels(panels.element[starts], panels.before[starts], width, after), counts
