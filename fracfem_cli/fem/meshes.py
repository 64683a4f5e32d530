"""What a mesh has to offer. A mesh is exact; its grid holds the nodes in one arithmetic."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, Self

from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic, Array, Number

from .domains import Domain
from .tasks import Task


class AnyMesh(ABC):
    """A mesh of any geometry. It is cheap to make, and builds no array until its `grid` is used."""

    fast_solver: ClassVar[str]  # the name of the solver that never forms the matrix
    N: int  # the number of elements, as the setting N counts them

    @property
    @abstractmethod
    def domain(self) -> Domain: ...

    @property
    @abstractmethod
    def unknowns(self) -> int:
        """The number of inner nodes."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of elements that the work of a solve follows."""

    @property
    @abstractmethod
    def log2_smallest(self) -> float:
        """log2 of the shortest element's share of the domain's length."""

    @property
    @abstractmethod
    def file_numbers(self) -> tuple[Fraction, ...]:
        """What a file gave of this mesh, for the key of a saved case. Empty for a named mesh."""

    @abstractmethod
    def grid(self, arithmetic: Arithmetic = DOUBLE) -> "Grid": ...

    @abstractmethod
    def refined(self) -> Self:
        """The mesh with 2N, which has all the nodes of this one."""

    @abstractmethod
    def coarsened(self) -> Self:
        """The mesh with about N/2, all of whose nodes this one has."""

    @abstractmethod
    def same_as(self, other: "AnyMesh") -> bool:
        """Whether float64 holds the same elements for both."""

    @abstractmethod
    def prefers_dense(self, task: Task) -> bool:
        """Whether the dense solver is the faster one for this task."""

    @abstractmethod
    def memory(self, arithmetic: Arithmetic, dense_copies: float) -> float:
        """The peak bytes with so many dense matrices, or with none by the fast solver."""


class Grid(ABC):
    """A function on it is a flat array of values at all nodes, of which `inner` are unknown."""

    mesh: AnyMesh
    arithmetic: Arithmetic
    h: Array  # the element lengths, in no promised order
    length: Number  # of the domain's longest side
    inner: Array | slice  # selects the unknowns, in the order of the matrices
    closed: Array | slice  # selects the nodes of the domain with its boundary

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape in which the library hands out nodal values."""

    @property
    @abstractmethod
    def volume(self) -> Number:
        """The measure of the domain."""

    @property
    @abstractmethod
    def positions(self) -> dict[str, Array]:
        """The domain's `variables` at the `closed` nodes."""

    @abstractmethod
    def norm(self, values: Array) -> Number:
        """√∫u²."""

    @abstractmethod
    def taken_from(self, other: Self, values: Array) -> Array:
        """A function on a finer or coarser nested grid, at this one's nodes."""


@dataclass(frozen=True)
class MeshRecipe:
    """The settings that describe a mesh. Each geometry gives them its own meaning."""

    kind: str | AnyMesh  # a name, or the mesh that a file holds
    N: int
    alpha: Fraction = Fraction(1)
    beta: Fraction = Fraction(1)
    ratio: Fraction | None = None
