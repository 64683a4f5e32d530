"""What the solvers cost on triangles."""

from fracfem_cli.fem.tasks import CONDITIONING, EIGENPAIRS, EVOLUTION, SOLUTION, Task

# The most unknowns with which the dense solver is the faster one, as measured. The entries take
# most of the time, and only many solves with one factor make up for computing them all.
_DENSE_UP_TO = {SOLUTION: 1000, CONDITIONING: 1000, EIGENPAIRS: 1000, EVOLUTION: 1600}
# Of a whole run with the hierarchical solver. It is 40,000 at s = 1/2, and grows with s.
_PEAK_BYTES_PER_UNKNOWN = 50_000
_BYTES_PER_FLOAT = 8
_OTHER_BYTES_PER_UNKNOWN = 10_000  # beside dense matrices


def prefers_dense(unknowns: int, task: Task) -> bool:
    return unknowns <= _DENSE_UP_TO[task]


def memory(unknowns: int, dense_copies: float) -> float:
    """The peak bytes with so many dense matrices, or with none by the fast solver."""
    if not dense_copies:
        return _PEAK_BYTES_PER_UNKNOWN * unknowns
    return _BYTES_PER_FLOAT * dense_copies * unknowns**2 + _OTHER_BYTES_PER_UNKNOWN * unknowns
