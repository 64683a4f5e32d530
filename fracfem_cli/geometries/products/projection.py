"""Initial values and first guesses, as functions of the element space."""

import numpy as np

from fracfem_cli.fem.fields import Field
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.threads import slices

from .product_mesh import ProductMesh

# A jump of this share of the data's range makes the L² projection overshoot by some 3% of it.
_ROUGH = 0.1
_SAMPLES = np.linspace(1e-9, 1 - 1e-9, 5)  # shares of an element; a jump may lie at a node
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])  # at least the height of a jump among them
_CELLS_PER_STEP = 2**12
_SWEEPS = 1000


def projected(mesh: ProductMesh, field: Field, moments: Array, hats: Array, lift: Array) -> Array:
    """Values near the field, which are those of `lift` on the boundary.

    `moments` are ∫ field φ_j, and `hats` ∫ φ_j. The field is projected in L², but with the mass
    lumped where it is rough. That gives its means over the hats there, which do not ring.
    """
    inner = mesh.grid.inner
    u = lift.copy()
    u[inner] = moments / hats
    smooth = 1.0 - _rough_nodes(mesh, field, u)
    # Only the links between two smooth nodes keep their mass. Every row keeps its sum.
    linked = mesh.moments(smooth)
    for _ in range(_SWEEPS):  # that matrix over the hats' integrals has its spectrum in (3^-d, 1]
        product = hats * u[inner] + smooth[inner] * (mesh.moments(smooth * u) - linked * u[inner])
        change = 1.5 * (moments - product) / hats
        u[inner] += change
        if largest(change) <= 1e-14 * largest(u):
            break
    return u


def _rough_nodes(mesh: ProductMesh, field: Field, means: Array) -> Array:
    """Those at or beside a jump, or a spike that no element can follow. `means` are those over the
    hats, with the boundary values, so a mismatch with those is a jump too."""
    height, cells = _ROUGH * np.ptp(means) + 1e-12 * largest(means), mesh.whole_elements()
    rough = np.zeros(len(means), dtype=bool)
    boundary = np.ones(len(means), dtype=bool)
    boundary[mesh.grid.inner] = False
    at_node, around = _Range(np.where(boundary, means, np.nan)), _Range(means * np.nan)
    for part in slices(cells.width.shape[1], _CELLS_PER_STEP):
        own = cells.select(part)
        corners, samples = mesh.corners(own), mesh.sample(field, own.located(_SAMPLES))
        within = tuple(range(mesh.dimension))
        for axis in within:
            steps = np.abs(np.tensordot(_FOURTH_DIFFERENCE, samples, (0, axis)))
            rough[corners[..., steps.max(axis=within[:-1]) > height]] = True
        at_node.include(corners, samples[(np.s_[::4],) * mesh.dimension])
        around.include(corners, samples.min(axis=within))
        around.include(corners, samples.max(axis=within))
    unseen = (means < around.low - height) | (means > around.high + height)
    unseen[mesh.grid.inner] |= mesh.moments(unseen) > 0  # it lies in some element around
    return rough | unseen | (at_node.high - at_node.low > height)


class _Range:
    """Of the values seen at each node; NaN while there are none."""

    def __init__(self, first: Array) -> None:
        self.low, self.high = first, first.copy()

    def include(self, nodes: Array, values: Array) -> None:
        """`nodes` has a row of distinct ones for each corner."""
        count = nodes.shape[-1]
        rows = np.broadcast_to(values, nodes.shape).reshape(-1, count)
        for own, row in zip(nodes.reshape(-1, count), rows, strict=True):
            self.low[own] = np.fmin(self.low[own], row)
            self.high[own] = np.fmax(self.high[own], row)
