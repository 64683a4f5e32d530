"""All that the solvers know of a geometry and its finite elements."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple, Protocol, Self

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.interval.integrals.loads import Loads
from fracfem_cli.geometries.interval.integrals.norms import Error, Galerkin
from fracfem_cli.numerics.arithmetic import Arithmetic, Array, Number

from .operators import LocalMatrix, Operator, PotentialMatrix


class Preconditioned(NamedTuple):
    """S + V in float64, in the unknowns that round best."""

    operator: Operator
    precondition: Callable[[Array], Array]  # about its inverse; also for columns
    energies: Array  # the diagonal of S in those unknowns
    envelope: Array | None = None  # a decay of u, relative to which values are to be accurate
    accuracy: float = 0  # of the operator, relative to its energy, if that is worse than rounding
    rough: Callable[[], Operator] | None = None  # gives a cheaper operator with three digits


class Space(Protocol):
    """(-Δ)^s on a finite element space. Vectors hold a value for each inner node."""

    s: Fraction
    arithmetic: Arithmetic
    dense: bool  # whether to store and factor S whole
    grid: Any  # where the nodes are, for error norms and output
    unit: Number  # the size of the lowest eigenvalue: diameter^-2s
    mass: LocalMatrix
    iterates: bool = False  # whether to try a block iteration for eigenpairs
    repeats: bool = False  # whether eigenvalues may be repeated even without a potential
    remedy: str = "a smaller N"  # for an iteration that does not converge

    def release(self) -> None:
        """Let go of the matrices kept for further solves, since a result holds its space."""

    def mass_root(self) -> Any:
        """A sparse R in float64 with M = RᵀR. It may have more rows than columns."""

    def diagonal(self) -> Array:
        """That of S, in float64."""

    def matrix(self) -> Array:
        """S, dense."""

    def bands(self, count: int) -> Array | None:
        """So many diagonals of S as rows, from the main one down, if they are what matters most."""
        return None

    def preconditioned(self, V: LocalMatrix | None, definite: bool, dense: bool) -> Preconditioned:
        """If `definite` proves wrong, this may raise an IndefiniteError."""

    def precise(self, spare_bits: float = 0) -> Any:
        """S in multiple precision, like a PreciseStiffness."""
        raise InputError("this geometry works in double precision only")

    def loads(self, f: Any) -> Loads: ...

    def potential(self, V: Any) -> PotentialMatrix:
        """Its matrix, which also has the `errors` of its diagonal."""

    def influence(self, loads: Array) -> Number:
        """About the largest u that loads of these sizes can cause without a potential."""

    def with_boundary(self, values: Array) -> Array:
        """Vectors, or columns of them, with the zeros of the boundary nodes."""

    def evaluate(self, values: Array, points: Array) -> Array:
        """The function with these values at all nodes."""

    def integral(self, values: Array) -> Number:
        """Of that function, over the domain."""

    def errors(self, solution: Galerkin, exact: Any) -> dict[str, Error]:
        """In each of the NORMS."""

    def exact_values(self, exact: Any) -> Array:
        """At all nodes."""

    def refined(self) -> Self:
        """With every element halved, so that its space holds this one."""

    def coarsened(self) -> "Space":
        """With every other node, so that this space holds it. In float64."""
