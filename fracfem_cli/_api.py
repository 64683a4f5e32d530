"""The library: checks its arguments, calls the core, and returns NumPy or mpmath numbers."""

import pickle
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

import mpmath
import numpy as np
from scipy.sparse.linalg import LinearOperator

from fracfem_cli.core import galerkin, loads, norms, spectra
from fracfem_cli.core.arithmetic import Arithmetic, Array, each, to_mpf
from fracfem_cli.core.bases import choose_basis
from fracfem_cli.core.eigenproblem import lowest_modes, require_modes
from fracfem_cli.core.fields import Jacobi, Problem
from fracfem_cli.core.interpolation import interpolate
from fracfem_cli.core.mesh import Geometry, Mesh
from fracfem_cli.core.method import SOLVERS, Method
from fracfem_cli.core.operators import Operator, hierarchical
from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.inputs import functions, limits, meshes, nodes, values
from fracfem_cli.inputs.numbers import binary_value

Real = int | float | Fraction | str
Precision = int | str
# A number, a formula, a callable, or the values at all N + 1 nodes.
Function = Real | Callable[..., Any] | Sequence[Any] | Array


def _named_mesh(
    kind: str, N: int, alpha: Real, beta: Real | None, interval: Sequence[Real], ratio: Real | None
) -> Mesh:
    left = values.exponent(alpha, "alpha")
    right = left if beta is None else values.exponent(beta, "beta")
    factor = None if ratio is None else values.ratio(ratio)
    return meshes.named_mesh(
        kind, values.element_count(N), left, right, values.interval(interval), factor
    )


def beta_mesh(
    N: int, alpha: Real, beta: Real | None = None, interval: Sequence[Real] = (-1, 1)
) -> Mesh:
    """The paper's mesh of N elements, x_j = a + (b - a) I_(j/N)(α, β). β defaults to α.

    >>> beta_mesh(4, alpha=2, beta=1, interval=(0, 16)).x.tolist()
    [0.0, 1.0, 4.0, 9.0, 16.0]
    """
    return _named_mesh("beta", N, alpha, beta, interval, None)


def symmetric_mesh(
    N: int, alpha: Real, beta: Real | None = None, interval: Sequence[Real] = (-1, 1)
) -> Mesh:
    """The piecewise power map for even N: x_j = a + (b - a) (2j/N)^α / 2 on the left half."""
    return _named_mesh("symmetric", N, alpha, beta, interval, None)


def uniform_mesh(N: int, interval: Sequence[Real] = (-1, 1)) -> Mesh:
    """N equal elements."""
    return _named_mesh("uniform", N, 1, 1, interval, None)


def geometric_mesh(N: int, ratio: Real, interval: Sequence[Real] = (-1, 1)) -> Mesh:
    """N elements that grow by the factor `ratio` from each end to the middle."""
    return _named_mesh("geometric", N, 1, 1, interval, ratio)


def mesh_from_nodes(points: Iterable[Any]) -> Mesh:
    """The mesh of these rising nodes, ends included. Give text or Fractions for exact decimals."""
    exact = [values.number(p) if isinstance(p, str) else binary_value(p) for p in points]
    return meshes.listed_mesh(exact, "index {}".format)


def read_mesh(path: str | PathLike[str], interval: Sequence[Real] | None = None) -> Mesh:
    """The mesh in a node file: text, CSV, .npy, .mat, or the mesh.csv of `fracfem assemble`.

    The ends of `interval` are added if the file lists the inner nodes alone.
    """
    notes: list[str] = []
    mesh = nodes.read_mesh(
        Path(path), notes, None if interval is None else values.interval(interval)
    )
    if interval is not None:
        nodes.require_span(mesh, values.interval(interval))
    _warn(notes)
    return mesh


def _prepare(
    mesh: Mesh, task: str | None, precision: Precision, solver: str = "auto"
) -> tuple[Geometry, Method]:
    if not isinstance(mesh, Mesh):
        raise InputError("the first argument must be a Mesh; mesh_from_nodes makes one")
    method = Method(
        Arithmetic(values.precision(precision)), values.choice(solver, "solver", SOLVERS)
    )
    if task:
        method.require_memory(task, mesh)
    return mesh._geometry(method.arithmetic), method


