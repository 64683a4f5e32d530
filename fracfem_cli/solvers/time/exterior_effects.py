"""What exterior data that change in time do to the equations inside the domain."""

import numpy as np

from fracfem_cli.fem.equations import Evolution
from fracfem_cli.fem.exterior import Exterior
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.interpolants import Interpolated

_DATA_SHARE = 0.01  # of tol, for exterior data between their samples
_LEAST_DATA_ERROR = 1e-10  # that is asked of them, however small tol is


class ExteriorEffects:
    """An effect is one vector: the loads that the data add, followed by their boundary limits.

    Integrating such data takes far longer than a stage. So each product is integrated once, and
    the rest is interpolated in time.
    """

    def __init__(self, space: Space, evolution: Evolution, tolerance: float) -> None:
        exterior = evolution.exterior
        assert exterior
        self._space = space
        self._unknowns = len(space.mass.diagonal)
        self._potential = evolution.equation.potential
        self._exterior = exterior
        self._products = [(factor, self._effect(part)) for factor, part in exterior.products]
        breakpoints = np.unique([0, *evolution.jumps, evolution.until])
        allowed = max(_DATA_SHARE * tolerance, _LEAST_DATA_ERROR)
        self._rest = Interpolated(self._rest_at, breakpoints, exterior.panels, self._size, allowed)

    def at(self, t: float) -> tuple[Array, Array]:
        """Return the loads that the data add at time t, and their limits on the boundary."""
        effects = [factor(t) * effect if factor else effect for factor, effect in self._products]
        if self._exterior.rest:
            effects.append(self._rest(t))
        return self._loads_and_limits(np.sum(effects, axis=0))

    def _loads_and_limits(self, effect: Array) -> tuple[Array, Array]:
        return effect[: self._unknowns], effect[self._unknowns :]

    def _effect(self, part: Exterior) -> Array:
        zeros = np.zeros(self._unknowns)
        loads = self._space.exterior_loads(Loads(zeros, zeros, zeros), part, self._potential)
        return np.append(loads.values, part.limits)

    def _rest_at(self, t: float) -> Array:
        assert self._exterior.rest
        return self._effect(self._exterior.rest(t).integrated(self._space.s))

    def _size(self, effect: Array) -> float:
        """Estimate the largest u that an effect causes."""
        loads, limits = self._loads_and_limits(effect)
        return float(self._space.influence(np.abs(loads)) + largest(limits))
