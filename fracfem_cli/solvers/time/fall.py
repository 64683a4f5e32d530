"""Notices when u has fallen so steeply, or drifted so far, that earlier errors may be large."""

import math

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

from .semi_discrete import SemiDiscrete

# Errors decay at least as the lowest mode does. But they also add up, and its rate is known only
# roughly. So only this share of it is counted on (empirical).
_SURE_DECAY = 0.4
_STEEP = 0.02  # errors are usually this share of tol, and so may reach it after such a fall
# A drift keeps u changing, and carries the errors along undamped. So each change adds to them, as
# if u were larger by this multiple of it (empirical).
_CARRIED = 4


class Fall:
    """Follows ∫|u|. Unlike max |u|, that does not fall where u and its errors only spread."""

    def __init__(self, equations: SemiDiscrete, values: Array) -> None:
        self._inner = equations.space.grid.inner
        self._hats = equations.space.hat_integrals()
        self._rate = _SURE_DECAY * equations.slowest_decay
        self._gamma = float(equations.evolution.time_order)
        reaction = equations.evolution.equation.reaction
        self._has_drift = bool(reaction and reaction.gradient)
        self._values = values
        self._clock = 0.0  # t^γ
        self._amount = self._amount_of(values)
        self._lingering = self._amount  # what would be left if u decayed as its errors surely do

    @property
    def is_steep(self) -> bool:
        return self._amount < _STEEP * self._lingering

    def record_step(self, t: float, values: Array) -> None:
        """Enter u at all nodes, after an accepted step that ended at t."""
        clock = t**self._gamma
        left = self._lingering * math.exp(-self._rate * (clock - self._clock))
        if self._has_drift:
            left += _CARRIED * self._amount_of(values - self._values)
        self._values = values
        self._clock = clock
        self._amount = self._amount_of(values)
        self._lingering = max(left, self._amount)

    def _amount_of(self, values: Array) -> float:
        return float(self._hats @ np.abs(values[self._inner]))
