"""The error of a solution in one norm, and the energy norm, which no geometry changes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Number, total

from .equations import Galerkin

NORMS = ("nodal", "max", "l2", "energy")
# Multiples of the rounding error: an error that counts, and a negative square that is no accident.
_CLEAR_OF_ROUNDING = 3
_REFUTING = 100


class Error(NamedTuple):
    value: Number | None  # None if nothing of it is left
    rounding_error: Number  # the estimated effect of rounding on `value`
    digits: int | None = None  # a limit that the method sets, apart from rounding
    settled: bool = True  # False for an estimate whose finer meshes show no convergence
    note: str = ""  # what the user should be told
    refutes: bool = False  # whether it shows that `exact` is not the solution

    @property
    def resolved(self) -> bool:
        """Whether this is the discretisation error, and not rounding or a guess."""
        return (
            self.settled
            and self.value is not None
            and bool(self.value > _CLEAR_OF_ROUNDING * self.rounding_error)
        )


def without_energy(solution: Galerkin) -> str:
    """Why the equation has no energy norm; empty if it has one."""
    reaction = solution.equation.reaction
    if reaction and reaction.gradient:
        return "a drift makes the problem unsymmetric, so there is no energy norm."
    if reaction:
        return "the problem is nonlinear, so there is no energy norm."
    return "" if solution.definite else "the problem is indefinite, so there is no energy norm."


def work_of(solution: Galerkin) -> tuple[Number, Number]:
    """∫ f u_h, and the effect of rounding on it."""
    loads = solution.loads
    values = solution.values[solution.grid.inner]
    if solution.lift is not None:
        values = values - solution.lift[solution.grid.inner]
    from_the_values = solution.rounding_error * np.abs(loads.values).sum()
    from_the_loads = (loads.errors * np.abs(values)).sum()
    return total(loads.values * values), from_the_values + from_the_loads


def norm_from_square(square: Number, noise: Number) -> Error:
    """A square that rounding could have produced gives no value."""
    if not square > _CLEAR_OF_ROUNDING * noise:
        return Error(None, np.sqrt(_CLEAR_OF_ROUNDING * noise))
    return Error(np.sqrt(square), noise / (2 * np.sqrt(square)))


class ExactWork(NamedTuple):
    """∫ f u, for the exact solution u."""

    value: Number
    error: Number = 0  # an estimate
    slack: Number = 0  # what the rounding of f and u may add at worst


def energy_error(solution: Galerkin, exact_work: Callable[[], ExactWork]) -> Error:
    """‖u - u_h‖² = ∫ f u - ∫ f u_h, by Galerkin orthogonality."""
    if solution.equation.exterior:
        note = "with exterior data, the energy error against `exact` is not computed."
        return Error(None, solution.rounding_error, note=note)
    if note := without_energy(solution):
        return Error(None, solution.rounding_error, note=note)
    exact = exact_work()
    work, noise = work_of(solution)
    square = exact.value - work
    noise = noise + exact.error
    error = norm_from_square(square, noise)
    if square < -_REFUTING * (noise + exact.slack):
        return error._replace(
            note=f"`exact` is not the solution for this f: ∫ f (exact - u_h) = {float(square):.2e} "
            "is negative, which Galerkin orthogonality forbids. There is no energy error.",
            refutes=True,
        )
    return error
