"""Initial values and first guesses, as functions of the element space."""

import numpy as np

from fracfem_cli.fem.fields import Field
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.threads import slices

from .elements import SampledMesh
from .lattice_samples import LatticeSamples

# A jump of this share of the data's range makes the L² projection overshoot by some 3% of it.
_NOTABLE_JUMP = 0.1
_ROUNDING = 1e-12  # a smaller share of the data's size is no jump, even if they have no range
SAMPLES = np.linspace(1e-9, 1 - 1e-9, 5)  # shares of an element; a jump may lie at a node
END_SAMPLES = slice(None, None, len(SAMPLES) - 1)  # the first and the last
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])  # at least the height of a jump among the samples
ELEMENTS_PER_CHUNK = 2**12

# The partly lumped mass matrix, divided by the hats' integrals, has its spectrum in (3^-d, 1].
# So Jacobi's iteration converges with any factor below 2, and this one is the best for d = 1.
_RELAXATION = 1.5
_TOLERANCE = 1e-14
_MOST_SWEEPS = 1000  # for d = 3, that tolerance takes some 560 at worst


def projected(mesh: SampledMesh, field: Field, moments: Array, hats: Array, lift: Array) -> Array:
    """Return nodal values near the field, which are those of `lift` on the boundary.

    `moments` are ∫ field φ_j, and `hats` ∫ φ_j. The field is projected in L², but with the mass
    lumped where it is rough. That gives its means over the hats there, which do not ring.
    Noise is rough everywhere, and lumping would damp the long waves that outlast the rest. So it
    is lumped only if it would otherwise leave its range.
    """
    inner = mesh.grid.inner
    u = lift.copy()
    u[inner] = moments / hats
    if isinstance(field, LatticeSamples) and field.noise_height:
        plain = _partly_lumped(mesh, moments, hats, u, np.ones(len(u)))
        if _keeps_within(plain[inner], field.values):
            return plain
    smooth = np.where(_rough_nodes(mesh, field, u), 0.0, 1.0)
    return _partly_lumped(mesh, moments, hats, u, smooth)


def _keeps_within(u: Array, samples: Array) -> bool:
    return bool(samples.min() <= u.min() and u.max() <= samples.max())


def _partly_lumped(
    mesh: SampledMesh, moments: Array, hats: Array, means: Array, smooth: Array
) -> Array:
    """Solve with the mass matrix that is lumped wherever `smooth` is 0 and not 1."""
    inner = mesh.grid.inner
    u = means.copy()
    # Only the links between two smooth nodes keep their mass. Every row keeps its sum.
    linked_mass = mesh.moments(smooth)
    for _ in range(_MOST_SWEEPS):
        through_links = mesh.moments(smooth * u) - linked_mass * u[inner]
        mass_times_u = hats * u[inner] + smooth[inner] * through_links
        change = _RELAXATION * (moments - mass_times_u) / hats
        u[inner] += change
        if largest(change) <= _TOLERANCE * largest(u):
            break
    return u


def _rough_nodes(mesh: SampledMesh, field: Field, means: Array) -> Array:
    """Mark the nodes at or beside a jump, or a spike that no element can follow.

    `means` are the field's means over the hats, with the boundary values at the boundary. So a
    mismatch between the field and those is a jump too.
    """
    height = _NOTABLE_JUMP * np.ptp(means) + _ROUNDING * largest(means)
    boundary_values = means.copy()
    boundary_values[mesh.grid.inner] = np.nan
    at_node = Range(boundary_values)  # of the field's limits at each node, from all sides
    around_node = Range(np.full(len(means), np.nan))  # of its samples in the elements around
    beside_jump = np.zeros(len(means), dtype=bool)
    sample_axes = tuple(range(mesh.dimension))
    elements = mesh.whole_elements()
    for chunk in slices(elements.size, ELEMENTS_PER_CHUNK):
        cells = elements.select(chunk)
        corners = mesh.corners(cells)
        samples = mesh.sample(field, cells.located(SAMPLES))
        beside_jump[corners[..., _jumps_inside(samples, height)]] = True
        at_node.include(corners, samples[(END_SAMPLES,) * mesh.dimension])
        around_node.include(corners, samples.min(axis=sample_axes))
        around_node.include(corners, samples.max(axis=sample_axes))
    on_jump = _jumps_at_nodes(at_node, height)
    return beside_jump | on_jump | _beside_spikes(mesh, means, around_node, height)


class Range:
    """The least and the largest value seen at each node. They are NaN while there is none."""

    def __init__(self, first_values: Array) -> None:
        self.low = first_values
        self.high = first_values.copy()

    def include(self, corners: Array, values: Array) -> None:
        """Take in values at the nodes `corners`, given as [left or right, …, element]."""
        at_corners = np.broadcast_to(values, corners.shape).ravel()
        np.fmin.at(self.low, corners.ravel(), at_corners)
        np.fmax.at(self.high, corners.ravel(), at_corners)


def fourth_differences(samples: Array) -> Array:
    """For each cell, the largest on any line of its SAMPLES."""
    count = samples.shape[-1]
    by_axis = [
        np.abs(np.tensordot(_FOURTH_DIFFERENCE, samples, (0, axis))).reshape(-1, count).max(axis=0)
        for axis in range(samples.ndim - 1)
    ]
    return np.max(by_axis, axis=0)


def _jumps_inside(samples: Array, height: float) -> Array:
    """Mark the elements whose samples have a fourth difference above `height` on some line."""
    return fourth_differences(samples) > height


def _jumps_at_nodes(limits: Range, height: float) -> Array:
    """Mark the nodes at which the limits from different sides differ by more than `height`."""
    return limits.high - limits.low > height


def _beside_spikes(mesh: SampledMesh, means: Array, sampled: Range, height: float) -> Array:
    """Mark the nodes whose mean shows a spike that the samples have missed, and their neighbours.

    The spike may lie in any element around such a node.
    """
    marked = (means < sampled.low - height) | (means > sampled.high + height)
    marked[mesh.grid.inner] |= mesh.moments(marked) > 0
    return marked
