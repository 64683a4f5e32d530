"""Solutions and eigenfunctions, as the library shows them."""

from typing import Any

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.estimation.advice import advice_on
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.estimation.solution_answer import SolutionAnswer
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.space import Space
from fracfem_cli.geometries.registry import PublicMesh, in_users_order
from fracfem_cli.numerics.arithmetic import Array, Number, each
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import warn
from fracfem_cli.solvers.eigen.eigenpairs import Modes

from .conversions import public


class MeshFunction:
    """A finite element function u_h. Outside the domain it has the exterior data, or else 0.

    Call it as u(x), u(x, y) or u(x, y, z).

    Attributes
    ----------
    mesh : Mesh, BoxMesh or TriangleMesh
        Its mesh. With a tolerance or a domain, that is the chosen one.
    values : ndarray
        A copy of its values at all nodes, those on the boundary included. They belong to `mesh.x`,
        to the grid of `mesh.axes`, or to `mesh.points`.
    integral : float or mpmath.mpf
        ∫u_h over the domain.

    Examples
    --------
    >>> u = ff.solve(ff.uniform_mesh(2), s=1, f=2)  # 1 - x² at the nodes
    >>> u([-0.5, 0, 3]).round(9).tolist(), round(u.integral, 9)
    ([0.5, 1.0, 0.0], 1.0)
    """

    def __init__(
        self, mesh: PublicMesh, space: Space, nodal: Array, exterior: OuterValues | None = None
    ) -> None:
        self.mesh: Any = mesh  # a caller knows which kind it is
        shaped = public(nodal.copy(), space.arithmetic).reshape(space.grid.shape)
        self.values: Array = in_users_order(mesh, shaped)
        self._space = space
        self._nodal = nodal
        self._exterior = exterior

    @property
    def integral(self) -> Number:
        """∫u_h over the domain."""
        return public(self._space.integral(self._nodal), self._space.arithmetic)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.mesh!r}>"

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if not self._space.arithmetic.double:  # mpmath may have rounded the pickled ones
            self.values = public(self._nodal, self._space.arithmetic)

    def __call__(self, x: Any, *more: Any) -> Any:
        """Evaluate the function.

        Parameters
        ----------
        x, *more : number or array
            The coordinates x, y and z, as many as the domain has. Arrays are broadcast.

        Returns
        -------
        number or ndarray
            The values, in the common shape of the coordinates.

        Raises
        ------
        InputError
            If the number of coordinates is wrong, or the exterior data have no value at a point.

        Examples
        --------
        >>> u = ff.solve(ff.box_mesh("square", ff.uniform_mesh(4)), s=0.5)
        >>> u([-0.5, 0, 0.5], 0).shape
        (3,)
        """
        arithmetic = self._space.arithmetic
        points, shape = self._points(x, *more)
        result = self._space.evaluate(self._nodal, points)
        if self._exterior:
            result = self._exterior.completed(result, points)
        return public(result, arithmetic).reshape(shape)[()]

    def _points(self, *coordinates: Any) -> tuple[Array, tuple[int, ...]]:
        """Return them as [point, axis], and their common shape."""
        double = self._space.arithmetic.double
        dimension = self._space.grid.mesh.domain.dimension
        if len(coordinates) != dimension:
            raise InputError(f"this function takes {dimension} coordinate(s)")
        kind = float if double else object
        arrays = np.broadcast_arrays(*(np.asarray(c, dtype=kind) for c in coordinates))
        points = np.column_stack([array.ravel() for array in arrays])
        return points if double else each(values.number, points), arrays[0].shape


