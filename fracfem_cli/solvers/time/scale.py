"""The size of u to which errors in time are relative."""

from fracfem_cli.numerics.arithmetic import Array

from .semi_discrete import SemiDiscrete

# All these shares are empirical.
# As u decays, it is followed to relative accuracy down to this share of its peak.
_FADED = 1e-30
# While u rises from nothing, it is followed from this share of what the data can make it.
_FAINT = 1e-8
# Steps below this share of the time since the last jump are very short, as when u dies out.
# Then only the peak counts.
_VERY_SHORT = 1e-6
_FAR_BELOW_PEAK = 1e-4  # above this share of its peak, u never counts as faded
# An accurate step follows no decay to this share of max |u|. So such a step ends at a zero of u.
_PASSING_ZERO = 0.2


class Scale:
    """Keeps the books on max |u|. Errors are relative to it, unless u is negligible."""

    def __init__(self, equations: SemiDiscrete, initial_size: float) -> None:
        self.size = initial_size  # after the last accepted step
        self.peak = initial_size
        self.size_before_short_steps = initial_size
        self.age = 0.0  # the time since the last jump of the data, or else since the start
        self.has_faded = False  # whether u was ever accurate only relative to its peak
        self._is_faded = False  # whether it is now
        self._is_passing_zero = False
        self._equations = equations
        self._reach = equations.reach()  # about how large the data alone can make u

    @property
    def of_the_result(self) -> float:
        """The size to which the error of u is relative now. A u near zero cannot set it."""
        if self._is_faded or self._is_passing_zero:
            return self.peak
        if self.size and self.peak < _FAINT * self._reach:
            return _FAINT * self._reach
        return self.size

    @property
    def late_growth(self) -> float:
        """The factor by which u has grown since steps became very short; 0 if it is negligible."""
        before = self.size_before_short_steps
        return self.size / before if before > _FAINT * self._reach else 0

    def reference(self, h: float) -> float:
        """Return the size to which the errors of the next step, of length h, are relative."""
        return max(self.size, self._least_size(h))

    def record_jump(self) -> None:
        self.age = 0.0

    def record_loads(self, loads: Array, h: float) -> None:
        """Let a pulse that the search of the data has missed give u its scale too."""
        if not self._reach and loads.any():
            self._reach = self._equations.response(loads, h)

    def record_step(self, h: float, size: float) -> None:
        """Enter max |u| after an accepted step of length h."""
        self.age += h
        self._is_faded = size < min(self._least_size(h), _FAR_BELOW_PEAK * self.peak)
        if self._is_faded:
            self.has_faded = True
        self._is_passing_zero = size < _PASSING_ZERO * self.size
        if not self._is_very_short(h):
            self.size_before_short_steps = size
        self.size = size
        self.peak = max(self.peak, size)

    def _is_very_short(self, h: float) -> bool:
        return h < _VERY_SHORT * self.age

    def _least_size(self, h: float) -> float:
        """Return the size of u below which errors are no longer relative to it."""
        if self._is_faded or self._is_very_short(h):
            return max(self.peak, self._reach)
        if self.peak < _FAINT * self._reach:
            return _FAINT * self._reach
        return _FADED * self.peak
