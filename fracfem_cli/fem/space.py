"""All that the solvers know of a geometry: a Symbol on a finite element space."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import NamedTuple, Protocol, TypeVar

from scipy.sparse import csr_array

from fracfem_cli.numerics.arithmetic import Arithmetic, Array, Number
from fracfem_cli.numerics.ball_matrices import BallMatrix
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .domains import Capability
from .equations import Galerkin
from .exterior import Exterior
from .fields import Field, Reaction
from .loads import Loads
from .meshes import Grid
from .norms import Error, ExactWork, energy_error
from .operators import Jacobian, LocalMatrix, Operator, PotentialMatrix
from .symbol import Symbol

FieldT = TypeVar("FieldT", bound=Field, contravariant=True)
LocalT = TypeVar("LocalT", bound=LocalMatrix, contravariant=True)


class Preconditioned(NamedTuple):
    """S + V in float64, in the unknowns that round best."""

    operator: Operator
    precondition: Callable[[Array], Array]  # about its inverse; also for columns
    energies: Array  # the diagonal of S in those unknowns
    envelope: Array | None = None  # a decay of u, relative to which values are to be accurate
    accuracy: float = 0  # of the operator, relative to its energy, if that is worse than rounding
    rough: Callable[[], Operator] | None = None  # gives a cheaper operator with three digits
    factored: bool = False  # whether `precondition` is the inverse itself, up to rounding


class Solved(NamedTuple):
    values: Array  # at the inner nodes
    iterations: int
    rounding: Number  # an estimate of their error, relative to the largest
    definite: bool = True
    amplification: float = 0  # of errors, by a resonance


class PreciseSystem(Protocol[LocalT]):
    """S in multiple precision, in the unknowns that round best."""

    bits: int  # that its entries have

    @property
    def S(self) -> Array:
        """The matrix itself, for nodal values."""

    def active(self) -> AbstractContextManager[None]:
        """The context in which to compute with its numbers."""

    def solve(self, loads: Array, V: LocalT | None) -> Solved: ...

    def is_definite(self, V: LocalT) -> bool:
        """Whether S + V is."""

    def in_basis(self, A: LocalT) -> BallMatrix | Tridiagonal:
        """A matrix for nodal values, as one for the unknowns."""

    def with_potential(self, V: LocalT | None) -> BallMatrix | Tridiagonal:
        """S + V for the unknowns."""

    def values(self, independent: Array) -> Array:
        """The nodal values of these unknowns."""

    def clean(self, u: Array, accuracy: Number) -> Array:
        """Nodal values, with zero for those that have no correct digit."""


class TermRule(Protocol):
    """A quadrature rule for a reaction. Each u holds the values at all nodes."""

    def loads(self, t: float, u: Array) -> Array:
        """∫ term φ_j. They are not finite where the term has no value."""

    def errors(self, t: float) -> Array | None:
        """Estimates of the errors of the loads at moving features; None if there are none."""

    def jacobian(self, t: float, u: Array) -> Jacobian:
        """The matrix of -∂term/∂u, as that of a potential, and of the drift if it uses ∇u."""


class Space(Protocol[FieldT, LocalT]):
    """Its parameters are the geometry's own kinds of field and of local matrix.

    A vector holds a value for each inner node. An argument called `values` holds one for all nodes.
    """

    symbol: Symbol
    s: Fraction  # that of the symbol
    arithmetic: Arithmetic
    dense: bool  # whether to store and factor S whole
    grid: Grid
    unit: Number  # the size of the lowest eigenvalue: the symbol's strength at the diameter
    mass: LocalMatrix
    iterates: bool = False  # whether to try a block iteration for eigenpairs
    repeats: bool = False  # whether eigenvalues may be repeated even without a potential

    # The operator

    def diagonal(self) -> Array:
        """The diagonal of S, in float64."""

    def matrix(self) -> Array:
        """S, dense."""

    def matrix_note(self) -> str:
        """Words for the user, if the entries of S are less accurate than promised."""
        return ""

    def stiffness(self) -> Operator:
        """S in float64, without forming it."""

    def bands(self, count: int) -> Array | None:
        """So many diagonals of S as rows, from the main one down, if they are what matters most."""
        return None

    def mass_root(self) -> csr_array:
        """A sparse R in float64 with M = RᵀR. It may have more rows than columns."""

    def preconditioned(self, V: LocalT | None, definite: bool, dense: bool) -> Preconditioned:
        """S + V and about its inverse. If `definite` is wrong, it may raise an IndefiniteError."""

    def factors_each_step(self) -> bool:
        """Whether a dense factor pays in time, where it serves only a few steps."""
        return self.dense

    def gauge(self) -> LocalMatrix | None:
        """A W with which √(zᵀWz) shows the error that a preconditioned residual z stands for.

        It is needed only where max |z| does not.
        """
        return None

    def mirrors(self) -> list[Array]:
        """A group of permutations of the unknowns that leave S as it is, if one is known."""
        return []

    def precise(self, spare_bits: float = 0) -> PreciseSystem:
        """S in multiple precision. Only a geometry with that capability is asked for it."""
        raise self.grid.mesh.domain.refusal(Capability.MULTIPLE_PRECISION)

    def remedy(self) -> str:
        """What to use if an iteration does not converge."""
        return "a smaller N"

    def worst_error(self) -> Number:
        """The relative error, by rounding and by the operator, beyond which a result is refused."""
        return self.arithmetic.worst_error

    def keep(self) -> None:
        """Keep S for many solves with other potentials, whatever the task, until `release`."""
        return

    def release(self) -> None:
        """Let go of the matrices kept for further solves, since a result holds its space."""

    # Data

    def loads(self, f: FieldT) -> Loads:
        """Integrate ∫ f φ_j, as accurately as a solution needs it.

        `Geometry.load_vector` is stricter: each entry that it hands out has to be right by itself.
        """

    def potential(self, V: FieldT) -> PotentialMatrix:
        """Integrate ∫ V φ_j φ_k, likewise."""

    def hat_integrals(self) -> Array:
        """∫ φ_j."""

    def moments(self, values: Array) -> Array:
        """∫ u φ_j."""

    def slope_moments(self, values: Array) -> Array:
        """∫ φ_j ∂u/∂x_k, with a column for each axis along which a solution may be held."""
        return self.moments(values)[:, None][:, :0]

    def term_rule(
        self,
        term: Reaction,
        tolerance: float = 0,
        density: float = 1,
        shapes: Sequence[FieldT] = (),
    ) -> TermRule:
        """A rule that integrates moving features to the `tolerance`.

        It seeks them at `density` times the usual number of samples. It knows the fixed features
        of the `shapes`, by default the term's own.
        """

    def projected(self, field: FieldT, lift: Array) -> Array:
        """The vector w for which lift + w is near the field, and does not ring at its jumps."""

    def largest_jump(self, field: FieldT, values: Array) -> float:
        """The field's largest jump, also that from it to these values on the boundary."""

    def interpolation_error(self, values: Array) -> float:
        """About the least error that this mesh allows a function with these values."""

    def variation(self, values: Array) -> float:
        """A function's largest total variation along a line that is parallel to an axis."""

    def lift(self, limits: Array) -> Array:
        """The values of ℓ. Only a geometry with exterior data is asked for them."""
        raise self.grid.mesh.domain.refusal(Capability.EXTERIOR_DATA)

    def lift_loads(self, lift: Array) -> Array:
        """∫ φ_j κ (-Δ)^s ℓ, where ℓ has these values and is constant outside. Likewise."""
        raise self.grid.mesh.domain.refusal(Capability.EXTERIOR_DATA)

    def exterior_loads(self, loads: Loads, exterior: Exterior, V: FieldT | None) -> Loads:
        """Add to these loads those by which the data and their lift drive w. Likewise."""
        raise self.grid.mesh.domain.refusal(Capability.EXTERIOR_DATA)

    def influence(self, loads: Array) -> Number:
        """About the largest u that loads of these sizes can cause without a potential."""

    def probe(self, field: FieldT) -> Array:
        """The field at some fixed points that are spread over the domain."""

    # Functions

    def with_boundary(self, vectors: Array) -> Array:
        """The values of a vector, or of columns, with zeros on the boundary."""

    def evaluate(self, values: Array, points: Array) -> Array:
        """A function at points given as [point, axis], in floats or Fractions. It is 0 outside."""

    def interpolated(self, grid: Grid, values: Array) -> Array:
        """The vector of a function on any other grid of the domain."""

    def integral(self, values: Array) -> Number:
        """∫u over the domain."""

    def exact_values(self, exact: FieldT) -> Array:
        """An exact solution at all nodes, with zeros on the boundary."""

    def pointwise_errors(self, solution: Galerkin, exact: FieldT) -> dict[str, Error]:
        """The errors in each of the NORMS but the energy norm."""

    def exact_work(self, solution: Galerkin, exact: FieldT) -> ExactWork:
        """Integrate f times the exact solution."""

    def errors(self, solution: Galerkin, exact: FieldT) -> dict[str, Error]:
        """The errors in each of the NORMS."""
        with self.arithmetic.active():
            pointwise = self.pointwise_errors(solution, exact)
            energy = energy_error(solution, lambda: self.exact_work(solution, exact))
        return pointwise | {"energy": energy}

    # Finer and coarser spaces. They are nested wherever the meshes are

    def refined(self) -> "Space":
        """The space with every element cut in two along each axis."""

    def coarsened(self) -> "Space":
        """The space of every other node, in float64. If it is nested, it sums our integrals."""

    def prolonged(self, vectors: Array) -> Array:
        """Vectors of a space made by `coarsened`, as those of the space that it came from."""