class Solution(MeshFunction):
    """The `MeshFunction` that `solve` returns, with its accuracy.

    Estimates are computed on first use, which can take longer than `solve` did. Reading one warns
    if the error is large.

    Attributes
    ----------
    error_estimate : float
        An estimate of max |u - u_h|, or the true error if the exact solution is known. It is
        absolute, and inf if refinement does not settle.
    extrapolated_integral : (float, float)
        The limit of `integral` under refinement, and its error estimate; (nan, inf) if unknown.
    rounding : float or mpmath.mpf
        An estimate of the absolute rounding error of the `values`.
    iterations : int
        The steps of the linear solver, or for a nonlinear problem those of Newton's method.

    Examples
    --------
    >>> u = ff.solve(ff.beta_mesh(64, alpha=4), s=0.5, f=1)
    >>> u.error_estimate < 1e-2
    True
    """

    def __init__(self, mesh: PublicMesh, answer: SolutionAnswer) -> None:
        super().__init__(mesh, answer.space, answer.result.values, answer.result.outer_values)
        self._answer = answer
        self.iterations: int = answer.result.iterations
        self.rounding: Number = public(answer.result.rounding_error, answer.space.arithmetic)

    @property
    def error_estimate(self) -> float:
        """max |u - u_h|, estimated on first use. It is inf if refinement does not settle."""
        warn([advice_on(self._answer)])
        return float(self._answer.estimate.errors[0])

    @property
    def extrapolated_integral(self) -> tuple[float, float]:
        """The limit of ∫u under refinement, and its error; (nan, inf) if none is known."""
        warn([advice_on(self._answer)])
        value, error = self._answer.refinement_estimate().integral or (np.nan, np.inf)
        return float(value), float(error)

    def error_at(self, x: Any, *more: Any) -> Any:
        """Estimate |u - u_h| at some points.

        On triangles that is usually far less than `error_estimate`, since the largest error lies at
        the boundary. On intervals and boxes it is `error_estimate` at every point.

        Parameters
        ----------
        x, *more : number or array
            The coordinates x, y and z, as many as the domain has. Arrays are broadcast.

        Returns
        -------
        float or ndarray
            The estimates, in the common shape of the coordinates.

        Raises
        ------
        InputError
            If the number of coordinates is wrong.

        Examples
        --------
        >>> u = ff.solve(ff.uniform_mesh(20), s=1, f=2, exact="1 - x^2")
        >>> round(float(u.error_at(0.5)), 6)
        0.0025
        """
        warn([advice_on(self._answer)])
        points, shape = self._points(x, *more)
        return self._answer.errors_at(points)[:, 0].reshape(shape)[()]

    def errors(self) -> dict[str, Number]:
        """Compute the true errors, in four norms.

        The exact solution is `exact`, or a closed form: that for "jacobi(n)", or for a constant f
        on an interval, a disc or an ellipse, without other terms.

        Returns
        -------
        dict
            The keys are "nodal" (the largest error at a node), "max" (anywhere), "l2" and "energy".
            An error that is not resolved, as one below the rounding error, is None.

        Raises
        ------
        InputError
            If the exact solution is not known.

        Examples
        --------
        >>> u = ff.solve(ff.uniform_mesh(2), s=1, f=2, exact="1 - x^2")
        >>> round(u.errors()["max"], 6)
        0.25
        """
        errors = self._answer.true_errors
        if not errors:
            raise InputError("the exact solution is not known; pass it to solve as `exact`")
        warn([error.note for error in errors.values()])
        return {
            norm: public(error.value, self._space.arithmetic) if error.resolved else None
            for norm, error in errors.items()
        }


class Eigenfunction(MeshFunction):
    """A `MeshFunction` that `eigenpairs` returns, with its eigenvalue and the accuracy of that.

    Estimates are computed on first use, which can take longer than `eigenpairs` did. Reading one
    warns if the error is large.

    Attributes
    ----------
    eigenvalue : float or mpmath.mpf
        λ_h, the eigenvalue on this mesh.
    error_estimate : float
        An estimate of |λ - λ_h|. It is absolute, and inf if refinement does not settle.
    extrapolated : float
        The limit of λ_h under refinement, usually far closer to λ; nan if there seems to be none.
    extrapolated_error : float
        A generous estimate of the error of `extrapolated`.

    Examples
    --------
    >>> _, [u] = ff.eigenpairs(ff.uniform_mesh(32, (0, "pi")), s=1, k=1)  # λ = 1
    >>> round(u.eigenvalue, 4), round(u.extrapolated, 4)
    (1.0008, 1.0)
    """

    def __init__(self, mesh: PublicMesh, answer: Answer[Modes], index: int) -> None:
        super().__init__(mesh, answer.space, answer.result.functions[:, index].copy())
        self._answer = answer
        self._index = index

    @property
    def eigenvalue(self) -> Number:
        """The eigenvalue on this mesh."""
        return public(self._answer.result.values[self._index], self._space.arithmetic)

    @property
    def error_estimate(self) -> float:
        """|λ - λ_h|, estimated on first use. It is inf if refinement does not settle."""
        warn([advice_on(self._answer)])
        return float(self._answer.estimate.errors[self._index])

    @property
    def extrapolated(self) -> float:
        """The eigenvalue's limit under refinement; nan if there seems to be none."""
        warn([advice_on(self._answer)])
        return float(self._answer.estimate.limits[self._index])

    @property
    def extrapolated_error(self) -> float:
        """A generous estimate of the error of `extrapolated`."""
        warn([advice_on(self._answer)])
        return float(self._answer.estimate.limit_errors[self._index])
