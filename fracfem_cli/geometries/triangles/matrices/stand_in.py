"""A sparse matrix that resembles S, so that it can be factored together with a drift.

As on product meshes, each direction has its own tangent to |ξ|^2s. In a triangle those directions
are along its longest side and across it.
"""

import math

import numpy as np
from scipy import sparse

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation

_LONGEST_WAVE = 0.1
_SHORTEST_WAVE = 0.3


def stand_in(mesh: Triangulation, symbol: Symbol) -> sparse.csr_array:
    s = float(symbol.s)
    reach = min(s, 1)
    elements = (_LONGEST_WAVE * math.sqrt(len(mesh.points))) ** reach * _SHORTEST_WAVE ** (
        1 - reach
    )
    if s > 1:
        elements = _SHORTEST_WAVE
    longest = mesh.side_vectors[np.arange(len(mesh.triangles)), mesh.side_lengths.argmax(axis=1)]
    along = longest / mesh.diameters[:, None]
    blocks = np.zeros((len(along), 3, 3))
    for direction, h in ((along, mesh.diameters), (along[:, ::-1] * [-1, 1], mesh.heights)):
        length = (elements * h)[:, None, None]
        slopes = mesh.gradients @ direction[..., None]
        tangent = s * length**2 * slopes * slopes.transpose(0, 2, 1) + (1 - reach) * np.eye(3) / 3
        blocks += length ** (-2 * s) * tangent
    fractional = mesh.assembled(float(symbol.diffusion) * mesh.areas[:, None, None] * blocks)
    return mesh.on_unknowns(fractional + float(symbol.viscosity) * mesh.laplacian)
