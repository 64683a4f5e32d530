"""The words with which a heading names meshes of triangles."""

from collections.abc import Sequence

from fracfem_cli.fem.meshes import MeshRecipe

from .meshes.layered import mesh_for
from .shapes.shape import Shape


def mesh_name(domain: Shape, recipes: Sequence[MeshRecipe]) -> str:
    """Say what N counts, and how many unknowns that gives."""
    counts = sorted({mesh_for(domain, recipe).unknowns for recipe in recipes})
    unknowns = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    kind = recipes[0].kind
    if not isinstance(kind, str):
        what = "N triangles from a file"
    else:
        what = f"triangles in N {'even' if kind == 'uniform' else 'boundary'} layers"
    return f"{what}, {unknowns} unknown{'' if counts == [1] else 's'}"
