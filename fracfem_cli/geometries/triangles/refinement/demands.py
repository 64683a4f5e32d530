"""Where an answer's error is made. Changes between meshes only show where it ends up."""

from dataclasses import dataclass, replace

import numpy as np

from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.numerics.arithmetic import Array

from .assessment import Assessment
from .cells import cells_at
from .levels import at_corners, onto, triangulation_of
from .rim import ENERGY

_WELL_DEMAND = 8  # as a multiple of the target, for a triangle that may hide a state


@dataclass(frozen=True)
class Demands:
    """Errors as multiples of the targets. For eigenvalues they `add_up`."""

    add_up: bool
    s: float
    # Between the nodes. Each error falls like the power `rate` of the size of the cells.
    places: Array
    sizes: Array
    errors: Array
    rate: float
    # At the boundary, where u is `rises` · distance^order. For eigenvalues they hold its energy.
    rim_places: Array
    rises: Array
    order: float
    # The nodes in a thin layer of u, whose error follows the height of the rows.
    in_a_layer: Array

    def times(self, factor: float) -> "Demands":
        return replace(self, errors=factor * self.errors, rises=factor * self.rises)


def demands_of(
    step: Assessment, layered: LayeredMesh, targets: Array, at_the_rim: Array
) -> Demands:
    """Those of a step on this mesh. The boundary may have its own targets."""
    goal = step.goal
    mesh = triangulation_of(step.level)
    rim = step.rim
    cells = cells_at(layered.coarse, layered.N, layered.alpha, mesh.points)
    sizes = cells.sizes
    in_a_layer = (rim.depths < sizes) & rim.has_a_thin_layer(goal, step.level)
    order = round(float(np.median(rim.orders)), 2)
    rate = goal.rate_on(step.level)
    bends = _surplus(step, sizes, order) / 4
    u = rim.values(goal, step.level)
    if goal.pointwise:
        errors = np.maximum(bends, at_corners(mesh, step.unseen.errors))
        rises = u / rim.heights[:, None] ** order
    else:
        stiffness = goal.symbol.strength(np.minimum(sizes, rim.depths + sizes / 8) / np.pi)
        errors = (ENERGY * stiffness * mesh.mass.sum(axis=1))[:, None] * bends**2
        np.add.at(errors, mesh.triangles[:, 0], step.unseen.errors)
        weights = goal.symbol.strength(rim.heights) * rim.areas / rim.heights
        rises = weights[:, None] * u**2
    return Demands(
        add_up=not goal.pointwise,
        s=float(goal.s),
        places=mesh.points,
        sizes=np.where(in_a_layer, cells.heights, sizes),
        errors=np.maximum((errors / targets).max(axis=1), _of_waves_and_wells(step)),
        rate=rate,
        rim_places=mesh.points[rim.row],
        rises=(rises / at_the_rim).max(axis=1),
        order=order,
        in_a_layer=in_a_layer,
    )


def _surplus(step: Assessment, sizes: Array, order: float) -> Array:
    """What the middle mesh cannot hold of each function, apart from its rise at the boundary."""
    fine, middle = (triangulation_of(level) for level in step.nested[:2])

    def surplus(values: Array) -> Array:
        return values - onto(fine, middle) @ (onto(middle, fine) @ values)

    u = step.level.functions
    whole = surplus(u)
    depths = step.rim.depths
    plain = depths**order
    shares = np.divide(
        surplus(plain), plain, out=0 * plain, where=fine.inner & (depths < 2 * sizes)
    )
    return np.minimum(np.abs(whole), np.abs(whole - shares[:, None] * u))


def _of_waves_and_wells(step: Assessment) -> Array:
    """Whatever the targets, these have to be resolved before an estimate can be believed."""
    demands = np.maximum(step.waves**2, _WELL_DEMAND * step.wells)
    return at_corners(triangulation_of(step.level), demands[:, None])[:, 0]
