"""The stiffness and mass matrices, and the load vector."""

from fractions import Fraction
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Capability
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.operators import Operator
from fracfem_cli.fem.tasks import MATRIX, SOLUTION
from fracfem_cli.geometries.registry import PublicMesh, geometry_of, unwrapped
from fracfem_cli.numerics.arithmetic import Arithmetic, Array
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Function, Precision, Real, warn
from fracfem_cli.problem.coefficients import read_coefficient

from .arguments import driver_for
from .conversions import public


def stiffness_matrix(mesh: PublicMesh, s: Real, *, precision: Precision = "double") -> Any:
    """S_jk = a_s(φ_j, φ_k): a NumPy array, or an mpmath.matrix with `precision` digits.

    >>> stiffness_matrix(uniform_mesh(3, (0, 3)), s=1).round(9).tolist()
    [[2.0, -1.0], [-1.0, 2.0]]
    """
    space = driver_for(MATRIX, mesh, s, precision=precision).space()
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


def stiffness_operator(mesh: PublicMesh, s: Real) -> LinearOperator:
    """S as a SciPy LinearOperator in double precision, which never forms the matrix."""
    driver = driver_for(SOLUTION, mesh, s, solver="hierarchical")
    return _StiffnessOperator(driver.space().stiffness(), driver.mesh.unknowns)


def mass_matrix(
    mesh: PublicMesh, *, weight: Function = 1, sparse: bool = False,
    precision: Precision = "double",
) -> Any:  # fmt: skip
    """M_jk = ∫ weight φ_j φ_k. With a potential as its weight, this is the matrix V.

    `sparse` gives a SciPy CSR array, in double precision only.
    """
    own_mesh = unwrapped(mesh)
    arithmetic = values.precision(precision)
    if not sparse:
        Method(MATRIX, arithmetic).require_feasible(own_mesh)
    elif not arithmetic.double:
        raise InputError("a sparse matrix holds double precision only")
    with arithmetic.active():
        field = _field(weight, "weight", None, own_mesh, arithmetic)
        M = geometry_of(own_mesh.domain).weighted_mass(field, own_mesh, arithmetic)
        warn([M.note])
        return M.sparse() if sparse else public(M.dense(), arithmetic)


def load_vector(
    mesh: PublicMesh, f: Function, *, s: Real | None = None, precision: Precision = "double"
) -> Array:
    """b_j = ∫ f φ_j at the inner nodes. `s` is needed only if f uses it."""
    own_mesh = unwrapped(mesh)
    arithmetic = values.precision(precision)
    order = None if s is None else values.order(s)
    if not arithmetic.double:
        own_mesh.domain.require(Capability.MULTIPLE_PRECISION)
    with arithmetic.active():
        field = _field(f, "f", order, own_mesh, arithmetic)
        loads = geometry_of(own_mesh.domain).load_vector(field, own_mesh, arithmetic)
    warn([field.note, loads.note])
    return public(loads.values, arithmetic)


def _field(
    datum: Function, name: str, s: Fraction | None, mesh: AnyMesh, arithmetic: Arithmetic
) -> Field:
    coefficient = read_coefficient(datum, name, mesh.domain)
    return geometry_of(mesh.domain).field(coefficient, name, s, mesh, arithmetic)
