"""An estimate of the discretisation error, and what a geometry does to provide one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import Task
from fracfem_cli.numerics.arithmetic import Array

from .goals import Goal, Level
from .stop_reasons import Cause, StopReason

MeshT = TypeVar("MeshT", bound=AnyMesh)
History = list[tuple[int, Array]]  # the size and the relative errors of a search's settled steps

# An answer's error is at most its distance from a reference plus the reference's error. An estimate
# is no bound, and counts only this share of the latter (empirical): that has a margin of its own,
# and the two may be largest at different places.
REFERENCE_SHARE = 0.5
# The aim of a search that the user did not ask for, by dimension: what some seconds can reach.
USUAL_TOLERANCES = {1: 1e-3, 2: 3e-3, 3: 8e-3}


class Limit(NamedTuple):
    """An extrapolated number, with a generous estimate of its error."""

    value: float
    error: float


class Inside(NamedTuple):
    """The errors away from the boundary, where the one at it is only what any such mesh leaves."""

    depth: float  # the distance from the boundary
    errors: Array


class Estimate(NamedTuple):
    """Absolute errors, for each quantity. They are infinite if refinement does not settle."""

    errors: Array
    limits: Array  # the extrapolated values: eigenvalues, or max |u|
    # A generous estimate of their errors. Unless more is known, it is the error of the answer that
    # they were extrapolated from: the reference, or else the answer itself.
    limit_errors: Array
    stop_reason: StopReason | None = None  # why the errors are infinite, or uncertain
    integral_error: float = np.inf  # of ∫u, if more is known of it than `errors` imply
    integral_errors: Array | None = None  # on a cut-off, where `errors` imply nothing of ∫u
    reference: "Search | None" = None  # the adapted answer that they were measured against
    integral: Limit | None = None  # of ∫u
    inside: Inside | None = None
    # Gives the errors at some points [point, axis] as [point, quantity], if they are known.
    at_points: Callable[[Array], Array] | None = None

    @property
    def mendable(self) -> Array:
        """The errors that a search of some seconds could lower."""
        return self.inside.errors if self.inside else self.errors


def unsettled(count: int, stop_reason: StopReason | None) -> Estimate:
    """The estimate of so many quantities whose errors are unknown."""
    unknown = np.full(count, np.inf)
    return Estimate(unknown, np.full(count, np.nan), unknown, stop_reason)


def known_error(largest_error: float, integral_error: float) -> Estimate:
    """The true error of a solution, in the place of an estimate. Nothing is extrapolated."""
    return Estimate(
        errors=np.array([largest_error]),
        limits=np.array([np.nan]),
        limit_errors=np.array([np.inf]),
        integral_error=integral_error,
    )


class Aim(NamedTuple):
    """What a search for a mesh is to reach, and how hard it is to try."""

    tolerance: float  # relative
    modest: bool = False  # whether to stop after some seconds, since nobody asked for it

    def allowed(self, goal: Goal, level: Level) -> Array:
        """The absolute errors that it allows this answer."""
        return self.tolerance * np.abs(level.values[: goal.count])


class Search(NamedTuple):
    """The outcome of a search for a mesh that meets a tolerance."""

    level: Level | None  # None if no answer can be offered
    estimate: Estimate
    history: History
    stop_reason: StopReason | None  # None if the tolerance is met

    def leaves_nothing_to(self, aim: Aim) -> bool:
        """Whether this modest search has met the aim, or done all that another with it could."""
        if self.level is None:
            return False
        if self.stop_reason:
            return aim.modest and self.stop_reason.cause is Cause.TOO_MANY_ELEMENTS
        return self.level.relative(self.estimate.mendable).max() <= aim.tolerance


class ErrorControl(ABC, Generic[MeshT]):
    """A geometry's part in error control. Its goals work in float64."""

    # Whether the largest error says little of ∫u and of u at a point. Other meshes are then asked
    # about those even if the exact solution is known.
    knows_details = False
    history_counts = "$N$"  # what the History of a search counts, as a plot names it

    def affordable_nodes(self, domain: Domain, task: Task, with_references: bool) -> float:
        """A limit on the default mesh, perhaps `with_references` that have 2N and 4N."""
        return np.inf

    @abstractmethod
    def space(self, mesh: MeshT, symbol: Symbol, method: Method) -> Space: ...

    @abstractmethod
    def difference(self, fine: Level, coarse: Level) -> Array:
        """max |u - v| for each quantity, on a mesh and on a coarser nested one."""

    @abstractmethod
    def estimate(self, goal: Goal, level: Level) -> Estimate:
        """Estimate the error of an answer on a mesh that the user gave."""

    @abstractmethod
    def within(self, aim: Aim, goal: Goal, start: MeshT, method: Method) -> Search:
        """Find a mesh that meets a relative tolerance, by `refinement.refine`."""
