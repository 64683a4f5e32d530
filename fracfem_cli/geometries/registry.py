"""The module through which other folders reach a geometry. A test enforces that.

Boxes and triangles are imported where they are first needed, so that a run on an interval does not
wait for them.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Domain, Ends
from fracfem_cli.fem.meshes import AnyMesh, Grid
from fracfem_cli.fem.unbounded import OpenEnds
from fracfem_cli.fem.views import View
from fracfem_cli.problem import values

from .base import Geometry, PublicMesh, in_grids_order, in_users_order, unwrapped
from .interval.domain import interval_between
from .interval.geometry import INTERVAL
from .interval.matrices.theorem1 import c_hat, theorem1
from .interval.meshes.partition import Partition
from .interval.meshes.recipes import KINDS
from .interval.time_axis import TimeFunction

# Passed on: the way into the library's meshes; the kinds of mesh; functions of t, which live on an
# interval whatever the domain is; and the formulas that the paper's own studies examine.
__all__ = [
    "KINDS",
    "PublicMesh",
    "TimeFunction",
    "c_hat",
    "in_grids_order",
    "in_users_order",
    "theorem1",
    "unwrapped",
]
_LISTS_ARE_BOXES = (
    'A list is read as the sides of boxes. For vertices, write "polygon((0,0),(1,0),(0,1))", or '
    "give them to triangle_mesh."
)


def geometries() -> Iterator[Geometry]:
    """Yield every geometry, and import each only once those before it did not serve."""
    yield INTERVAL
    from .boxes.geometry import BOXES

    yield BOXES
    from .triangles.geometry import TRIANGLES

    yield TRIANGLES


def geometry_of(domain: Domain) -> Geometry:
    part = domain.bounded_part
    return next(geometry for geometry in geometries() if isinstance(part, geometry.domain_type))


def view_of(grid: Grid) -> View:
    return geometry_of(grid.mesh.domain).view(grid.mesh, grid.arithmetic)


def read_domain(text: str) -> Domain | None:
    """Read the setting `domain`. None leaves the choice to the setting `interval`."""
    if text.strip().lower() == "interval":
        return None
    return described_domain(text)


def domain_of(domain: Domain | None, ends: OpenEnds) -> Domain:
    """The domain that the settings `domain` and `interval` give together."""
    return domain or interval_between(ends)


def described_domain(description: object) -> Domain:
    """Read a domain as the library takes it: two ends, or boxes as text or lists."""
    if isinstance(description, tuple | list) and all(map(_is_an_end, description)):
        return interval_between(values.open_interval(description))
    from .boxes.reading import read_open_boxes
    from .triangles.shapes.reading import is_a_shape, read_shape

    if isinstance(description, str):
        return read_shape(description) if is_a_shape(description) else read_open_boxes(description)
    try:
        return read_open_boxes(description)
    except InputError as error:
        raise InputError(str(error).rstrip("."), _LISTS_ARE_BOXES) from None


def _is_an_end(item: object) -> bool:
    return isinstance(item, str) or not hasattr(item, "__len__")


class MeshFile(NamedTuple):
    mesh: AnyMesh
    ends: Ends | None  # what it makes of the setting `interval`; None if it brings its own domain
    account: str = ""  # of what was read, which a command shows


def read_mesh_file(
    path: Path, notes: list[str], ends: Ends | None, domain: Domain | None = None
) -> MeshFile:
    """Read the file of the setting `mesh`. `notes` gets what was guessed or added."""
    from .boxes.mesh_files import read_tensor_mesh
    from .interval.files.node_files import read_mesh as read_node_file
    from .triangles.files.reading import account_of, hinting_at_triangles, read_triangles

    if triangles := read_triangles(path, notes):
        return MeshFile(triangles, None, f"{path}: {account_of(triangles)}")
    if mesh := read_tensor_mesh(path, domain):
        return MeshFile(mesh, mesh.lines[0].interval)
    with hinting_at_triangles(path):
        partition = read_node_file(path, notes, ends)
    return MeshFile(partition, partition.interval)


def brings_its_domain(mesh: AnyMesh) -> bool:
    """Whether the file of this mesh takes the place of the setting `domain`."""
    from .triangles.meshes.given import GivenMesh

    return isinstance(mesh, GivenMesh)


def require_ends(mesh: AnyMesh, ends: Ends) -> None:
    """Refuse a mesh from a file that does not agree with the setting `interval`."""
    from .interval.files.node_files import require_span

    if isinstance(mesh, Partition):
        require_span(mesh, ends)
    elif brings_its_domain(mesh):
        raise InputError("a mesh of triangles brings its own domain", "Leave `interval` out.")


def require_domain(mesh: AnyMesh, domain: Domain, notes: list[str]) -> None:
    """Likewise for `domain`, if the file brings its own."""
    from .triangles.files.agreement import require_mesh_of
    from .triangles.meshes.given import GivenMesh

    assert isinstance(mesh, GivenMesh)
    require_mesh_of(domain, mesh, notes)


def chosen_triangles(text: str, domain: Domain) -> AnyMesh | None:
    """Rebuild a chosen mesh from the text of its table, unless that is one of axes."""
    from .triangles.files.reading import written_mesh
    from .triangles.shapes.shape import Shape

    return written_mesh(text, domain) if isinstance(domain, Shape) else None


def mesh_file_text(mesh: AnyMesh) -> str:
    """Text that is read back as this very mesh, which came from a file."""
    from .boxes.grids import TensorMesh
    from .boxes.mesh_files import tensor_mesh_text
    from .interval.files.node_files import node_file_text
    from .triangles.files.reading import triangles_text
    from .triangles.meshes.given import GivenMesh

    if isinstance(mesh, TensorMesh):
        return tensor_mesh_text(mesh)
    if isinstance(mesh, GivenMesh):
        return triangles_text(mesh)
    assert isinstance(mesh, Partition)
    return node_file_text(mesh)
