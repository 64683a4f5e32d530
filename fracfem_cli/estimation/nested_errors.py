"""A solution's error in each norm, from the solutions on its refinements with 2N and 4N."""

import numpy as np

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.norms import NORMS, Error, norm_from_square, without_energy, work_of
from fracfem_cli.numerics.arithmetic import Number, largest

from . import richardson

_DIGITS = 3
# A finer mesh's largest error may sit elsewhere, so its contraction is that at fixed points.
_CONTRACTS_LIKE = {"max": "nodal"}
# An unbounded u converges at every fixed point, while its largest error grows.
_NEED_A_BOUNDED_SOLUTION = ("nodal", "max")


def estimated_errors(coarse: Galerkin, middle: Galerkin, fine: Galerkin) -> dict[str, Error]:
    """The errors of `coarse`: its distance to `fine`, and what further refinement would add.

    Where the changes do not contract, the distance is given as it is, and is not `settled`.
    """
    with coarse.grid.arithmetic.active():
        first = _distances(coarse, middle, coarse.grid)
        second = _distances(middle, fine, coarse.grid)
        whole = _distances(coarse, fine, coarse.grid)
        contractions = {norm: _contraction(first[norm], second[norm]) for norm in NORMS}
        return {norm: _extended(whole[norm], norm, contractions) for norm in NORMS}


def _extended(distance: Error, norm: str, contractions: dict[str, Number]) -> Error:
    """Add what is left of the error after the two refinements that `distance` spans."""
    contraction = contractions[_CONTRACTS_LIKE.get(norm, norm)]
    overall = contractions["max"] if norm in _NEED_A_BOUNDED_SOLUTION else 0
    settled = bool(max(contraction, overall) < richardson.SLOWEST_CONTRACTION)
    value = distance.value
    if settled and contraction > 0 and value is not None:
        if norm == "energy":  # the changes are orthogonal, so their squares add up
            value = value / np.sqrt(richardson.first_share(contraction**4))
        else:
            value = value / richardson.first_share(contraction * contraction)
    return Error(value, distance.rounding_error, _DIGITS, settled, distance.note)


def _contraction(before: Error, after: Error) -> Number:
    """The ratio of two changes, or 0 if rounding hides either."""
    if before.value is None or after.value is None or not (before.resolved and after.resolved):
        return 0
    return after.value / before.value


def _distances(coarse: Galerkin, fine: Galerkin, coarsest: Grid) -> dict[str, Error]:
    """The distance in each norm. The nodal one is taken at the nodes of the `coarsest` grid."""
    grid = fine.grid
    difference = fine.values - grid.taken_from(coarse.grid, coarse.values)
    rounding_error = coarse.rounding_error + fine.rounding_error
    if note := without_energy(coarse) or without_energy(fine):
        energy = Error(None, rounding_error, note=note)
    else:
        coarse_work, coarse_noise = work_of(coarse)
        fine_work, fine_noise = work_of(fine)
        energy = norm_from_square(fine_work - coarse_work, coarse_noise + fine_noise)
    return {
        "nodal": Error(largest(coarsest.taken_from(grid, difference)), rounding_error),
        "max": Error(largest(difference), rounding_error),
        "l2": Error(grid.norm(difference), rounding_error * np.sqrt(grid.volume)),
        "energy": energy,
    }
