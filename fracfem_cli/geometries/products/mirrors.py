"""The reflections and turns that map a product mesh onto itself."""

from collections.abc import Sequence
from itertools import permutations, product

import numpy as np

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.numerics.arithmetic import EPS, Array

_SAME_LENGTH = 64 * EPS  # relative


def mirrors(grid: Grid, lengths: Sequence[Array]) -> list[Array]:
    """List them as permutations of the unknowns. `lengths` has the elements of each axis."""
    numbers = np.full(grid.shape, -1)
    count = len(numbers.ravel()[grid.inner])
    numbers.ravel()[grid.inner] = np.arange(count)
    found = []
    axes = range(len(lengths))
    for order, steps in product(permutations(axes), product((1, -1), repeat=len(axes))):
        moved = [lengths[axis][::step] for axis, step in zip(order, steps, strict=True)]
        if all(map(_are_the_same, moved, lengths)):
            image = numbers.transpose(order)[tuple(slice(None, None, step) for step in steps)]
            found.append(image.ravel()[grid.inner])
    return [mirror for mirror in found if (mirror >= 0).all()]


def _are_the_same(first: Array, second: Array) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=_SAME_LENGTH, atol=0)
