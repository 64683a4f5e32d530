"""Meshes by name, or from a list of nodes."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.formulas.exact_numbers import as_decimal
from fracfem_cli.problem import values

from .gradings import Beta, Geometric, Symmetric
from .partition import Partition, from_nodes

KINDS = ("beta", "symmetric", "uniform", "geometric")


def partition_for(recipe: MeshRecipe, interval: Ends) -> Partition:
    if not isinstance(recipe.kind, str):
        assert isinstance(recipe.kind, Partition)
        return recipe.kind
    if recipe.kind == "geometric":
        return Partition(interval, Geometric(recipe.N, recipe.alpha, recipe.beta, recipe.ratio))
    if recipe.kind != "symmetric":
        return Partition(interval, Beta(recipe.N, recipe.alpha, recipe.beta))
    if recipe.N % 2:
        raise InputError(f"the symmetric mesh needs an even N, not {recipe.N}")
    return Partition(interval, Symmetric(recipe.N, recipe.alpha, recipe.beta))


def listed_mesh(nodes: Sequence[Fraction], place: Callable[[int], str]) -> Partition:
    """The mesh of these nodes. `place` says where the node with a given index stands."""
    if len(nodes) < 3:
        raise InputError(f"a mesh needs at least 3 nodes, end points included; found {len(nodes)}")
    values.element_count(len(nodes) - 1)
    for i, (left, right) in enumerate(pairwise(nodes)):
        if left >= right:
            fault = "repeats" if left == right else "is below"
            raise InputError(
                f"{place(i + 1)}: the node {as_decimal(right, 17)} {fault} the one before it "
                f"({place(i)}); nodes must increase strictly"
            )
    values.interval((nodes[0], nodes[-1]))
    return from_nodes(nodes)
