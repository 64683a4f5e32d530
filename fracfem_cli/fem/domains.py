"""The shape on which a problem is posed, and what only some geometries can do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum
from fractions import Fraction
from typing import ClassVar

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.trees import COORDINATES

Ends = tuple[Fraction, Fraction]
Place = dict[str, Fraction]  # a value for each of a domain's `variables`


class Capability(Enum):
    """Its value is the refusal of a geometry that lacks it."""

    MULTIPLE_PRECISION = "multiple precision is not available {}; use precision: double"
    EXTERIOR_DATA = "exterior data are not available {}, where u = 0 outside"


class Domain(ABC):
    """It is defined exactly, and `str` gives it as a heading shows it."""

    capabilities: ClassVar[frozenset[Capability]]
    where: ClassVar[str]  # the geometry, as a message names it after "not available"
    is_bounded: ClassVar[bool] = True

    def offers(self, capability: Capability) -> bool:
        return capability in self.capabilities

    def require(self, capability: Capability) -> None:
        if not self.offers(capability):
            raise self.refusal(capability)

    def refusal(self, capability: Capability) -> InputError:
        """The one place where a geometry refuses what it cannot do."""
        return InputError(capability.value.format(self.where))

    @property
    @abstractmethod
    def dimension(self) -> int: ...

    @property
    def bounded_part(self) -> "Domain":
        """The domain itself, or if it is unbounded a part of it, which has meshes."""
        return self

    @property
    def coordinates(self) -> tuple[str, ...]:
        return COORDINATES[: self.dimension]

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of positions that a formula or a callable may use."""
        return self.coordinates

    @property
    def is_product(self) -> bool:
        """Whether it is a product of intervals, the shape for which the laws were observed."""
        return False

    @property
    def is_round(self) -> bool:
        """Whether it is one disc, for which laws were observed too."""
        return False

    @abstractmethod
    def same_as(self, other: "Domain") -> bool:
        """Whether both have the same parts, however they were written."""

    @abstractmethod
    def contains(self, point: tuple[Fraction, ...]) -> bool:
        """Whether the point lies inside or on the boundary."""

    @abstractmethod
    def places(self, shares: Sequence[Fraction]) -> list[Place]:
        """Points that are spread over the domain as densely as these shares are over (0, 1).

        With exterior data, the shares 0 and 1 give the boundary, and those beyond the outside.
        """
