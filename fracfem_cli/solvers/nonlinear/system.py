"""A nonlinear equation on one space, and the linear problem of one of Newton's steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.operators import Jacobian, LocalMatrix, potential_in
from fracfem_cli.fem.space import Solved, Space, TermRule
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.solvers.linear.unsymmetric import system_with

_FRONT = 0.5  # of the range of u: boundary values that differ by more make it a front


@dataclass(frozen=True)
class NonlinearSystem:
    """(S + V) w = loads + N(w), for u = base + w."""

    space: Space
    V: LocalMatrix | None
    loads: Array
    rule: TermRule
    base: Array  # at all nodes: the lift of the exterior data, or zero
    count_step: Callable[[], None]  # is told of each linearisation, and may end the search
    has_drift: bool = False  # whether N depends on ∇u, so that no Jacobian is symmetric

    def values(self, w: Array) -> Array:
        """u at all nodes."""
        return self.base + self.space.with_boundary(w)

    def vector(self, values: Array) -> Array:
        """The w of a function at all nodes."""
        return (values - self.base)[self.space.grid.inner]

    def taken(self, grid: Grid, values: Array) -> Array:
        """The w of a function on another grid."""
        return self.space.interpolated(grid, values) - self.base[self.space.grid.inner]

    def term(self, w: Array) -> Array:
        """N(w)."""
        return self.rule.loads(0, self.values(w))

    def jacobian(self, w: Array) -> Jacobian:
        """-∂N/∂w."""
        return self.rule.jacobian(0, self.values(w))

    def absorption(self, w: Array) -> LocalMatrix:
        """The part of the Jacobian that acts as a potential."""
        return potential_in(self.jacobian(w))

    def is_front(self, w: Array) -> bool:
        """Tell whether u leads from one exterior value to another."""
        return bool(np.ptp(self.base) > _FRONT * np.ptp(self.values(w)))

    def norm(self, w: Array) -> float:
        """About √∫w²."""
        return float(np.sqrt(self.space.mass.diagonal @ w**2))


class Linearisation:
    """S + V + J, which leads from an iterate to the next."""

    reusable = False  # whether it also serves the steps after a short one

    def __init__(self, equations: NonlinearSystem, J: Jacobian) -> None:
        equations.count_step()
        self.J = J
        self.system = system_with(equations.space, equations.V, J)

    def solve(self, loads: Array) -> Solved:
        """The next iterate, with its rounding error."""
        return self.system.solve(loads)

    def amplified(self, solved: Solved) -> Solved:
        """Add the amplification of errors, if `solve` has saved itself that work."""
        return solved

    def next_iterate(self, loads: Array) -> Array:
        """The same without that error."""
        return self.system.inverse(loads)

    def response(self, loads: Array, tolerance: float) -> Array:
        """How it changes with further loads."""
        return self.system.inverse(loads, tolerance)
