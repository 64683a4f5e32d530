"""S + V as the solvers apply it, in whichever unknowns round best."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, TypeVar

from scipy.sparse import csr_array

from fracfem_cli.numerics.arithmetic import Array, Number, largest
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.numerics.symmetry import AsymmetryError, require_symmetric


class Basis:
    """The unknowns of a linear system. In this base class they are the values at the inner nodes.

    Coefficients describe a function; a functional holds a load's action on the basis. Arrays may
    have further axes, and either arithmetic.
    """

    nodal = True  # whether all the maps below are the identity

    def values(self, coefficients: Array) -> Array:
        """At the inner nodes."""
        return coefficients

    def coefficients(self, values: Array) -> Array:
        return values

    def functional(self, loads: Array) -> Array:
        """The transpose of `values`."""
        return loads

    def loads(self, functional: Array) -> Array:
        """The transpose of `coefficients`."""
        return functional

    def normalise(self, functional: Array) -> Array:
        """Where several arrays stand for one functional, that which `functional` would give."""
        return functional

    def drop(self, vector: Array) -> Array:
        """The independent entries, one for each inner node."""
        return vector

    def restore(self, independent: Array) -> Array:
        """The coefficients with these independent entries."""
        return independent


class LinearMap(Protocol):
    def __matmul__(self, vectors: Array, /) -> Array: ...


class LocalMatrix(Protocol):
    """A symmetric matrix that couples only neighbours: M, V, or a combination such as V - σM."""

    @property
    def diagonal(self) -> Array: ...

    def __matmul__(self, vectors: Array, /) -> Array: ...

    def __add__(self, other: Any, /) -> "LocalMatrix":
        """`other` is of the same geometry."""

    def __mul__(self, factor: Number, /) -> "LocalMatrix": ...

    def scaled(self, factors: Array, /) -> "LocalMatrix":
        """With both its rows and its columns multiplied by these factors."""

    def dense(self) -> Array: ...

    def sparse(self) -> csr_array: ...


def with_potential(V: LocalMatrix | None, matrix: LocalMatrix) -> LocalMatrix:
    """V + matrix, where None stands for no potential."""
    return matrix if V is None else V + matrix


@dataclass(frozen=True, eq=False)
class Unsymmetric:
    """A potential and a drift, as the matrix of c u + b·∇u.

    It is no LocalMatrix, and lacks the methods of one, so that no solver for those can take it.
    """

    potential: LocalMatrix  # of c
    drift: csr_array  # of b
    stand_in: Callable[[], csr_array]  # gives a sparse matrix that resembles S, to precondition

    def __matmul__(self, vectors: Array) -> Array:
        return self.potential @ vectors + self.drift @ vectors


Jacobian = LocalMatrix | Unsymmetric


def potential_in(J: Jacobian) -> LocalMatrix:
    """The part without the drift."""
    return J.potential if isinstance(J, Unsymmetric) else J


def added_to(J: Jacobian, V: LocalMatrix | None) -> Jacobian:
    """V + J, where None stands for no potential."""
    potential = with_potential(V, potential_in(J))
    return replace(J, potential=potential) if isinstance(J, Unsymmetric) else potential


def symmetric(V: Jacobian) -> LocalMatrix:
    """Return V for a method that assumes symmetry, or raise an AsymmetryError."""
    if isinstance(V, Unsymmetric):
        raise AsymmetryError
    if isinstance(V, Sparse):  # a Tridiagonal cannot be anything else
        require_symmetric(V.matrix, largest(V.matrix.data) if V.matrix.nnz else 0)
    return V


class PotentialMatrix(LocalMatrix, Protocol):
    """∫ V φ_j φ_k, with what is known of its accuracy."""

    @property
    def errors(self) -> Array:
        """Estimates for the diagonal."""

    @property
    def unresolved(self) -> Array | None:
        """Further errors of the diagonal, which are reported and not refused."""

    @property
    def note(self) -> str:
        """What the user should be told of them."""


BasisT = TypeVar("BasisT", bound=Basis, covariant=True)
MatrixT = TypeVar("MatrixT", bound=LocalMatrix, covariant=True)


class Operator(Generic[BasisT, MatrixT]):
    """S + V in a basis. `matrix` is S on its coefficients, and `potential` is V on values."""

    def __init__(self, basis: BasisT, matrix: LinearMap, potential: MatrixT | None) -> None:
        if isinstance(potential, Unsymmetric):  # factors and cycles are built on an Operator
            raise AsymmetryError
        self.basis = basis
        self.matrix = matrix
        self.potential = potential

    def __matmul__(self, coefficients: Array) -> Array:
        result = self.basis.normalise(self.matrix @ coefficients)
        if self.potential is not None:
            result += self.basis.functional(self.potential @ self.basis.values(coefficients))
        return result

    def on_values(self, values: Array) -> Array:
        """S times nodal values, whatever the basis, without the potential."""
        return self.basis.loads(self.matrix @ self.basis.coefficients(values))
