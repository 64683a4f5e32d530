"""The N and the grading of a mesh for which the user gave none."""

from fractions import Fraction

from fracfem_cli.geometries.triangles.meshes.layers import node_counts
from fracfem_cli.geometries.triangles.meshes.mesher import coarse_mesh
from fracfem_cli.geometries.triangles.shapes.shape import Shape

_COUNTS = [2**k for k in range(1, 8)]
_MOST_UNKNOWNS = 4500


def default_counts(domain: Shape, nodes: int, count: int) -> tuple[int, ...]:
    coarse = coarse_mesh(domain)
    fitting = [N for N in _COUNTS if node_counts(coarse, N)[0] <= min(nodes, _MOST_UNKNOWNS)]
    return tuple((fitting or _COUNTS[:1])[-count:])


def auto_grading(domain: Shape, s: Fraction) -> Fraction:
    return Fraction(2)
