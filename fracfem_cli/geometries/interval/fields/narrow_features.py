"""Cut elements into panels on which nothing of a field can hide between a rule's samples.

This is the second stage on the way from a formula to a load vector (see `integrals/loads.py`).
Quadrature sees only samples, so it would miss a box or a bump that lies between two of them.
A formula can say more: its `outline` on a panel tells whether it is smooth there, and bounds its
swing, which is its largest value less its least. `survey` uses that in these steps:

1. On a fine mesh, outline whole blocks of elements, and set aside those that are smooth.
2. Outline each remaining panel. It is finished if the field is smooth on it, or if swing times
   width, which bounds the integral that it can hide, is negligible.
3. Give up on a panel that is too narrow to cut again, and record what it may still hide.
4. Halve all other panels, and go back to step 2. This closes in on each jump, kink, bump and pole.
5. Join the runs of small, smooth panels that the halving has left on either side of those points.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.geometries.interval.meshes.excerpts import in_blocks
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import DEEP, Panels, first_panels, joined
from fracfem_cli.numerics.arithmetic import Array, Number, each, log2, midpoints
from fracfem_cli.numerics.outlines import OUTLINE_NODES, Outline
from fracfem_cli.numerics.threads import slices

from .line_field import LineField

_PANELS_PER_CALL = 2**13  # examined at once, which bounds the memory
# These serve speed alone, and are empirical.
_FINE_MESH = 2048  # from this N on, step 1 is taken
_BLOCK = 32  # the elements in a block
_FEW_PANELS = 64  # up to this many, a round costs more than its panels do, and so cuts in four
_HALVING_ROUNDS = 2  # the first rounds only halve, since that is all that a smooth field needs
_OCTAVES = 16  # one joined panel may span so many doublings of the distance to a singular node
_GRADED_RATIO = 4  # halving toward a node keeps a panel's width and distance within this ratio


class SurveyedPanels(NamedTuple):
    panels: Panels  # they cover what the first panels did, in no promised order
    hidden: Array  # what each may still hide, as an integral over shares of its element


class _Finished(NamedTuple):
    """Panels that are cut no further."""

    panels: Panels
    parent: Array  # the index of the first panel that each was cut from
    smooth: Array
    hidden: Array

    def select(self, chosen: Array) -> "_Finished":
        return _Finished(
            self.panels.select(chosen),
            self.parent[chosen],
            self.smooth[chosen],
            self.hidden[chosen],
        )


def survey(
    grid: LineGrid,
    field: LineField,
    panels: Panels,
    tolerance: Number,
    noise: Number,
    most_added: int,
) -> SurveyedPanels | None:
    """Cut the panels until the field can hide nothing that matters in any of them.

    A swing does not matter if it is below `noise`, or cannot reach `tolerance` of the integral of
    |field| over its element. Only at a singularity, or where points can no longer be told apart,
    is a panel left with more. Return None if that takes over `most_added` further panels.
    """
    in_smooth_block = _in_smooth_blocks(grid, field, panels)
    set_aside = panels.select(in_smooth_block)
    nothing_hidden = grid.arithmetic.zeros(len(set_aside.element))
    if in_smooth_block.all():
        return SurveyedPanels(set_aside, nothing_hidden)

    finished = _bisected(grid, field, panels.select(~in_smooth_block), tolerance, noise, most_added)
    if finished is None:
        return None
    merged = _merged(grid, field, finished)
    return SurveyedPanels(
        joined([merged.panels, set_aside]), np.append(merged.hidden, nothing_hidden)
    )


def outline_of(grid: LineGrid, field: LineField, panels: Panels) -> Outline:
    """Return the field's outline on each panel."""
    nodes = grid.arithmetic.array(OUTLINE_NODES)
    parts = [
        field.outline(panels.select(part).points(grid, nodes, nodes[::-1]))
        for part in slices(len(panels.element), _PANELS_PER_CALL)
    ]
    return Outline(*map(np.concatenate, zip(*parts, strict=True)))


