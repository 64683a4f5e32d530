"""A union of axis-parallel boxes, as a mask on the blocks that their coordinates cut out."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product

import numpy as np

from fracfem_cli.fem.domains import Capability, Domain, Ends, Place
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.scatter import scattered_shares

Box = tuple[Ends, ...]
BlockRange = tuple[slice, ...]  # a box of blocks: for each axis, a range of its pieces


@dataclass(frozen=True)
class Boxes(Domain):
    boxes: tuple[Box, ...]
    text: str  # the name or notation that is read as this domain

    capabilities = frozenset[Capability]()
    where = "on boxes"

    def __str__(self) -> str:
        return self.text

    @property
    def dimension(self) -> int:
        return len(self.boxes[0])

    @property
    def is_product(self) -> bool:
        return self.blocks.size == 1

    def same_as(self, other: Domain) -> bool:
        return isinstance(other, Boxes) and self.boxes == other.boxes

    def places(self, shares: Sequence[Fraction]) -> list[Place]:
        """Return two scattered points for each share. The shares' values are not used."""
        points = np.transpose(self.scattered(2 * len(shares))).tolist()
        return [dict(zip(self.coordinates, map(Fraction, point), strict=True)) for point in points]

    @cached_property
    def cuts(self) -> list[list[Fraction]]:
        """For each axis, where some box begins or ends. Between two cuts lies a piece."""
        sides_by_axis = zip(*self.boxes, strict=True)
        return [sorted({end for side in sides for end in side}) for sides in sides_by_axis]

    @cached_property
    def blocks(self) -> Array:
        """For each product of pieces, whether it belongs to the domain."""
        mask = np.zeros([len(cuts) - 1 for cuts in self.cuts], dtype=bool)
        for box in self.boxes:
            pieces = tuple(
                slice(cuts.index(low), cuts.index(high))
                for cuts, (low, high) in zip(self.cuts, box, strict=True)
            )
            mask[pieces] = True
        return mask

    @cached_property
    def covering(self) -> list[BlockRange]:
        """Boxes of blocks that cannot grow, with every inner point of the domain inside one."""
        # The blocks that touch a point span one or two pieces on each axis.
        seeds = product(*(_short_ranges(count) for count in self.blocks.shape))
        covering: list[BlockRange] = []
        for seed in seeds:
            if self.blocks[seed].all() and not any(_holds(box, seed) for box in covering):
                covering.append(self._grown(seed))
        return covering

    def _grown(self, box: BlockRange) -> BlockRange:
        """Extend a box as far as the domain allows, down and then up along each axis in turn."""
        for axis, count in enumerate(self.blocks.shape):
            start = box[axis].start
            stop = box[axis].stop
            while start > 0 and self.blocks[_with_range(box, axis, start - 1, stop)].all():
                start -= 1
            while stop < count and self.blocks[_with_range(box, axis, start, stop + 1)].all():
                stop += 1
            box = _with_range(box, axis, start, stop)
        return box

    def scattered(self, count: int) -> list[Array]:
        """Return the coordinates of points that are spread over the boxes, at no round places."""
        k = np.arange(1, count + 1)
        low, high = np.array(self.boxes, dtype=float)[k % len(self.boxes)].T
        shares = scattered_shares(self.dimension, count)
        return list(low + (high - low) * shares)

    def contains(self, point: tuple[Fraction, ...]) -> bool:
        """Tell whether the point lies in the domain or on its boundary."""
        return any(
            all(a <= x <= b for x, (a, b) in zip(point, box, strict=True)) for box in self.boxes
        )


def _short_ranges(count: int) -> list[slice]:
    """List the ranges of one or two among so many pieces."""
    return [
        slice(start, stop)
        for start in range(count)
        for stop in (start + 1, start + 2)
        if stop <= count
    ]


def _with_range(box: BlockRange, axis: int, start: int, stop: int) -> BlockRange:
    ranges = list(box)
    ranges[axis] = slice(start, stop)
    return tuple(ranges)


def _holds(outer: BlockRange, inner: BlockRange) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True))
