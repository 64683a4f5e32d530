"""The default N of a study, where its geometry or `tol` asks for another than the usual one."""

from typing import Any

from fracfem_cli.fem.domains import Domain
from fracfem_cli.geometries.registry import domain_of, geometry_of
from fracfem_cli.problem import values

_STARTING_N = 16  # for `tol`, which refines from there
_STARTING_NODES = 2**10
_PAPERS_COUNTS = "16..512"
_LEVELS = 4  # of a study against N, where the geometry chooses them

Values = dict[str, Any]  # of the settings, by name


def region_in(settings: Values) -> Domain:
    return domain_of(settings["domain"], settings["interval"])


def default_n(settings: Values, nodes: int, count: int = 1) -> Values:
    """`count` doubling N, the last with about so many nodes, if the geometry has such a rule."""
    domain = region_in(settings)
    counts = geometry_of(domain).default_counts(domain, nodes, count)
    return {"N": counts} if counts else {}


def doubling(settings: Values, nodes: int = 2**10) -> Values:
    """The default N of a study against N: the paper's, or the geometry's own."""
    papers = {"N": tuple(values.element_counts(_PAPERS_COUNTS))}
    return default_n(settings, nodes, _LEVELS) or papers


def starting_mesh(settings: Values, nodes: int, least: int = 0) -> Values:
    """The default N of a study that takes `tol`, which starts from a small mesh."""
    if not settings["tol"]:
        return default_n(settings, nodes)
    return default_n(settings, _STARTING_NODES) or {"N": (max(_STARTING_N, least),)}
