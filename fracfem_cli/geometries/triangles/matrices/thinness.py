"""What the user is told of a mesh that is too thin for accurate entries."""

from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation

from .entries import PROMISE


def note_on_entries(mesh: Triangulation, error: float) -> str:
    """`error` is the entries' largest, over √(S_jj S_kk). Within the promise there is no note."""
    if error <= PROMISE:
        return ""
    ratios = mesh.diameters / mesh.heights
    x, y = mesh.corners[ratios.argmax()].mean(axis=0)
    return (
        f"The mesh is too thin for accurate entries at this s: they may be off by {error:.0e} of "
        f"√(S_jj S_kk), where {PROMISE:.0e} is usual. Its thinnest triangle, at "
        f"({x:.6g}, {y:.6g}), is {ratios.max():.1e} times as long as it is high. Use thicker "
        "triangles, or a smaller alpha."
    )
