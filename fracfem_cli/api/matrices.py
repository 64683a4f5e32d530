"""The stiffness and mass matrices, and the load vector."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Capability
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.operators import Operator
from fracfem_cli.fem.tasks import MATRIX, SOLUTION
from fracfem_cli.geometries.registry import PublicMesh, geometry_of, in_grids_order, unwrapped
from fracfem_cli.numerics.arithmetic import Arithmetic, Array
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Function, Precision, Real, warn
from fracfem_cli.problem.coefficients import read_coefficient
from fracfem_cli.problem.constants import read_params

from .arguments import driver_for
from .conversions import public


def stiffness_matrix(mesh: PublicMesh, s: Real, *, precision: Precision = "double") -> Any:
    """Assemble the stiffness matrix, S_jk = ∫ φ_j (-Δ)^s φ_k.

    φ_j is the hat function of the inner node j. On an interval, S is that of the paper's Theorem 1.

    Parameters
    ----------
    mesh : Mesh, BoxMesh or TriangleMesh
        The mesh of the domain.
    s : number or str
        The order of the operator, 0 < s < 3/2.
    precision : "double" or int, optional
        "double" is float64. On an interval, D gives mpmath numbers with D correct digits.

    Returns
    -------
    ndarray or mpmath.matrix
        The dense matrix, with a row for each inner node.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit, or the work would not fit in memory.
    AccuracyError
        If the entries leave the range of float64.

    Warns
    -----
    RuntimeWarning
        If triangles are too thin for accurate entries.

    Examples
    --------
    >>> ff.stiffness_matrix(ff.uniform_mesh(3, (0, 3)), s=1).round(9).tolist()
    [[2.0, -1.0], [-1.0, 2.0]]
    """
    space = driver_for(MATRIX, mesh, s, precision=precision).space()
    S = space.matrix()
    warn([space.matrix_note()])
    return public(S, space.arithmetic)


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
    """Give the stiffness matrix S as an operator, for a mesh too large to form it.

    It works in float64. Its errors are relative to the largest value of the vector, so a product
    with a unit vector may have no digit of the tiny far entries. `stiffness_matrix` has those.

    Parameters
    ----------
    mesh : Mesh, BoxMesh or TriangleMesh
        The mesh of the domain.
    s : number or str
        The order of the operator, 0 < s < 3/2.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        It multiplies vectors of values at the inner nodes.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit, or the work would not fit in memory.
    AccuracyError
        If the entries leave the range of float64.

    Warns
    -----
    RuntimeWarning
        If triangles are too thin for accurate entries.

    Examples
    --------
    >>> S = ff.stiffness_operator(ff.uniform_mesh(3, (0, 3)), s=1)
    >>> (S @ [1.0, 0.0]).round(9).tolist()
    [2.0, -1.0]
    """
    driver = driver_for(SOLUTION, mesh, s, solver="hierarchical")
    space = driver.space()
    operator = _StiffnessOperator(space.stiffness(), driver.mesh.unknowns)
    warn([space.matrix_note()])
    return operator


def mass_matrix(
    mesh: PublicMesh,
    *,
    weight: Function = 1,
    sparse: bool = False,
    precision: Precision = "double",
    params: Mapping[str, Real] | None = None,
) -> Any:
    """Assemble the mass matrix, M_jk = ∫ w φ_j φ_k.

    Parameters
    ----------
    mesh : Mesh, BoxMesh or TriangleMesh
        The mesh of the domain.
    weight : number, str, callable, array or path, optional
        w, a function of the position. With w = V, the result is the potential's matrix. Default: 1.
    sparse : bool, optional
        Whether to return a sparse array, which holds double precision only.
    precision : "double" or int, optional
        "double" is float64. On an interval, D gives mpmath numbers with D correct digits.
    params : mapping, optional
        Named constants for the formula, as in {"eps": 0.01}.

    Returns
    -------
    ndarray, scipy.sparse.csr_array or mpmath.matrix
        The matrix, with a row for each inner node.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit, or the weight is not integrable.
    AccuracyError
        If the weight cannot be integrated accurately.

    Warns
    -----
    RuntimeWarning
        If some entries have fewer digits than usual.

    Examples
    --------
    >>> ff.mass_matrix(ff.uniform_mesh(3, (0, 3)), weight=6).round(9).tolist()
    [[4.0, 1.0], [1.0, 4.0]]
    """
    exact_mesh = unwrapped(mesh)
    arithmetic = values.precision(precision)
    if not sparse:
        Method(MATRIX, arithmetic).require_feasible(exact_mesh)
    elif not arithmetic.double:
        raise InputError("a sparse matrix holds double precision only")
    with arithmetic.active():
        field = _field(weight, "weight", None, mesh, arithmetic, params)
        M = geometry_of(exact_mesh.domain).weighted_mass(field, exact_mesh, arithmetic)
        warn([M.note])
        return M.sparse() if sparse else public(M.dense(), arithmetic)


def load_vector(
    mesh: PublicMesh,
    f: Function,
    *,
    s: Real | None = None,
    precision: Precision = "double",
    params: Mapping[str, Real] | None = None,
) -> Array:
    """Assemble the load vector, b_j = ∫ f φ_j.

    Parameters
    ----------
    mesh : Mesh, BoxMesh or TriangleMesh
        The mesh of the domain.
    f : number, str, callable, array or path
        The right-hand side, a function of the position.
    s : number or str, optional
        The order of the operator, if f uses it.
    precision : "double" or int, optional
        "double" is float64. On an interval, D gives mpmath numbers with D correct digits.
    params : mapping, optional
        Named constants for the formula, as in {"eps": 0.01}.

    Returns
    -------
    ndarray
        An entry for each inner node.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit, or f is not integrable.
    AccuracyError
        If f cannot be integrated accurately.

    Warns
    -----
    RuntimeWarning
        If some entries have fewer digits than usual.

    Examples
    --------
    >>> ff.load_vector(ff.uniform_mesh(3, (0, 3)), "x").round(9).tolist()
    [1.0, 2.0]
    """
    exact_mesh = unwrapped(mesh)
    arithmetic = values.precision(precision)
    order = None if s is None else values.order(s)
    if not arithmetic.double:
        exact_mesh.domain.require(Capability.MULTIPLE_PRECISION)
    with arithmetic.active():
        field = _field(f, "f", order, mesh, arithmetic, params)
        loads = geometry_of(exact_mesh.domain).load_vector(field, exact_mesh, arithmetic)
    warn([field.note, loads.note])
    return public(loads.values, arithmetic)


def _field(
    datum: Function,
    name: str,
    s: Fraction | None,
    public_mesh: PublicMesh,
    arithmetic: Arithmetic,
    params: Mapping[str, Real] | None,
) -> Field:
    mesh = unwrapped(public_mesh)
    taken = in_grids_order(public_mesh, datum, name)
    coefficient = read_coefficient(taken, name, mesh.domain, params=read_params(params))
    return geometry_of(mesh.domain).field(coefficient, name, s, mesh, arithmetic)
