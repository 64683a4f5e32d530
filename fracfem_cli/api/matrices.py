"""The stiffness and mass matrices, and the load vector."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fracfem_cli.equations import problem_data
from fracfem_cli.errors import InputError
from fracfem_cli.fem.methods import MATRIX, SOLUTION
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.geometries.boxes.cubature import BoxField
from fracfem_cli.geometries.boxes.loads import box_load_vector, box_weighted_mass
from fracfem_cli.geometries.boxes.space import BoxSpace
from fracfem_cli.geometries.interval.integrals import loads
from fracfem_cli.geometries.interval.matrices.hierarchical import hierarchical
from fracfem_cli.geometries.interval.matrices.unknowns import choose_basis
from fracfem_cli.geometries.registry import space_on
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.memory import require
from fracfem_cli.problem import values

from .conversions import Function, Precision, Real, public, warn
from .meshes import BoxMesh, Mesh, method_for, partition_of

# The measured peak while a sparse matrix on boxes is made, by whether its weight varies.
_BYTES_PER_ENTRY = {False: 36, True: 72}


def stiffness_matrix(mesh: Mesh | BoxMesh, s: Real, *, precision: Precision = "double") -> Any:
    """S_jk = a_s(φ_j, φ_k): a NumPy array, or an mpmath.matrix with `precision` digits.

    >>> stiffness_matrix(uniform_mesh(3, (0, 3)), s=1).round(9).tolist()
    [[2.0, -1.0], [-1.0, 2.0]]
    """
    space = space_on(partition_of(mesh), values.order(s), method_for(mesh, MATRIX, precision))
    return public(space.matrix(), space.arithmetic)


class _StiffnessOperator(LinearOperator):
    def __init__(self, operator: Operator, order: int) -> None:
        super().__init__(float, (order, order))
        self._operator = operator

    def _matvec(self, v: Array) -> Array:
        if np.iscomplexobj(v):
            return self._matvec(v.real) + 1j * self._matvec(v.imag)
        return self._operator.on_values(np.asarray(v, dtype=float).ravel())

    def _adjoint(self) -> LinearOperator:
        return self


def stiffness_operator(mesh: Mesh | BoxMesh, s: Real) -> LinearOperator:
    """S as a SciPy LinearOperator in double precision, which never forms the matrix."""
    method = method_for(mesh, SOLUTION, "double", "hierarchical")
    space = space_on(partition_of(mesh), values.order(s), method)
    if isinstance(space, BoxSpace):
        operator = Operator(Basis(), space.stiffness(), None)
    else:
        operator = hierarchical(choose_basis(space.grid, space.s), space.s)
    return _StiffnessOperator(operator, len(space.mass.diagonal))


def mass_matrix(
    mesh: Mesh | BoxMesh, *, weight: Function = 1, sparse: bool = False,
    precision: Precision = "double",
) -> Any:  # fmt: skip
    """M_jk = ∫ weight φ_j φ_k. With a potential as its weight, this is the matrix V.

    `sparse` gives a SciPy CSR array, in double precision only.
    """
    partition, arithmetic = partition_of(mesh), values.precision(precision)
    if not sparse:
        method_for(mesh, MATRIX, precision)
    elif not arithmetic.double:
        raise InputError("a sparse matrix holds double precision only")
    with arithmetic.active():
        field = problem_data.field(weight, "weight", None, partition, arithmetic)
        M: Any
        if isinstance(mesh, BoxMesh):
            size = _BYTES_PER_ENTRY[isinstance(field, BoxField)] * 3 ** len(mesh.shape)
            require(
                size * partition.nodes, f"a sparse matrix with N = {mesh.N}", "Use a smaller N."
            )
            M = box_weighted_mass(field, partition.grid())
        else:
            M = loads.weighted_mass(field, partition.grid(arithmetic))
        warn([M.note])
        return M.sparse() if sparse else public(M.dense(), arithmetic)


def load_vector(
    mesh: Mesh | BoxMesh, f: Function, *, s: Real | None = None, precision: Precision = "double"
) -> Array:
    """b_j = ∫ f φ_j at the inner nodes. `s` is needed only if f uses it."""
    partition, arithmetic = partition_of(mesh), values.precision(precision)
    order = None if s is None else values.order(s)
    if isinstance(mesh, BoxMesh):
        method_for(mesh, SOLUTION, precision)
    with arithmetic.active():
        field = problem_data.field(f, "f", order, partition, arithmetic)
        if isinstance(mesh, BoxMesh):
            b = box_load_vector(field, partition.grid())
        else:
            b = loads.load_vector(field, partition.grid(arithmetic))
    warn([field.note, b.note])
    return public(b.values, arithmetic)
