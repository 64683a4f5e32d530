"""The operator with constant coefficients that a space discretises."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Symbol:
    """κ (-Δ)^s - ν Δ. Wherever a space or a solver says S, it means the matrix of all of this."""

    s: Fraction
    diffusion: Fraction = Fraction(1)  # κ
    viscosity: Fraction = Fraction(0)  # ν

    @property
    def is_plain(self) -> bool:
        """Whether it is (-Δ)^s itself."""
        return self.diffusion == 1 and not self.viscosity
