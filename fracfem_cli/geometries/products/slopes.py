"""The derivatives of a function on a product mesh, as loads."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.geometries.common.slopes import without_noise
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tensors import along


def slope_moments(grid: Grid, lengths: Sequence[Array], values: Array) -> Array:
    """Integrate ∫ φ_j ∂u/∂x_k, as [inner node, axis]. `lengths` has each axis's elements."""
    u = values.reshape(grid.shape)
    columns = []
    for axis in range(len(lengths)):
        factors = [_difference(h) if k == axis else _mass(h) for k, h in enumerate(lengths)]
        sizes = along([abs(factor) for factor in factors], np.ones(u.shape))
        columns.append(without_noise(along(factors, u), sizes, values).ravel()[grid.inner])
    return np.column_stack(columns)


def _difference(h: Array) -> sparse.csr_array:
    """∫ φ_j φ_k′ on an axis. The rows of its end points are not needed."""
    half = np.full(len(h), 0.5)
    return sparse.diags_array([-half, half], offsets=[-1, 1], format="csr")


def _mass(h: Array) -> sparse.csr_array:
    bands = [h / 6, np.convolve(h, [1, 1]) / 3, h / 6]
    return sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")
