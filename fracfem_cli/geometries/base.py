"""What a geometry's folder has to offer: one Geometry, which `registry.py` lists."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Generic, TypeVar, cast

from fracfem_cli.errors import InputError
from fracfem_cli.estimation.estimates import ErrorControl
from fracfem_cli.fem.domains import Capability, Domain
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.meshes import AnyMesh, MeshRecipe
from fracfem_cli.fem.operators import PotentialMatrix
from fracfem_cli.fem.views import View
from fracfem_cli.formulas.trees import Tree
from fracfem_cli.geometries.common.sides import Sides, product_sides
from fracfem_cli.numerics.arithmetic import Arithmetic, Array
from fracfem_cli.problem.coefficients import (
    Coefficient,
    Expression,
    PythonCallable,
    Samples,
    Tabulated,
)
from fracfem_cli.problem.files.coverage import bounds_of
from fracfem_cli.problem.lattice import Lattice
from fracfem_cli.problem.user_function import UserFunction

DomainT = TypeVar("DomainT", bound=Domain)
MeshT = TypeVar("MeshT", bound=AnyMesh)
FieldT = TypeVar("FieldT", bound=Field)


class PublicMesh:
    """A mesh as the library shows it. Each geometry has a subclass."""

    def __init__(self, mesh: AnyMesh) -> None:
        self._mesh = mesh

    def _shown(self, nodal: Array) -> Array:
        return nodal

    def _taken(self, datum: object, name: str) -> object:
        return datum


def unwrapped(mesh: object) -> AnyMesh:
    """The only way into a public mesh, whose own face has to stay small."""
    if not isinstance(mesh, PublicMesh):
        raise InputError(
            "the first argument must be a Mesh",
            "beta_mesh, box_mesh and triangle_mesh make one; mesh_from_nodes and "
            "mesh_from_triangles take your own.",
        )
    return mesh._mesh  # noqa: SLF001


def in_users_order(mesh: PublicMesh, nodal: Array) -> Array:
    """Values at a grid's nodes, at the points as the user has listed them."""
    return mesh._shown(nodal)  # noqa: SLF001


def in_grids_order(mesh: PublicMesh, datum: object, name: str) -> object:
    """The way back, for the datum `name`. One that is no array stays as it is."""
    return mesh._taken(datum, name)  # noqa: SLF001


class Geometry(ErrorControl[MeshT], ABC, Generic[DomainT, MeshT, FieldT]):
    """It makes a geometry's meshes, fields, spaces and views, and holds no state.

    ErrorControl declares its `space`, and its part in estimates and tolerances.
    """

    domain_type: type[DomainT]

    # Meshes

    @abstractmethod
    def mesh(self, domain: DomainT, recipe: MeshRecipe) -> MeshT: ...

    def default_counts(self, domain: DomainT, nodes: int, count: int) -> tuple[int, ...] | None:
        """`count` doubling N, the last with about so many nodes. None keeps the usual defaults."""
        return None

    def auto_grading(self, domain: DomainT, s: Fraction) -> Fraction | None:
        """The exponent that `auto` stands for. None keeps the paper's 2/s."""
        return None

    def mesh_name(self, domain: DomainT, recipes: Sequence[MeshRecipe]) -> str | None:
        """Words for a run's meshes, which say what N counts. None keeps the name of the kind."""
        return None

    def axis_nodes(self, mesh: MeshT) -> list[Sequence[Fraction]]:
        """The exact nodes on each axis. Only a geometry with unbounded domains is asked."""
        raise NotImplementedError

    def product_mesh(self, domain: DomainT, nodes: list[Sequence[Fraction]]) -> MeshT:
        """The mesh with these nodes on each axis. Likewise."""
        raise NotImplementedError

    def sides(self, mesh: MeshT) -> Sides:
        """Points of the boundary, with their normals. By default the mesh is a product of axes."""
        return product_sides(mesh.grid())

    @abstractmethod
    def public(self, mesh: MeshT) -> PublicMesh: ...

    @abstractmethod
    def view(self, mesh: MeshT, arithmetic: Arithmetic) -> View: ...

    # Fields

    def field(
        self,
        coefficient: Coefficient,
        name: str,
        s: Fraction | None,
        mesh: MeshT,
        arithmetic: Arithmetic,
    ) -> FieldT:
        """Make the datum `name` ready for integration. Only samples are tied to the `mesh`."""
        if s is None and coefficient.uses("s"):
            raise InputError(f"{name}: it uses s, which was not given")
        if isinstance(coefficient, Expression):
            return self.formula_field(coefficient.tree, name, s, mesh, arithmetic)
        if isinstance(coefficient, PythonCallable):
            return self.callable_field(coefficient.function, s)
        if isinstance(coefficient, Tabulated):
            if not arithmetic.double:
                raise InputError(
                    f"{name}: samples from a file are used in double precision only",
                    "Use precision: double, or a formula.",
                )
            lattice = coefficient.reading.lattice.spanning(bounds_of(mesh.domain))
            return self.lattice_field(lattice, name)
        assert isinstance(coefficient, Samples)
        sampled_on = cast(MeshT, coefficient.mesh or mesh)
        return self.samples_field(coefficient.values, name, sampled_on, arithmetic)

    @abstractmethod
    def formula_field(
        self, tree: Tree, name: str, s: Fraction | None, mesh: MeshT, arithmetic: Arithmetic
    ) -> FieldT: ...

    @abstractmethod
    def callable_field(self, function: UserFunction, s: Fraction | None) -> FieldT: ...

    @abstractmethod
    def samples_field(
        self, values: Array, name: str, mesh: MeshT, arithmetic: Arithmetic
    ) -> FieldT: ...

    def lattice_field(self, lattice: Lattice, name: str) -> FieldT:
        """Make a field of samples that span the box around the domain."""
        raise InputError(f"{name}: data files are not available {self.domain_type.where}")

    def known_solution(
        self, f: FieldT, domain: DomainT, arithmetic: Arithmetic, diffusion: Fraction
    ) -> FieldT | None:
        """The solution of diffusion · (-Δ)^s u = f, if it is known in closed form."""
        return None

    def outer_values(self, coefficient: Coefficient, s: Fraction, domain: DomainT) -> OuterValues:
        """Read exterior data. Only a geometry with that capability is asked for them."""
        raise domain.refusal(Capability.EXTERIOR_DATA)

    # Integrals that are handed out, and so have to be right entry by entry

    @abstractmethod
    def load_vector(self, f: FieldT, mesh: MeshT, arithmetic: Arithmetic) -> Loads:
        """Integrate ∫ f φ_j."""

    @abstractmethod
    def weighted_mass(self, weight: FieldT, mesh: MeshT, arithmetic: Arithmetic) -> PotentialMatrix:
        """Integrate ∫ weight φ_j φ_k."""
