"""Bilinear or trilinear elements on a union of boxes, in float64."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned, Space
from fracfem_cli.geometries.interval.fields.line_field import Field, Jacobi
from fracfem_cli.geometries.interval.integrals.loads import Loads
from fracfem_cli.geometries.interval.integrals.norms import Error, Galerkin
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.numerics.arithmetic import DOUBLE, Array, largest
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.numerics.tensors import kronecker_product
from fracfem_cli.solvers.linear.direct import ScaledFactor

from .fast_diagonalisation import FastDiagonalisation
from .grids import BoxMesh
from .kronecker import ACCURACY, ROUGH_STEP, KroneckerSum
from .loads import SparsePotential, box_load_vector, box_weighted_mass, tensor_mass
from .norms import box_errors, exact_on_grid

_BATCH = 2**16  # values that go through a product together
_REMADE = ("_sum", "_rough", "_plain_inverse")  # large, and made again when they are needed


class OnUnknowns:
    """A map of stacked arrays over the bounding box, for vectors of the unknowns or columns."""

    def __init__(self, apply: Callable[[Array], Array], unknown: Array) -> None:
        self._apply, self._unknown = apply, unknown

    def __matmul__(self, vectors: Array) -> Array:
        rows, kept = np.atleast_2d(vectors.T), self._unknown.ravel()
        result, step = np.empty(rows.shape), max(1, _BATCH // kept.size)
        for start in range(0, len(rows), step):
            stack = np.zeros((len(rows[start : start + step]), kept.size))
            stack[:, kept] = rows[start : start + step]
            stack = self._apply(stack.reshape(-1, *self._unknown.shape))
            result[start : start + step] = stack.reshape(-1, kept.size)[:, kept]
        return result.T.reshape(vectors.shape)

    __call__ = __matmul__


class BoxSpace(Space):
    arithmetic, repeats = DOUBLE, True

    def __init__(self, mesh: BoxMesh, s: Fraction, method: Method) -> None:
        self.s, self.method, self.dense, self.grid = s, method, method.dense(mesh), mesh.grid()
        self.unit, self.mass = self.grid.length ** float(-2 * s), tensor_mass(mesh.grid())
        self.iterates, self.remedy = not self.dense, method.remedy(mesh)
        self._integrals: dict[tuple[str, Field], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Without the fields, which may hold lambdas, and what is large and can be made again."""
        kept = {name: value for name, value in vars(self).items() if name not in _REMADE}
        return kept | {"_integrals": {}}

    def release(self) -> None:
        for name in _REMADE:
            vars(self).pop(name, None)

    @cached_property
    def _sum(self) -> KroneckerSum:
        return KroneckerSum([axis.h for axis in self.grid.axes], self.s)

    @cached_property
    def _rough(self) -> OnUnknowns:
        rough = KroneckerSum([axis.h for axis in self.grid.axes], self.s, ROUGH_STEP)
        return OnUnknowns(rough.times, self.grid.unknown)

    def stiffness(self) -> OnUnknowns:
        """S, which is never formed."""
        return OnUnknowns(self._sum.times, self.grid.unknown)

    def mass_root(self) -> Any:
        roots = [mass(axis.h).root() for axis in self.grid.axes]
        return kronecker_product(roots)[:, self.grid.unknown.ravel()]

    def diagonal(self) -> Array:
        return self._sum.diagonal()[self.grid.unknown.ravel()]

    def matrix(self) -> Array:
        return self._sum.dense(self.grid.unknown.ravel())

    def _inverse(self, V: Sparse | None) -> OnUnknowns:
        unknown, mesh = self.grid.unknown, self.grid.mesh
        means, N = np.zeros(unknown.shape), mesh.N
        if V is not None:
            means[unknown] = V.diagonal / self.mass.diagonal
        spans = [tuple(slice(p.start * N, p.stop * N - 1) for p in b) for b in mesh.domain.covering]
        return OnUnknowns(
            FastDiagonalisation(self._sum.factors, spans, float(self.s), means), unknown
        )

    @cached_property
    def _plain_inverse(self) -> OnUnknowns:
        return self._inverse(None)

    def preconditioned(self, V: Sparse | None, definite: bool, dense: bool) -> Preconditioned:
        energies, basis = self.diagonal(), Basis()
        parts = partial(Preconditioned, energies=energies, accuracy=ACCURACY)
        if not dense:
            inverse = self._plain_inverse if V is None else self._inverse(V)
            operator = Operator(basis, self.stiffness(), V)
            return parts(operator, inverse, rough=lambda: Operator(basis, self._rough, V))
        S = self.matrix()
        sizes = None if definite or V is None else energies + np.abs(V.diagonal)
        factor = ScaledFactor(S.copy() if V is None else S + V.matrix, sizes)
        return parts(Operator(basis, S, V), factor.solve)

    def loads(self, f: Field) -> Loads:
        if ("f", f) not in self._integrals:
            self._integrals["f", f] = box_load_vector(f, self.grid)
        return self._integrals["f", f]

    def potential(self, V: Field) -> SparsePotential:
        if ("V", V) not in self._integrals:
            self._integrals["V", V] = box_weighted_mass(V, self.grid, self.s)
        return self._integrals["V", V]

    def weighted_mass(self, weight: Field) -> SparsePotential:
        return self.potential(weight)

    def influence(self, loads: Array) -> float:
        return largest(self._plain_inverse(loads)) if loads.any() else 0.0

    def with_boundary(self, values: Array) -> Array:
        result = np.zeros((self.grid.inner.size, *values.shape[1:]))
        result[self.grid.inner] = values
        return result

    def evaluate(self, values: Array, points: Array) -> Array:
        """`points` is [point, axis]."""
        axes = zip(self.grid.axes, points.T, strict=True)
        return self.grid.interpolate(values, [axis.locate(x) for axis, x in axes])

    def integral(self, values: Array) -> float:
        return float(self.loads(Jacobi(0, self.s, 1.0)).values @ values[self.grid.inner])

    def errors(self, solution: Galerkin, exact: Field) -> dict[str, Error]:
        return box_errors(solution, exact)

    def exact_values(self, exact: Field) -> Array:
        return exact_on_grid(exact, self.grid)

    def refined(self) -> Self:
        return type(self)(self.grid.mesh.refined(), self.s, self.method)

    def coarsened(self) -> "BoxSpace":
        return _Coarsened(self)


class _Coarsened(BoxSpace):
    """With every other node of a space, whose integrals it sums."""

    def __init__(self, fine: BoxSpace) -> None:
        super().__init__(fine.grid.mesh.coarsened(), fine.s, Method(fine.method.task))
        self._fine = fine

    @cached_property
    def _P(self) -> sparse.csr_array:
        whole = kronecker_product(self._fine.grid.interpolations(self.grid))
        return whole[self._fine.grid.inner][:, self.grid.inner]

    def loads(self, f: Field) -> Loads:
        return Loads(*(self._P.T @ vector for vector in self._fine.loads(f)[:3]))

    def potential(self, V: Field) -> SparsePotential:
        fine = self._fine.potential(V)
        coarse = sparse.csr_array(self._P.T @ fine.matrix @ self._P)
        return SparsePotential(coarse, self._P.T @ fine.errors)
