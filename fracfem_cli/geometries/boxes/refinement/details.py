"""What the data do inside the elements of a tensor mesh, where nested meshes may all miss it.

A survey's samples are averaged over ever larger cells. On each scale, a detail is how far a value
stands out from its neighbours along an axis. It bends u by about its size over the stiffness of
that scale. A detail is unseen if its cell has too few elements along that axis.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.estimation.goals import Level
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.boxes.grids import BoxGrid
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tensors import along, outer

from .samples import Samples, across
from .surveys import Survey

# Elements in a cell. With the first number, a ripple has about three in each period.
_SEEING = 1.4
RESOLVING = 1.8
_UNSEEN_SHARE = 0.5  # of a target, that a plan leaves to unseen details
# A wall, however high, saves no more energy than this share of the stiffness: it only moves.
_MOST_SAVED = 0.1


class Cells(NamedTuple):
    """So many elements are wanted between each two edges on an axis."""

    axis: int
    edges: Array
    counts: Array

    def counts_in(self, grid: BoxGrid) -> Array:
        """The elements that a grid has there."""
        x = grid.axes[self.axis].x
        return np.diff(np.interp(self.edges, x, np.arange(len(x))))


class Details(NamedTuple):
    """The errors that the details of one scale along one axis can cause, as [cell, quantity]."""

    axis: int
    edges: Array
    unresolved: Array  # a mask of the cells that hold still finer details, which are not known
    peaks: Array  # of these the largest counts
    parts: Array  # and these add up

    def cells(self, chosen: Array) -> Cells:
        return Cells(self.axis, self.edges, RESOLVING * chosen)


class Scale(NamedTuple):
    samples: Samples
    sizes: list[Array]  # of the details along each axis
    unresolved: list[Array]


def scales_of(survey: Survey) -> list[Scale]:
    scales = []
    unresolved = survey.unresolved
    for samples in survey.samples.pyramid():
        sizes = [samples.bends(axis).details for axis in range(len(samples.x))]
        scales.append(Scale(samples, sizes, unresolved))
        unresolved = [np.zeros((len(x) + 1) // 2, dtype=bool) for x in samples.x]
    return scales


def of_a_load(scales: Sequence[Scale], symbol: Symbol) -> Iterator[Details]:
    """The errors in u, if the field is its load."""
    for samples, sizes, unresolved in scales:
        for axis, size in enumerate(sizes):
            effects = size / (samples.stiffness(axis, symbol) + samples.damping())
            peaks = effects.max(axis=across(axis, size.ndim))[:, None]
            yield Details(axis, samples.edges[axis], unresolved[axis], peaks, 0 * peaks)


def of_a_potential(
    scales: Sequence[Scale], symbol: Symbol, floor: float, answer: tuple[BoxGrid, Level] | None
) -> Iterator[Details]:
    """The peaks are those by which it bends each function, and the parts the energy thus saved.

    So a detail costs nothing where u is nothing. Without an answer, u is taken to be 1. The part
    of V above the `floor` resists the bending.
    """
    for samples, sizes, unresolved in scales:
        volumes = outer([np.diff(edges) for edges in samples.edges])
        peaks: list[list[Array]] = [[] for _ in sizes]
        parts: list[list[Array]] = [[] for _ in sizes]
        stiffness = [samples.stiffness(axis, symbol) for axis in range(len(sizes))]
        damping = samples.damping(floor)
        bending = [size / (k + damping + size) for size, k in zip(sizes, stiffness, strict=True)]
        saved = [
            np.minimum(size * share, _MOST_SAVED * k) * volumes
            for size, share, k in zip(sizes, bending, stiffness, strict=True)
        ]
        for u in _magnitudes(samples, *answer) if answer else [np.ones(())]:
            for axis in range(len(sizes)):
                others = across(axis, len(sizes))
                peaks[axis].append((bending[axis] * u).max(axis=others))
                parts[axis].append((saved[axis] * u**2).sum(axis=others))
        for axis, edges in enumerate(samples.edges):
            by_cell = (np.transpose(peaks[axis]), np.transpose(parts[axis]))
            yield Details(axis, edges, unresolved[axis], *by_cell)


def _magnitudes(samples: Samples, grid: BoxGrid, level: Level) -> Iterator[Array]:
    """Each function's absolute value at the samples."""
    matrices = [
        axis.evaluation(*axis.locate(x)) for axis, x in zip(grid.axes, samples.x, strict=True)
    ]
    for u in level.functions.T:
        yield np.abs(along(matrices, u.reshape(grid.shape)))


def unseen_errors(all_details: Sequence[Details], grid: BoxGrid) -> Array | float:
    peak: Array | float = 0
    total: Array | float = 0
    for details in all_details:
        unseen = (details.cells(details.unresolved).counts_in(grid) < _SEEING) | details.unresolved
        peak = np.maximum(peak, details.peaks[unseen].max(axis=0, initial=0))
        total = total + details.parts[unseen].sum(axis=0)
    return np.maximum(peak, total)


def cells_for(all_details: Sequence[Details], targets: Array) -> list[Cells]:
    """Resolve all details but the smallest, which together stay below the targets."""
    allowed = _UNSEEN_SHARE * targets
    shares = [(details.parts / allowed).max(axis=1) for details in all_details]
    rising = np.sort(np.concatenate([[0], *shares]))
    left_out = rising[np.cumsum(rising) <= 1].max()
    return [
        details.cells((details.peaks > allowed).any(axis=1) | (share > left_out))
        for details, share in zip(all_details, shares, strict=True)
    ]
