"""What the rules for a term in ∇u share, on any mesh. Its velocity is b = -∂f/∂∇u."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fracfem_cli.fem.operators import Unsymmetric
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.formulas.trees import GRADIENT
from fracfem_cli.numerics.arithmetic import Array

from .terms import Term, Variables

_PENALTY = 1 / 16  # γ. A zigzag falls to less than half from node to node
# Times κ h^(1-2s) + ν/h: up to this speed, Galerkin's method hardly overshoots. For s = 1 it is the
# usual limit of 1 on an element's Péclet number.
_HARMLESS_SPEED = 2


class Squares(NamedTuple):
    """The form ∑ weights (rows u)², for values u at all nodes."""

    rows: sparse.csr_array
    weights: Array

    def times(self, u: Array) -> Array:
        return self.rows.T @ (self.weights * (self.rows @ u))

    def matrix(self) -> sparse.csr_array:
        """Only where it acts does it couple any nodes."""
        acting = self.weights > 0
        rows = self.rows[acting]
        return sparse.csr_array(rows.T @ (sparse.diags_array(self.weights[acting]) @ rows))


def harmless_speeds(symbol: Symbol, h: Array) -> Array:
    """Up to these, elements of the lengths h need no stabilisation."""
    diffusion = float(symbol.diffusion) * h ** float(1 - 2 * symbol.s)
    return _HARMLESS_SPEED * (diffusion + float(symbol.viscosity) / h)


def penalty(excess: Array) -> Array:
    """The weight of (h [u′])² at a kink, where the speed is so far above the harmless one."""
    return _PENALTY * excess


class Drift(Term, ABC):
    """The integrals of f(x, t, u, ∇u), stabilised where the elements are too long for its drift."""

    # These are kept if the flow is fixed.
    _squares: list[Squares] | None = None
    _drift: sparse.csr_array | None = None

    @abstractmethod
    def _stabilising(self, velocities: dict[int, Array]) -> list[Squares]: ...

    @abstractmethod
    def _carried(self, velocity: Array, axis: int) -> sparse.csr_array:
        """Assemble ∫ b φ_j ∂φ_k/∂x along one axis, for all nodes."""

    @abstractmethod
    def _new_stand_in(self) -> sparse.csr_array: ...

    def loads(self, t: float, u: Array) -> Array:
        variables = self._variables_on_panels(t, u)
        if self._squares is None or not self._term.has_a_fixed_flow:
            self._squares = self._stabilising(self._velocities(variables))
        stabilising = sum((squares.times(u) for squares in self._squares), np.zeros(len(u)))
        return self._loads_at(variables, u) - stabilising[self._mesh.grid.inner]

    def jacobian(self, t: float, u: Array) -> Unsymmetric:
        """Assemble -∂f/∂u and b·∇. That the stabilisation's weights change with u is left out."""
        variables = self._variables_on_panels(t, u)
        if self._drift is None or not self._term.has_a_fixed_flow:
            velocities = self._velocities(variables)
            parts = [self._carried(velocity, axis) for axis, velocity in velocities.items()]
            parts += [squares.matrix() for squares in self._stabilising(velocities)]
            inner = self._mesh.grid.inner
            self._drift = sum(parts[1:], parts[0])[inner][:, inner]
        return Unsymmetric(self._potential_at(variables), self._drift, lambda: self._stand_in)

    @cached_property
    def _stand_in(self) -> sparse.csr_array:
        return self._new_stand_in()

    @cached_property
    def _axes(self) -> dict[str, int]:
        """The axis of each part of ∇u that the term uses."""
        return {name: GRADIENT.index(name) for name in self._term.gradient}

    def _velocities(self, variables: Variables) -> dict[int, Array]:
        """b at the points, by axis. It is taken as 0 where f has no slope."""
        velocities = {}
        for name, axis in self._axes.items():
            slopes = self._sampled(partial(self._term.gradient_slopes, name=name), variables)
            velocities[axis] = np.where(np.isfinite(slopes), -slopes, 0)
        return velocities
