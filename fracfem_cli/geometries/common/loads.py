"""What is said of the accuracy of loads and potentials that come from cubature."""

from collections.abc import Sequence
from dataclasses import dataclass

from fracfem_cli.errors import AccuracyError
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.sparse_matrix import Sparse

from .fields import PointField

# Unresolved errors, as shares of ∫ |field| over the domain.
_NOTED_ABOVE = 1e-10  # the accuracy that docs/rectangles-and-cubes.md promises
_REFUSED_ABOVE = 0.05  # hardly one digit is left (empirical)
_ROUNDING = 8 * EPS  # of a sum over cells, relative to its size (empirical)
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class SparsePotential(Sparse):
    errors: Array  # estimates for the diagonal
    note: str = ""
    unresolved: Array | None = None  # further errors, which are reported and not refused


def counted_errors(errors: Array, sizes: Array, field: PointField, volumes: Array) -> Array:
    """Add to the errors of each element's resolved cells those from rounding and from data."""
    return errors + _ROUNDING * sizes + field.data_error * volumes


def note_or_refuse(unresolved: Array, sizes: Array, name: str, worst: Sequence[float]) -> str:
    """Return the note on unresolved errors, or "" if they are negligible. Refuse large ones.

    `worst` is the place of the largest.
    """
    share = unresolved.sum() / (sizes.sum() + unresolved.sum() + _TINY)
    if share <= _NOTED_ABOVE:
        return ""
    place = ", ".join(f"{x:.3g}" for x in worst)
    if share > _REFUSED_ABOVE:
        raise AccuracyError(f"{name} is too singular or too wild near ({place}) to be integrated")
    return (
        f"{name} jumps or varies fast inside elements, as near ({place}), and its integrals may be "
        f"off by {share:.0e} of their size."
    )
