"""One part of the exterior data, as the integration sees it."""

from abc import ABC, abstractmethod

from fracfem_cli.numerics.arithmetic import Array


class Outside(ABC):
    """g at the distance r from the left (0) or right (1) end point, in lengths of the interval."""

    @abstractmethod
    def beyond(self, side: int, r: Array) -> Array:
        """The values for an integral, whose points may be moved off a pole."""

    def at(self, side: int, r: Array) -> Array:
        """The values at points that a user names, which are not moved."""
        return self.beyond(side, r)

    @abstractmethod
    def cuts(self, side: int) -> Array:
        """Values of r around narrow features."""
