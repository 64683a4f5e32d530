"""The default N of a study, where its geometry or `tol` asks for another than the usual one.

Each function returns the defaults that change: {"N": …}, or nothing.
"""

from fracfem_cli.fem.tasks import EVOLUTION, SOLUTION
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.inputs.run_values import Settings
from fracfem_cli.inputs.settings import Values
from fracfem_cli.problem import values

# `tol` starts from a small mesh: one with this N, or where the geometry has a rule, these nodes.
_STARTING_N = 16
_STARTING_NODES = 2**10
_PAPERS_COUNTS = "16..512"
_LEVELS = 4  # of a study against N, where the geometry chooses them


def default_n(settings: Settings, nodes: int, count: int = 1) -> Values:
    """Choose `count` doubling N, the last with about so many nodes, if the geometry has a rule."""
    domain = settings.region.bounded_part
    geometry = geometry_of(domain)
    task = EVOLUTION if "space_tol" in settings.used else SOLUTION
    with_references = count > 1 and "exact" in settings.used and settings.exact is None
    nodes = int(min(nodes, geometry.affordable_nodes(domain, task, with_references)))
    counts = geometry.default_counts(domain, nodes, count)
    return {"N": counts} if counts else {}


def doubling(settings: Settings, nodes: int = 2**10) -> Values:
    """Choose the N of a study against N: by the geometry's rule, or else as the paper does."""
    papers = {"N": tuple(values.element_counts(_PAPERS_COUNTS))}
    return default_n(settings, nodes, _LEVELS) or papers


def starting_mesh(settings: Settings, nodes: int, least: int = 0) -> Values:
    """Choose the N of a study that takes `tol`. With a tolerance, it starts from a small mesh.

    Where the geometry has no rule, that mesh has at `least` so many elements.
    """
    if not settings.remeshes:
        return default_n(settings, nodes)
    return default_n(settings, _STARTING_NODES) or {"N": (max(_STARTING_N, least),)}
