"""Where a held solution belongs: it is released, led to where the force vanishes, or left held."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, NewtonError
from fracfem_cli.numerics.arithmetic import Array, largest

from .forces import Forces
from .holding import held_root
from .newton import Root, newton
from .system import NonlinearSystem

# These are empirical. Forces and stiffnesses are in the units of `Forces`.
_FIRM = 0.1  # a stiffness against which the mesh's own force does no harm
_CLEAR = 3  # a force or a stiffness is real if it is so many times its change from the coarser mesh
_AFFORDABLE = 20  # a pin counts if the position's error is at most so many times that of the shape
_NEGLIGIBLE = 3e-3  # of the change in the shape: a smaller force is followed no further
_AT_HAND = 0.05  # widths: so short a step toward a pin is trusted
_LONGEST_SHIFT = 0.5  # widths, in one step
_MOST_SHIFTS = 60
_OUT_OF_REACH = 30  # widths: no mesh follows a solution so far,
_WARNINGS = 3  # if so many steps in a row predict that; one may just be where the force is largest
_NEWTON_GAIN = 4  # by which a step toward an unstable position has to lower the force
_FORCE_GAIN = 10  # that change over the force's own error, which would be 15 at the full order
_LUCK = 0.1  # of the change in the stiffness: a smaller change in the force is an accident
_FURTHEST_BALANCE = 2  # widths: a coarser mesh whose position is further off has lost the pin
_ARRIVED = 1e-9  # widths
_AT_ROUNDING = 1e-4  # widths: a shorter shift that is no less than half the last is only noise


class SlidingError(AccuracyError):
    """A force pushes the solution away. No finer mesh would help, so this is no NewtonError."""


class Placed(NamedTuple):
    root: Root
    pinned: Array | None  # a mask of the axes on which the force vanishes; None if nothing is held
    distance: float = 0  # in widths, over which a force has moved it
    error: float = 0  # of u, by what is left of the last shift
    force: float = 0  # a real one that it is held against
    doubt: float = (
        0  # the error of u by that of the pinned position, as this mesh alone estimates it
    )


class _Verdict(NamedTuple):
    """Masks of axes, from a comparison with the next coarser mesh."""

    pinned: Array  # the position can be determined
    pushed: Array  # the force is real
    felt: Array  # and not negligible beside the mesh's error
    deformed: Array  # and holding against it would change u by more than the mesh's error
    doubt: float = 0  # as in `Placed`


def place(
    equations: NonlinearSystem, root: Root, coarser: Callable[[], NonlinearSystem], adrift: bool
) -> Placed:
    """Decide on the position of a held solution.

    If it is `adrift`, its anchor is not the user's choice, and so any real force moves it.
    """
    forces = Forces(equations, root)
    if _is_firm(forces):
        with suppress(NewtonError):
            return Placed(_after(root, newton(equations, root.w)), None)
    driven = np.full(len(forces.force), adrift)
    distance = 0.0
    warnings = 0
    for _ in range(_MOST_SHIFTS):
        verdict = _judged(equations, root, forces, coarser())
        driven |= verdict.deformed | verdict.pinned
        axes = driven & verdict.pushed & (verdict.felt | verdict.pinned)
        # On the flank of a hill the stiffness is real too, but the force only fades.
        pinned = verdict.pinned & (largest(_newton_shift(forces, verdict.pinned)) <= _AT_HAND)
        if not (axes & ~pinned).any():
            placed = balanced(equations, root, pinned, forces)
            force = largest(forces.force * (verdict.pushed & ~pinned))
            distance += placed.distance
            return placed._replace(distance=distance, force=force, doubt=verdict.doubt)
        way = largest(_newton_shift(forces, axes))
        if way <= _ARRIVED:
            return Placed(root, verdict.pinned, distance, way * forces.size)
        warnings = warnings + 1 if way > _OUT_OF_REACH else 0
        if warnings == _WARNINGS:
            break
        root, forces, length = _followed(equations, root, forces, axes)
        distance += length
    raise _slides(forces)


def balanced(
    equations: NonlinearSystem, root: Root, pinned: Array, forces: Forces | None = None
) -> Placed:
    """Shift a held solution along the `pinned` axes until no force is left on those."""
    if not pinned.any():
        return Placed(root, pinned)
    forces = forces or Forces(equations, root)
    distance = 0.0
    before = np.inf
    for _ in range(_MOST_SHIFTS):
        shift = _newton_shift(forces, pinned)
        length = largest(shift)
        if length <= _ARRIVED or before / 2 <= length <= _AT_ROUNDING:
            return Placed(root, pinned, distance, error=length * forces.size)
        distance += min(length, _LONGEST_SHIFT)
        if distance > _FURTHEST_BALANCE:
            break
        root, forces = _shifted(equations, root, forces, shift)
        before = length
    raise NewtonError(
        "this mesh is too coarse to find the position of the solution", "Use tol, or a larger N."
    )


def _is_firm(forces: Forces) -> bool:
    return bool(np.linalg.svd(forces.stiffness, compute_uv=False).min() >= _FIRM)


def _judged(
    equations: NonlinearSystem, root: Root, forces: Forces, coarse: NonlinearSystem
) -> _Verdict:
    """Solve at the same position on the coarser mesh, and see what changes."""
    start = coarse.taken(equations.space.grid, equations.values(root.w))
    try:
        coarse_root = held_root(coarse, start, start)
    except NewtonError:
        nothing = np.zeros(len(forces.force), dtype=bool)
        return _Verdict(nothing, nothing, nothing, nothing)
    coarse_forces = Forces(coarse, coarse_root)
    shape_change = largest(coarse.space.prolonged(coarse_root.w) - root.w) / forces.size
    seen_change = np.abs(coarse_forces.force - forces.force)
    stiffness = np.diagonal(forces.stiffness)
    stiffness_change = np.abs(np.diagonal(coarse_forces.stiffness) - stiffness)
    force_change = np.maximum(seen_change, _LUCK * stiffness_change)
    is_stiff = np.abs(stiffness) > _CLEAR * stiffness_change
    is_affordable = force_change < _AFFORDABLE * shape_change * np.abs(stiffness)
    pushed = np.abs(forces.force) > _CLEAR * force_change
    deformed = pushed & (_CLEAR * np.abs(forces.force) > shape_change)
    pinned = is_stiff & is_affordable
    shift_errors = seen_change[pinned] / np.abs(stiffness[pinned]) / _FORCE_GAIN
    felt = np.abs(forces.force) > _NEGLIGIBLE * shape_change
    return _Verdict(pinned, pushed, felt, deformed, forces.size * shift_errors.sum())


def _newton_shift(forces: Forces, axes: Array) -> Array:
    shift = np.zeros(len(axes))
    if axes.any():
        stiffness = forces.stiffness[np.ix_(axes, axes)]
        shift[axes] = np.linalg.lstsq(stiffness, forces.force[axes], rcond=None)[0]
    return shift


def _is_stable(forces: Forces, axes: Array) -> bool:
    return bool((np.diagonal(forces.stiffness)[axes] > 0).all())


def _followed(
    equations: NonlinearSystem, root: Root, forces: Forces, axes: Array
) -> tuple[Root, Forces, float]:
    """Take one step toward a position without force. Also give its length.

    Where the stiffness is negative, Newton's step goes against the force. That leads to a summit
    that is near, but on the flank of a well it would lead out to where the force only fades.
    """
    shift = _newton_shift(forces, axes)
    length = largest(shift)
    if _is_stable(forces, axes):
        return *_shifted(equations, root, forces, shift), min(length, _LONGEST_SHIFT)
    if length <= _LONGEST_SHIFT:
        higher, there = _shifted(equations, root, forces, shift)
        if _NEWTON_GAIN * largest(there.force[axes]) < largest(forces.force[axes]):
            return higher, there, length
    downhill = axes * forces.force / largest(forces.force[axes])
    return *_shifted(equations, root, forces, downhill), _LONGEST_SHIFT


def _shifted(
    equations: NonlinearSystem, root: Root, forces: Forces, shift: Array
) -> tuple[Root, Forces]:
    """Solve at a shifted position, but no further away than a tangent holds."""
    start = root.w + forces.shifts @ shift / max(1, largest(shift) / _LONGEST_SHIFT)
    root = _after(root, held_root(equations, start, start))
    return root, Forces(equations, root)


def _after(first: Root, second: Root) -> Root:
    return second._replace(steps=first.steps + second.steps)


def _slides(forces: Forces) -> SlidingError:
    place = ", ".join(f"{x:.3g}" for x in forces.centre)
    return SlidingError(
        "there is no solution near `initial`: a force of relative size "
        f"{largest(forces.force):.0e} pushes it away, and has not ended at ({place})",
        "Centre `initial` where the potential or the boundary can hold it, if anywhere.",
    )
