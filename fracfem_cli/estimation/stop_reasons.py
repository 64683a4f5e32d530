"""Why refinement stopped short, or an estimate is missing. `advice.py` puts these into words."""

from enum import Enum, auto
from typing import NamedTuple

from fracfem_cli.errors import ConvergenceError, ExplainedError


class Cause(Enum):
    ROUNDING = auto()  # the target lies too near the rounding error
    TOO_MANY_ELEMENTS = auto()  # it lies beyond the budget
    NO_PROGRESS = auto()  # finer meshes do not lower the estimate
    WAVES = auto()  # a negative potential makes waves that the mesh cannot follow
    FINE_STRUCTURE = auto()  # the data have details that no affordable mesh resolves
    SLOW_DECAY = auto()  # no cut-off of an unbounded domain is far enough out
    DATA_CHANGED = auto()  # a callable gives other values than when the problem was solved
    UNBOUNDED_EXACT = auto()  # there is no maximum error
    # An error was raised:
    FAILED_ON_THE_DATA = auto()
    FAILED_ON_A_FINER_MESH = auto()
    FAILED_ON_ANOTHER_MESH = auto()
    FAILED_ON_A_WIDER_DOMAIN = auto()
    FAILED_IN_FLOAT64 = auto()


class StopReason(NamedTuple):
    cause: Cause
    # With TOO_MANY_ELEMENTS: about how many the target needs (0 if unknown), and the limit.
    needed: float = 0
    most: int = 0
    # After a failure: the cause and the remedy of the error. They are shown, and never examined.
    failure: str = ""
    remedy: str = ""


def too_many_elements(needed: float, most: int) -> StopReason:
    return StopReason(Cause.TOO_MANY_ELEMENTS, needed=needed, most=most)


def failure(cause: Cause, error: Exception) -> StopReason:
    """The reason for an error on a mesh and with a solver that were not the user's choice."""
    if isinstance(error, ConvergenceError):  # whose remedy is to choose those otherwise
        return StopReason(cause, failure=error.cause)
    if isinstance(error, ExplainedError):
        return StopReason(cause, failure=error.cause, remedy=error.remedy)
    return StopReason(cause, failure=str(error))
