"""S + V as the solvers apply it, in whichever unknowns round best."""

from typing import Any, Generic, Protocol, TypeVar

from scipy.sparse import csr_array

from fracfem_cli.numerics.arithmetic import Array, Number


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

    def dense(self) -> Array: ...

    def sparse(self) -> csr_array: ...


def with_potential(V: LocalMatrix | None, matrix: LocalMatrix) -> LocalMatrix:
    """V + matrix, where None stands for no potential."""
    return matrix if V is None else V + matrix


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
