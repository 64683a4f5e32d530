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
_FEWEST_NODES = 3  # with fewer there is no unknown
_SHOWN_DIGITS = 17  # enough to tell any two floats apart


def partition_for(recipe: MeshRecipe, interval: Ends) -> Partition:
    """Make the mesh that a recipe names, or return the one that it holds from a file."""
    if not isinstance(recipe.kind, str):
        assert isinstance(recipe.kind, Partition)
        return recipe.kind
    if recipe.kind == "geometric":
        return Partition(interval, Geometric(recipe.N, recipe.alpha, recipe.beta, recipe.ratio))
    if recipe.kind == "symmetric":
        if recipe.N % 2:
            raise InputError(f"the symmetric mesh needs an even N, not {recipe.N}")
        return Partition(interval, Symmetric(recipe.N, recipe.alpha, recipe.beta))
    # A uniform mesh is the beta mesh whose exponents are 1.
    return Partition(interval, Beta(recipe.N, recipe.alpha, recipe.beta))


def listed_mesh(nodes: Sequence[Fraction], place: Callable[[int], str]) -> Partition:
    """Check a user's nodes and make their mesh. `place(j)` says where node j was written."""
    if len(nodes) < _FEWEST_NODES:
        raise InputError(
            f"a mesh needs at least {_FEWEST_NODES} nodes, end points included; found {len(nodes)}"
        )
    values.element_count(len(nodes) - 1)  # refuses too many
    for i, (left, right) in enumerate(pairwise(nodes)):
        if left >= right:
            fault = "repeats" if left == right else "is below"
            node = as_decimal(right, _SHOWN_DIGITS)
            raise InputError(
                f"{place(i + 1)}: the node {node} {fault} the one before it "
                f"({place(i)}); nodes must increase strictly"
            )
    values.interval((nodes[0], nodes[-1]))  # refuses one beyond the limits
    return from_nodes(nodes)
