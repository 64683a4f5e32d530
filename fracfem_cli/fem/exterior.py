"""What a geometry with exterior data has to offer.

Inside the domain u = ℓ + w. The lift ℓ takes the data's limits on the boundary, and w vanishes
outside. So the data change only the right-hand side.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Self

from fracfem_cli.numerics.arithmetic import Array

from .fields import Factor


class OuterValues(ABC):
    """u outside the domain."""

    @abstractmethod
    def completed(self, values: Array, points: Array) -> Array:
        """A function's values at [point, axis], with the data in place of those outside."""

    @abstractmethod
    def scaled(self, factor: float) -> "OuterValues": ...

    @abstractmethod
    def plus(self, other: Self) -> "OuterValues": ...

    @abstractmethod
    def integrated(self, s: Fraction) -> "Exterior":
        """Integrate the data against the kernel. That takes far longer than a solve in time."""


class Exterior:
    """Data outside the domain, ready for `Space.exterior_loads`."""

    values: OuterValues
    limits: Array  # on the boundary, as `Space.lift` takes them
    data_error: float  # a change of the data that would move u as much as their integrals' errors


@dataclass(frozen=True)
class TimedExterior:
    """Exterior data in time: products of a function of t and one of x, and a rest that mixes."""

    products: Sequence[tuple[Factor | None, Exterior]]  # None stands for 1
    rest: Callable[[float], OuterValues] | None
    panels: Array  # times between which samples see all that the rest does

    def values(self, t: float) -> OuterValues | None:
        terms = [part.values.scaled(factor(t) if factor else 1.0) for factor, part in self.products]
        if self.rest:
            terms.append(self.rest(t))
        return reduce(lambda total, term: total.plus(term), terms) if terms else None
