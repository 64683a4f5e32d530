"""Where a held solution belongs: it is released, led to where the force vanishes, or left held."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import NewtonError
from fracfem_cli.numerics.arithmetic import Array, largest

from .forces import Forces
from .holding import held_root
from .newton import Root, newton
from .system import NonlinearSystem

# These are empirical. Forces and stiffnesses are in the units of `Forces`.
_FIRM = 0.1  # a stiffness against which the mesh's own force does no harm
_CLEAR = 3  # a force or a stiffness is real if it is so many times its change from the coarser mesh
_AFFORDABLE = 20  # a pin counts if the position's error is at most so many times that of the shape
_LONGEST_SHIFT = 0.5  # widths, in one step
_MOST_SHIFTS = 40
_ARRIVED = 1e-10  # widths
_AT_ROUNDING = 1e-4  # widths: a shorter shift that is no less than half the last is only noise


class Placed(NamedTuple):
    root: Root
    pinned: Array | None  # a mask of the axes on which the force vanishes; None if nothing is held
    moved: bool = False  # whether a force took it from its anchor
    error: float = 0  # of u, by what is left of the last shift


class _Verdict(NamedTuple):
    """Masks of axes, from a comparison with the next coarser mesh."""

    pinned: Array  # the position can be determined
    pushed: Array  # the force is real
    deformed: Array  # and holding against it would change u by more than the mesh's error


def place(equations: NonlinearSystem, root: Root, coarser: Callable[[], NonlinearSystem]) -> Placed:
    """Decide on the position of a held solution."""
    forces = Forces(equations, root)
    if _is_firm(forces):
        with suppress(NewtonError):
            return Placed(_after(root, newton(equations, root.w)), None)
    verdict = _judged(equations, root, forces, coarser())
    driven = verdict.deformed | (verdict.pinned & verdict.pushed)
    moved = False
    for _ in range(_MOST_SHIFTS):
        shift = _next_shift(forces, driven & verdict.pushed)
        if not shift.any() or (verdict.pinned[driven].all() and _is_near(forces, driven)):
            placed = balanced(equations, root, verdict.pinned)
            return placed._replace(moved=moved or placed.moved)
        root = _shifted(equations, root, forces, shift)
        forces = Forces(equations, root)
        verdict = _judged(equations, root, forces, coarser())
        moved = True
    raise _slides(forces)


def balanced(equations: NonlinearSystem, root: Root, pinned: Array) -> Placed:
    """Shift a held solution along the `pinned` axes until no force is left on those."""
    if not pinned.any():
        return Placed(root, pinned)
    before = np.inf
    for _ in range(_MOST_SHIFTS):
        forces = Forces(equations, root)
        shift = _next_shift(forces, pinned)
        length = largest(shift)
        if length <= _ARRIVED or before / 2 <= length <= _AT_ROUNDING:
            return Placed(root, pinned, moved=True, error=length * forces.size)
        root = _shifted(equations, root, forces, shift)
        before = length
    raise _slides(forces)


def _is_firm(forces: Forces) -> bool:
    return bool(np.linalg.svd(forces.stiffness(), compute_uv=False).min() >= _FIRM)


def _judged(
    equations: NonlinearSystem, root: Root, forces: Forces, coarse: NonlinearSystem
) -> _Verdict:
    """Solve at the same position on the coarser mesh, and see what changes."""
    start = coarse.taken(equations.space.grid, equations.values(root.w))
    try:
        coarse_root = held_root(coarse, start, start)
    except NewtonError:
        nothing = np.zeros(len(forces.force), dtype=bool)
        return _Verdict(nothing, nothing, nothing)
    coarse_forces = Forces(coarse, coarse_root)
    shape_change = largest(coarse.space.prolonged(coarse_root.w) - root.w) / forces.size
    force_change = np.abs(coarse_forces.force - forces.force)
    stiffness = np.diagonal(forces.stiffness())
    stiffness_change = np.abs(np.diagonal(coarse_forces.stiffness()) - stiffness)
    is_stiff = np.abs(stiffness) > _CLEAR * stiffness_change
    is_affordable = force_change < _AFFORDABLE * shape_change * np.abs(stiffness)
    pushed = np.abs(forces.force) > _CLEAR * force_change
    deformed = pushed & (_CLEAR * np.abs(forces.force) > shape_change)
    return _Verdict(is_stiff & is_affordable, pushed, deformed)


def _newton_shift(forces: Forces, axes: Array) -> Array:
    shift = np.zeros(len(axes))
    if axes.any():
        stiffness = forces.stiffness()[np.ix_(axes, axes)]
        shift[axes] = np.linalg.lstsq(stiffness, forces.force[axes], rcond=None)[0]
    return shift


def _is_near(forces: Forces, axes: Array) -> bool:
    return bool(largest(_newton_shift(forces, axes)) <= _LONGEST_SHIFT)


def _next_shift(forces: Forces, axes: Array) -> Array:
    """Newton's step for the position along these axes, but no longer than a tangent holds."""
    shift = _newton_shift(forces, axes)
    return shift / max(1, largest(shift) / _LONGEST_SHIFT)


def _shifted(equations: NonlinearSystem, root: Root, forces: Forces, shift: Array) -> Root:
    start = root.w + forces.shifts @ shift
    return _after(root, held_root(equations, start, start))


def _after(first: Root, second: Root) -> Root:
    return second._replace(steps=first.steps + second.steps)


def _slides(forces: Forces) -> NewtonError:
    place = ", ".join(f"{x:.3g}" for x in forces.centre)
    return NewtonError(
        f"a force moves the solution away from `initial`, and it is not at rest by ({place})",
        "Centre `initial` where the potential or the boundary can hold it, if anywhere.",
    )
