"""A union of axis-parallel boxes, as a mask on the blocks that their coordinates cut out."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product

import numpy as np

from fracfem_cli.fem.domains import Capability, Domain, Ends, Place
from fracfem_cli.numerics.arithmetic import Array

Box = tuple[Ends, ...]


@dataclass(frozen=True)
class Boxes(Domain):
    boxes: tuple[Box, ...]
    text: str  # that is read as this domain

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
        points = np.transpose(self.scattered(2 * len(shares))).tolist()
        return [dict(zip(self.coordinates, map(Fraction, p), strict=True)) for p in points]

    @cached_property
    def cuts(self) -> list[list[Fraction]]:
        """For each axis, where some box begins or ends. Between two cuts lies a piece."""
        sides = zip(*self.boxes, strict=True)
        return [sorted({end for ends in axis for end in ends}) for axis in sides]

    @cached_property
    def blocks(self) -> Array:
        """For each product of pieces, whether it belongs to the domain."""
        mask = np.zeros([len(cuts) - 1 for cuts in self.cuts], dtype=bool)
        for box in self.boxes:
            spans = (map(cuts.index, ends) for cuts, ends in zip(self.cuts, box, strict=True))
            mask[tuple(slice(*span) for span in spans)] = True
        return mask

    @cached_property
    def covering(self) -> list[tuple[slice, ...]]:
        """Boxes of blocks that cannot grow, and hold every inner point of the domain inside one."""
        found: list[tuple[slice, ...]] = []
        spans = [
            [(i, j) for i in range(n) for j in (i + 1, i + 2) if j <= n] for n in self.blocks.shape
        ]
        for seed in product(*spans):
            box = tuple(slice(*span) for span in seed)
            if self.blocks[box].all() and not any(_holds(other, box) for other in found):
                found.append(self._grown(box))
        return found

    def _grown(self, box: tuple[slice, ...]) -> tuple[slice, ...]:
        for axis, (left, right) in product(range(self.dimension), ((1, 0), (0, 1))):
            while box[axis].start >= left and box[axis].stop + right <= self.blocks.shape[axis]:
                side = slice(box[axis].start - left, box[axis].stop + right)
                if not self.blocks[larger := (*box[:axis], side, *box[axis + 1 :])].all():
                    break
                box = larger
        return box

    def scattered(self, count: int) -> list[Array]:
        """The coordinates of points that are spread over all the boxes, at no round places."""
        k = np.arange(1, count + 1)
        low, high = np.array(self.boxes, dtype=float)[k % len(self.boxes)].T
        return list(low + (high - low) * (np.sqrt([2, 3, 5])[: self.dimension, None] * k % 1))

    def contains(self, point: tuple[Fraction, ...]) -> bool:
        """With its boundary."""
        return any(
            all(a <= x <= b for x, (a, b) in zip(point, box, strict=True)) for box in self.boxes
        )


def _holds(outer: tuple[slice, ...], inner: tuple[slice, ...]) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True))
