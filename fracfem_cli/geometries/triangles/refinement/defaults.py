"""The N and the grading of a mesh for which the user gave none."""

from fractions import Fraction

from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.layers import node_counts
from fracfem_cli.geometries.triangles.meshes.mesher import coarse_mesh
from fracfem_cli.geometries.triangles.shapes.shape import Shape

_MOST_UNKNOWNS = 4096
_STARTING_UNKNOWNS = 1024  # of a search
_SINGLE_COUNTS = (4, 8, 12, 16, 24, 32, 48)  # each can be halved twice
_DOUBLING_COUNTS = [2**k for k in range(1, 7)]


def default_counts(domain: Shape, nodes: int, count: int) -> tuple[int, ...]:
    """A study against N gets at least two."""
    coarse = coarse_mesh(domain)
    counts = _SINGLE_COUNTS if count == 1 else _DOUBLING_COUNTS
    fitting = sum(node_counts(coarse, N)[0] <= min(nodes, _MOST_UNKNOWNS) for N in counts)
    return tuple(counts[: max(fitting, min(count, 2))][-count:])


def auto_grading(domain: Shape, s: Fraction) -> Fraction:
    """With α = 2 the layers' error is N^-2, as is that of a curve's polygon, and both extrapolate.

    Straight sides allow a better rate, and below s = 1 it takes a stronger grading.
    """
    return Fraction(2 if domain.is_curved or s >= 1 else 3)


def default_mesh(domain: Shape, s: Fraction, nodes: int = _MOST_UNKNOWNS) -> LayeredMesh:
    [N] = default_counts(domain, nodes, 1)
    alpha = float(auto_grading(domain, s))
    return LayeredMesh(coarse_mesh(domain), N, alpha, alpha)


def modest_start(domain: Shape, s: Fraction) -> LayeredMesh:
    """The first mesh of a search that has no other to start from."""
    return default_mesh(domain, s, _STARTING_UNKNOWNS)
