"""Newton's method with the position of the solution held, by a bordered system.

Far from the boundary, a shift of a soliton or a layer is nearly a null vector of the Jacobian.
So u is tied to an anchor g by ∫ ω (u - g) ∂g/∂x_k = 0, which says that no shift brings g nearer to
u. The equation gains a multiple of ω ∂u/∂x_k for each axis, and those take up the force.
"""

from functools import partial

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.operators import LocalMatrix, symmetric, with_potential
from fracfem_cli.fem.space import Solved
from fracfem_cli.numerics.arithmetic import Array, largest, negative_part
from fracfem_cli.solvers.linear.direct import amplification

from .newton import Root, newton
from .system import Linearisation, NonlinearSystem

# J is lowered by this share, so that the block that is solved with is not singular. The solution is
# the same, and each step still gains three digits.
_DETUNING = 1e-3
_FINE = 1e-10  # the tolerance of the responses to the pushes, of which only little is added
_ROUGH = 1e-5  # the tolerance of solves that give only the amplification, or a small correction
_MOST_STEPS = 16  # a start that needs more is better relaxed first
_HARMLESS_ROUNDING = 1e-11
_ROUNDING_SAFETY = 4  # times the correction that a fresh residual asks for
_JUMP = 0.02  # of the range: the distance of a value from its mean over the hat, beside a jump
_NO_WELL = 1e-9  # a smaller relative depth is rounding
_TANGENT_STEPS = 2  # that make up for the detuning


class HeldLinearisation(Linearisation):
    reusable = True

    def __init__(
        self, equations: NonlinearSystem, anchor: Array, conditions: Array, w: Array
    ) -> None:
        J = symmetric(equations.jacobian(w)) * (1 - _DETUNING)
        super().__init__(equations, J)
        self.system.amplification = 0  # that of the shift, which is taken out again
        space = equations.space
        self._anchor = anchor
        self._pull = negative_part(with_potential(equations.V, J).diagonal)
        self._conditions = conditions
        slopes = space.slope_moments(equations.values(w)).T
        pushes = slopes * _core_weights(equations, J)
        responses = np.column_stack(
            [self.system.approximate_inverse(push, _FINE) for push in pushes]
        )
        try:
            # Each column changes one of the conditions by 1, and leaves the others.
            self._moves = responses @ np.linalg.inv(self._conditions @ responses)
            # The position of a change, as the solution itself measures it. The anchor may be rough.
            self._positions = np.linalg.solve(pushes @ self._moves, pushes)
        except np.linalg.LinAlgError:
            raise AccuracyError("the position cannot be held") from None
        self._slopes = slopes.T / space.hat_integrals()[:, None]

    def tangents(self, J: LocalMatrix) -> Array:
        """The change of w for a unit shift along each axis, as columns. J is the true Jacobian."""
        first = -self._moves @ (self._positions @ self._slopes)
        tangents = first
        for _ in range(_TANGENT_STEPS):
            defects = [J @ tangent - self.J @ tangent for tangent in tangents.T]
            tangents = first - np.column_stack([self.response(d, _ROUGH) for d in defects])
        return tangents

    def solve(self, loads: Array) -> Solved:
        free = self.system.solve(loads)
        w = self._returned(free.values)
        if free.rounding <= _HARMLESS_ROUNDING:
            return free._replace(values=w)
        # Most of that may lie along the shift, and is then taken out again.
        correction = self.system.correction(free.values, loads, allowed=0)
        left = _ROUNDING_SAFETY * largest(self._without_shift(correction)) / largest(w)
        rounding = min(free.rounding, max(left, _DETUNING * free.rounding))
        return free._replace(values=w, rounding=rounding)

    def amplified(self, solved: Solved) -> Solved:
        if not self._pull.any():
            return solved
        factor = amplification(partial(self.response, tolerance=_ROUGH), self._pull)
        return solved._replace(rounding=(1 + factor) * solved.rounding, amplification=factor)

    def next_iterate(self, loads: Array) -> Array:
        return self._returned(self.system.inverse(loads))

    def response(self, loads: Array, tolerance: float) -> Array:
        return self._without_shift(self.system.approximate_inverse(loads, tolerance))

    def _returned(self, w: Array) -> Array:
        return w - self._moves @ (self._conditions @ (w - self._anchor))

    def _without_shift(self, change: Array) -> Array:
        return change - self._moves @ (self._positions @ change)


def held_root(equations: NonlinearSystem, start: Array, anchor: Array) -> Root:
    """Solve from `start`, at the position of the `anchor`."""
    conditions = equations.space.slope_moments(equations.values(anchor)).T
    weights = _core_weights(equations, symmetric(equations.jacobian(anchor)))
    conditions = conditions * np.where(_near_jumps(equations, anchor), 1, weights)
    linearise = partial(HeldLinearisation, equations, anchor, conditions)
    return newton(equations, start, linearise, _MOST_STEPS)


def _core_weights(equations: NonlinearSystem, J: LocalMatrix) -> Array:
    """ω, from the depth of the Jacobian's well. Tails that end unevenly would bias the position."""
    rates = J.diagonal / equations.space.mass.diagonal
    if np.ptp(rates) <= _NO_WELL * largest(rates):
        return np.ones(len(rates))
    return ((rates.max() - rates) / np.ptp(rates)) ** 2


def can_hold(equations: NonlinearSystem, w: Array) -> bool:
    """Tell whether a shift of w could be nearly a null vector, for which V + J needs a well.

    With a drift there is no energy, and so no balance of forces that could place the solution.
    """
    if equations.has_drift:
        return False
    slopes = equations.space.slope_moments(equations.values(w))
    if not (slopes.size and slopes.any(axis=0).all()):
        return False
    return bool((with_potential(equations.V, equations.absorption(w)).diagonal < 0).any())


def _near_jumps(equations: NonlinearSystem, anchor: Array) -> Array:
    """Mark the nodes over which ω has to be even, or the mesh would decide where a jump lies."""
    space = equations.space
    g = equations.values(anchor)
    means = space.moments(g) / space.hat_integrals()
    marked = np.abs(means - g[space.grid.inner]) > _JUMP * np.ptp(g)
    return space.mass @ (space.mass @ marked.astype(float)) > 0