def _public(result: Any, arithmetic: Arithmetic) -> Any:
    """Floats as they are; balls as mpmath numbers, and a matrix of them as an mpmath.matrix."""
    if np.ndim(result) == 0:
        return float(result) if arithmetic.double else to_mpf(result)
    if arithmetic.double:
        return result
    numbers = each(to_mpf, result)
    return mpmath.matrix(numbers.tolist()) if numbers.ndim == 2 else numbers


def _warn(notes: list[str]) -> None:
    for note in filter(None, notes):
        warnings.warn(note, RuntimeWarning, stacklevel=3)


def stiffness_matrix(mesh: Mesh, s: Real, *, precision: Precision = "double") -> Any:
    """S_jk = a_s(φ_j, φ_k): a NumPy array, or an mpmath.matrix with `precision` digits.

    >>> stiffness_matrix(uniform_mesh(3, (0, 3)), s=1).round(9).tolist()
    [[2.0, -1.0], [-1.0, 2.0]]
    """
    order, (geometry, method) = values.order(s), _prepare(mesh, "assemble", precision)
    return _public(galerkin.stiffness(geometry, order), method.arithmetic)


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


def stiffness_operator(mesh: Mesh, s: Real) -> LinearOperator:
    """S as a SciPy LinearOperator in double precision, with O(N) memory and time a product."""
    order, (geometry, _) = values.order(s), _prepare(mesh, "solve", "double", "hierarchical")
    mesh._require_double_range(float(1 - 2 * order))
    return _StiffnessOperator(hierarchical(choose_basis(geometry, order), order), mesh.N - 1)


def mass_matrix(
    mesh: Mesh, *, weight: Function = 1, sparse: bool = False, precision: Precision = "double"
) -> Any:
    """M_jk = ∫ weight φ_j φ_k. With a potential as its weight, this is the matrix V.

    `sparse` gives a SciPy CSR array, in double precision only.
    """
    geometry, method = _prepare(mesh, None if sparse else "assemble", precision)
    arithmetic = method.arithmetic
    if sparse and not arithmetic.double:
        raise InputError("a sparse matrix holds double precision only")
    with arithmetic.active():
        M = loads.weighted_mass(functions.field(weight, "weight", None, mesh, arithmetic), geometry)
        _warn([M.note])
        return M.sparse() if sparse else _public(M.dense(), arithmetic)


def load_vector(
    mesh: Mesh, f: Function, *, s: Real | None = None, precision: Precision = "double"
) -> Array:
    """b_j = ∫ f φ_j at the N - 1 inner nodes. `s` is needed only if f uses it."""
    order, (geometry, method) = (
        None if s is None else values.order(s),
        _prepare(mesh, None, precision),
    )
    with method.arithmetic.active():
        field = functions.field(f, "f", order, mesh, method.arithmetic)
        b = loads.load_vector(field, geometry)
    _warn([field.note, b.note])
    return _public(b.values, method.arithmetic)


class MeshFunction:
    """A piecewise linear function, zero outside the interval. Call it with a number or an array."""

    def __init__(self, geometry: Geometry, nodal: Array) -> None:
        self._geometry, self._nodal = geometry, nodal
        self.mesh: Mesh = geometry.mesh
        self.values: Array = _public(nodal.copy(), geometry.arithmetic)  # at all N + 1 nodes

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not self._geometry.arithmetic.double:  # mpmath may have rounded the pickled ones
            self.values = _public(self._nodal, self._geometry.arithmetic)

    def __call__(self, x: Any) -> Any:
        arithmetic = self._geometry.arithmetic
        points = np.asarray(x, dtype=float if arithmetic.double else object)
        if not arithmetic.double:
            points = each(values.number, points)
        result = interpolate(self._geometry, self._nodal, points.ravel())
        return _public(result, arithmetic).reshape(points.shape)[()]


