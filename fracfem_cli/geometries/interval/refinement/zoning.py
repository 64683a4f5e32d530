"""What a goal's data ask of a mesh that is a product of axes: all that refinement knows of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fracfem_cli.estimation.extrapolation import NestedSolutions
from fracfem_cli.estimation.goals import Level
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, Partition
from fracfem_cli.geometries.interval.meshes.zones import Density, Zone
from fracfem_cli.numerics.arithmetic import Array


class Cusp(NamedTuple):
    """At a pole of the load, u has a term ± height · distance^exponent, however faint."""

    exponent: float
    height: float
    floor: float = 0  # the distance below which a term of higher order rounds it off


class Unseen:
    """What the data do inside the elements of a mesh, so that no nested mesh need show it."""

    errors: Array | float = 0  # that this causes in each quantity

    def wells(self, axis: int) -> Array:
        """The pairs of elements that have to be refined before any estimate holds."""
        return np.empty(0, dtype=int)

    def cusp(self, axis: int, zone: Zone) -> Cusp | None:
        """That at the zone's origin, if it is known, and so sharp that other terms may hide it."""
        return None

    def densities(self, axis: int, zone: Zone, targets: Array) -> list[Density]:
        """The elements that leave the errors well below these targets."""
        return []


class Zoning(ABC):
    """The zones of each axis, which are graded toward the sides and the data's breakpoints."""

    zones: list[list[Zone]]
    sides: list[set[Fraction]]  # the breakpoints at which the domain ends
    singular: list[set[Fraction]]  # and those at which the data are not smooth
    has_features = False  # whether there are any `first_densities`
    shortest: float  # the length of an element that float64 still holds

    @abstractmethod
    def lines(self, level: Level) -> list[LineGrid]:
        """The axes of an answer's mesh."""

    @abstractmethod
    def mesh(self, lines: Sequence[Partition]) -> AnyMesh:
        """The product of these axes."""

    @abstractmethod
    def difference(self, first: Level, second: Level) -> Array:
        """max |u - v| for each quantity, on any two meshes."""

    @abstractmethod
    def least_densities(self, axis: int, zone: Zone) -> list[Density]:
        """The elements that the data need on every mesh."""

    def first_densities(self, axis: int, zone: Zone) -> list[Density]:
        """Further ones for as long as no answer shows where the data matter."""
        return []

    def seems_quiet(self, axis: int, zone: Zone) -> bool:
        """Whether all that the data do lies so far from a side that a first mesh is not graded."""
        return False

    @abstractmethod
    def waves(self, nested: NestedSolutions) -> Array:
        """The parts into which waves ask each element to be cut, one axis after the other."""

    @abstractmethod
    def unseen(self, level: Level) -> Unseen: ...