def _in_smooth_blocks(grid: LineGrid, field: LineField, panels: Panels) -> Array:
    """Take step 1: return a mask of the panels on whose whole block the field is smooth."""
    if not grid.arithmetic.double or len(grid.h) < _FINE_MESH:
        return np.zeros(len(panels.element), dtype=bool)
    blocks = in_blocks(grid, _BLOCK)
    outline = outline_of(blocks, field, first_panels(blocks, 1))
    return outline.smooth[panels.element // _BLOCK]


def _bisected(
    grid: LineGrid,
    field: LineField,
    panels: Panels,
    tolerance: Number,
    noise: Number,
    most_added: int,
) -> _Finished | None:
    """Repeat steps 2 to 4 until every panel is finished. Return None if that takes too many."""
    arithmetic = grid.arithmetic
    parent = np.arange(len(panels.element))
    room = most_added + len(parent)  # for panels that are not yet finished
    mass = arithmetic.zeros(len(grid.h))  # the part of ∫|field| seen so far in each element
    rounds: list[_Finished] = []
    while len(parent):
        if len(parent) > room:
            return None
        outline = outline_of(grid, field, panels)
        _add_smooth_mass(mass, panels, outline)
        _allow_for_steep_tails(mass, panels, outline, arithmetic.eps)

        hidden = midpoints(outline.swing * panels.width)
        allowed = midpoints(tolerance * mass[panels.element] + noise * panels.width)
        harmless = outline.smooth | (outline.known & (hidden <= allowed))
        hidden = np.where(harmless, arithmetic.zeros(1), hidden)
        # No panel around a pole is ever bounded. Quadrature will integrate it, or refuse.
        at_a_pole = ~outline.known & (panels.width < arithmetic.eps)
        done = harmless | at_a_pole | panels.unresolvable(grid)

        rounds.append(_Finished(panels, parent, outline.smooth, hidden).select(done))
        room -= int(done.sum())
        panels, parent = _cut(panels.select(~done), parent[~done], len(rounds))
    return _concatenated(rounds)


def _add_smooth_mass(mass: Array, panels: Panels, outline: Outline) -> None:
    """Add ∫|field| over each smooth panel to the mass of its element."""
    integrals = outline.size * panels.width
    np.add.at(mass, panels.element[outline.smooth], integrals[outline.smooth])


def _allow_for_steep_tails(mass: Array, panels: Panels, outline: Outline, eps: Number) -> None:
    """Raise each element's mass to a tiny share of its highest samples.

    A steep tail has no smooth panel for many rounds, and so no mass beside which its far side
    could be neglected. But its samples prove some mass too.
    """
    bounded = outline.known
    np.maximum.at(mass, panels.element[bounded], midpoints(outline.size[bounded] * eps**2))


def _cut(panels: Panels, parent: Array, rounds_done: int) -> tuple[Panels, Array]:
    """Cut each panel in two, or in four if they are few. Return the parts and their parents."""
    if len(parent) <= _FEW_PANELS and rounds_done > _HALVING_ROUNDS:
        return panels.halves().halves(), np.tile(parent, 4)
    return panels.halves(), np.tile(parent, 2)


def _concatenated(rounds: Sequence[_Finished]) -> _Finished:
    return _Finished(
        joined(finished.panels for finished in rounds),
        np.concatenate([finished.parent for finished in rounds]),
        np.concatenate([finished.smooth for finished in rounds]),
        np.concatenate([finished.hidden for finished in rounds]),
    )


def _merged(grid: LineGrid, field: LineField, finished: _Finished) -> SurveyedPanels:
    """Take step 5: join neighbouring smooth panels where fewer serve quadrature as well.

    A run is a longest row of smooth panels with one parent. Beside a jump the field is smooth on
    the whole run, which becomes one panel. Beside a singular node it is not, but one panel serves
    for every `_OCTAVES`, since quadrature works in the logarithm of the distance there.
    """
    panels, parent, smooth, hidden = _from_left_to_right(finished)
    ends_a_run = (np.diff(parent) != 0) | ~smooth[:-1] | ~smooth[1:]
    starts_a_run = np.append(True, ends_a_run)

    in_smooth_run = _in_smooth_runs(grid, field, panels, starts_a_run)
    stays_joined = in_smooth_run | _continues_a_grading(panels)
    starts_a_panel = starts_a_run | ~stays_joined
    merged, _ = _runs(panels, starts_a_panel)
    # Only smooth panels were joined, and those hide nothing.
    return SurveyedPanels(merged, hidden[starts_a_panel])


def _from_left_to_right(finished: _Finished) -> _Finished:
    """Sort by parent and then by place, which only the share to the nearer node holds exactly."""
    panels = finished.panels
    in_right_half = panels.before > panels.after
    distance = midpoints(panels.distance)
    order = np.argsort(np.where(in_right_half, -distance, distance), kind="stable")
    order = order[np.lexsort((in_right_half[order], finished.parent[order]))]
    return finished.select(order)


def _in_smooth_runs(grid: LineGrid, field: LineField, panels: Panels, starts: Array) -> Array:
    """Return a mask of the panels on whose whole run the field is smooth."""
    runs, counts = _runs(panels, starts)
    worth_joining = counts > 2
    smooth = np.zeros(len(counts), dtype=bool)
    if worth_joining.any():
        smooth[worth_joining] = outline_of(grid, field, runs.select(worth_joining)).smooth
    return np.repeat(smooth, counts)


def _continues_a_grading(panels: Panels) -> Array:
    """Return a mask of the panels that lie in the same `_OCTAVES` as the one before them.

    Only panels count that halving toward a node has made, and that lie well within `DEEP` of it.
    """
    distance = midpoints(panels.distance)
    graded = (
        (distance < DEEP / 8)
        & (distance <= _GRADED_RATIO * panels.width)
        & (panels.width <= _GRADED_RATIO * distance)
    )
    group = np.zeros(len(distance))
    group[graded] = each(log2, distance[graded]) // _OCTAVES
    return graded & (np.diff(group, prepend=0) == 0)


def _runs(panels: Panels, starts: Array) -> tuple[Panels, Array]:
    """Join sorted panels from each marked one up to the next. Return also how many each has."""
    first = np.flatnonzero(starts)
    counts = np.diff(first, append=len(starts))
    last = first + counts - 1
    width = np.add.reduceat(panels.width, first)
    return Panels(panels.element[first], panels.before[first], width, panels.after[last]), counts
