"""What the solvers cost on triangles."""

from fracfem_cli.fem.tasks import Task

_DENSE_UP_TO = 1500  # unknowns
_BYTES_PER_UNKNOWN = 40_000


def prefers_dense(unknowns: int, task: Task) -> bool:
    return unknowns <= _DENSE_UP_TO


def memory(unknowns: int, dense_copies: float) -> float:
    """The peak bytes with so many dense matrices, or with none by the fast solver."""
    return 8.0 * dense_copies * unknowns**2 + _BYTES_PER_UNKNOWN * unknowns
