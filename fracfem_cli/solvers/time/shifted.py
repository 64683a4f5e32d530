"""The linear systems of a run in time. Each adds a multiple of M, and perhaps more, to S."""

from functools import cached_property

import numpy as np

from fracfem_cli.fem.operators import Jacobian, Unsymmetric
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.linear.krylov import DoubleSystem
from fracfem_cli.solvers.linear.recycling import Recycler
from fracfem_cli.solvers.linear.system import System
from fracfem_cli.solvers.linear.unsymmetric import UnsymmetricSystem

from .symmetry import Symmetry


class ShiftedSystem:
    """S + V for one V after another. It is solved by its factor, or from the solves before."""

    _system: System
    _V: Jacobian

    def __init__(self, space: Space) -> None:
        self._space = space

    @cached_property
    def _recycler(self) -> Recycler:
        return Recycler(len(self._space.mass.diagonal), self._space.gauge())

    @cached_property
    def _symmetry(self) -> Symmetry:
        return Symmetry(self._space.mirrors())

    def use(self, V: Jacobian) -> None:
        """Go on to S + V. Without a drift, that has to be definite."""
        vars(self).pop("_system", None)  # so that two factors are never held at once
        self._V = V
        dense = self._space.factors_each_step()
        if isinstance(V, Unsymmetric):
            self._system = UnsymmetricSystem(self._space, V, dense)
        else:
            self._system = DoubleSystem(self._space, V, dense)
        if not self._system.factored:
            self._recycler.use(self._system, V)

    @property
    def is_accurate(self) -> bool:
        """Whether one `correction` solves the system. From s = 1 on, a factor may lose digits."""
        return not self._system.factored or self._system.s < 1

    @property
    def keeps_a_symmetry(self) -> bool:
        return not self._system.factored and self._symmetry.is_left

    def heed(self, term: Array, cancelled: Array | float = 0) -> None:
        """Keep no symmetry that this term of the loads lacks. It may have `cancelled` parts."""
        if term.any():
            hats = self._space.mass.diagonal
            density = largest((np.abs(term) + np.abs(cancelled)) / hats)
            self._symmetry.restrict_to(term, density * hats)

    def correction(self, w: Array, loads: Array, allowed: float, share: float) -> Array:
        """Compute the solution minus w, to the error `allowed` or to this `share` of its size."""
        if self._system.factored:
            return self._system.correction(w, loads, allowed)
        solution = self._recycler.solve(loads, max(allowed, share * largest(w)), share)
        return self._symmetry.restored(solution, self._V, loads) - w

    def rough_inverse(self, loads: Array, tolerance: float) -> Array:
        if self._system.factored:
            return self._system.rough_inverse(loads, tolerance)
        return self._recycler.rough_inverse(loads, tolerance)
