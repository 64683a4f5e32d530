"""A sparse matrix that resembles S, so that it can be factored together with a drift.

As on product meshes, each direction has its own tangent to |ξ|^2s. In a triangle those directions
are along its longest side and across it.
"""

import math

import numpy as np
from scipy import sparse

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.products.stand_in import tangent_length
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation


def stand_in(mesh: Triangulation, symbol: Symbol) -> sparse.csr_array:
    s = float(symbol.s)
    elements = tangent_length(s, math.sqrt(len(mesh.points)))
    longest = mesh.side_vectors[np.arange(len(mesh.triangles)), mesh.side_lengths.argmax(axis=1)]
    along = longest / mesh.diameters[:, None]
    blocks = np.zeros((len(along), 3, 3))
    for direction, h in ((along, mesh.diameters), (along[:, ::-1] * [-1, 1], mesh.heights)):
        length = (elements * h)[:, None, None]
        slopes = mesh.gradients @ direction[..., None]
        tangent = s * length**2 * slopes * slopes.transpose(0, 2, 1) + max(1 - s, 0) * np.eye(3) / 3
        blocks += length ** (-2 * s) * tangent
    fractional = mesh.assembled(float(symbol.diffusion) * mesh.areas[:, None, None] * blocks)
    return mesh.on_unknowns(fractional + float(symbol.viscosity) * mesh.laplacian)