class Solution(MeshFunction):
    """A Galerkin solution. `rounding` estimates the absolute rounding error of its `values`."""

    def __init__(self, solution: galerkin.Galerkin) -> None:
        super().__init__(solution.geometry, solution.values)
        self._solution = solution
        self._errors: dict[str, norms.Error] | Exception | None = None  # kept when pickled
        self.iterations: int = solution.iterations
        self.rounding: Any = _public(solution.floor, solution.geometry.arithmetic)

    def errors(self) -> dict[str, Any]:
        """The `nodal`, `max`, `l2` and `energy` errors; None for one that is not resolved."""
        errors, arithmetic = self._measured(), self._geometry.arithmetic
        if isinstance(errors, Exception):
            raise errors
        _warn([error.note for error in errors.values()])
        return {
            norm: _public(error.value, arithmetic) if error.resolved else None
            for norm, error in errors.items()
        }

    def _measured(self) -> dict[str, norms.Error] | Exception:
        if self._errors is not None:
            return self._errors
        if (exact := self._solution.problem.exact) is None:
            return InputError("the exact solution is not known; pass it to solve as `exact`")
        try:
            return norms.errors(self._solution, exact)
        except (InputError, AccuracyError) as error:
            return error

    def __getstate__(self) -> dict[str, Any]:
        """A lambda does not pickle. The errors, which alone need it, are then taken beforehand."""
        problem = self._solution.problem
        try:
            pickle.dumps(problem)
        except (pickle.PicklingError, AttributeError, TypeError):
            bare = replace(self._solution, problem=Problem(problem.s, Jacobi(0, problem.s, 0)))
            return vars(self) | {"_errors": self._measured(), "_solution": bare}
        return vars(self)


def solve(
    mesh: Mesh,
    s: Real,
    f: Function = 1,
    *,
    potential: Function | None = None,
    exact: Function | None = None,
    precision: Precision = "double",
    solver: str = "auto",
) -> Solution:
    """The Galerkin solution of (-Δ)^s u + V u = f in the interval, u = 0 outside it.

    >>> round(float(solve(beta_mesh(256, alpha=4), s=0.5, f=1)(0.6)), 4)  # √(1 - x²)
    0.8
    """
    order, (geometry, method) = values.order(s), _prepare(mesh, "solve", precision, solver)
    problem = functions.problem(order, mesh, method.arithmetic, f, exact, potential)
    _warn(problem.notes)
    return Solution(galerkin.solve(geometry, problem, method))


@dataclass(frozen=True)
class Conditioning:
    """The extreme eigenvalues of S, and its condition number before and after diagonal scaling."""

    lambda_min: Any
    lambda_max: Any
    cond: Any
    cond_scaled: Any


def conditioning(
    mesh: Mesh, s: Real, *, precision: Precision = "double", solver: str = "auto"
) -> Conditioning:
    """The spectrum of the matrix S. For that of the operator, see `eigenpairs`."""
    order, (geometry, method) = values.order(s), _prepare(mesh, "cond", precision, solver)
    with method.arithmetic.active():
        plain, scaled = spectra.extremes(geometry, order, method)
        numbers = (plain.low, plain.high, plain.high / plain.low, scaled.high / scaled.low)
    return Conditioning(*(_public(number, method.arithmetic) for number in numbers))


def eigenpairs(
    mesh: Mesh,
    s: Real,
    k: int = 5,
    *,
    potential: Function | None = None,
    precision: Precision = "double",
    solver: str = "auto",
) -> tuple[Array, list[MeshFunction]]:
    """The k lowest eigenvalues of (S + V) u = λ M u, and their eigenfunctions with ∫ u² = 1."""
    order, (geometry, method) = values.order(s), _prepare(mesh, "eig", precision, solver)
    count = values.whole(k, "k", 1, limits.MAX_MODES)
    require_modes(count, mesh.N)
    V = functions.potential_field(potential, order, mesh, method.arithmetic)
    modes = lowest_modes(geometry, order, V, count, method)
    _warn(modes.notes)
    eigenfunctions = [MeshFunction(geometry, u.copy()) for u in modes.functions.T]
    return _public(modes.values, method.arithmetic), eigenfunctions
