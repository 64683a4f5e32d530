"""How far a function is from every continuous one. No mesh brings its error below that."""

import numpy as np

from fracfem_cli.fem.fields import Field
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.threads import slices

from .elements import SampledMesh
from .projection import ELEMENTS_PER_CHUNK, END_SAMPLES, SAMPLES, Range, fourth_differences

_ZOOMS = 20  # after which a cell is 3^-20 of its element, and only a jump still shows in it
_PARTS = 3  # of a cell along each axis. An odd number makes no cut at a round position
_MOST_CELLS = 1024  # that a zoom samples


def largest_jump(mesh: SampledMesh, field: Field, values: Array) -> float:
    """Measure the largest jump inside elements, between them, or to the boundary `values`."""
    boundary_values = values.copy()
    boundary_values[mesh.grid.inner] = np.nan
    limits = Range(boundary_values)  # at each node, from all sides
    elements = mesh.whole_elements()
    roughness = []
    for chunk in slices(elements.size, ELEMENTS_PER_CHUNK):
        cells = elements.select(chunk)
        samples = mesh.sample(field, cells.located(SAMPLES))
        limits.include(mesh.corners(cells), samples[(END_SAMPLES,) * mesh.dimension])
        roughness.append(fourth_differences(samples))
    at_nodes = float(np.nanmax(limits.high - limits.low))
    return max(at_nodes, _inside(mesh, field, elements, np.concatenate(roughness)))


def _inside(mesh: SampledMesh, field: Field, cells: Cells, roughness: Array) -> float:
    """Close in on the roughest cells. The fourth differences of smooth data soon vanish."""
    for _ in range(_ZOOMS):
        roughest = cells.select(np.argsort(-roughness)[: _MOST_CELLS // _PARTS**mesh.dimension])
        cells = roughest.divided(np.full(roughest.width.shape, _PARTS))
        located = [
            (element, np.clip(share, SAMPLES[0], SAMPLES[-1]))
            for element, share in cells.located(np.linspace(0, 1, len(SAMPLES)))
        ]
        samples = mesh.sample(field, located)
        roughness = fourth_differences(samples)
    return float(np.ptp(samples.reshape(-1, cells.size), axis=0).max())
