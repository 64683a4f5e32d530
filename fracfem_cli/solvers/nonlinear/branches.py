"""Which solution of a nonlinear equation a mesh gets: that of `initial`, on every mesh alike.

1. A mesh that only serves to judge a finer one does as that one did.
2. Any other starts from the solution on the last mesh. If there is none, or it is in doubt, it
   starts from `initial`, and unless that leads close by, also from a relaxed `initial`.
3. The solution nearest to `initial` is taken, and `position.py` decides where it belongs.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import InputError, NewtonError
from fracfem_cli.fem.equations import Anchor, Branch, Equation, Galerkin
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, largest

from . import nearness
from .holding import HeldLinearisation, can_hold, held_root
from .newton import Root, newton
from .position import Placed, balanced, place
from .relaxation import relaxed
from .setbacks import Setbacks
from .system import NonlinearSystem

_RESOLVED = 0.05  # of the range: a solution that changes more on the next mesh is in doubt
_SOFT = 10  # an amplification of errors, from which a shift may be its cause
_MOVED = 0.05  # widths: after such a shift, the mesh has to be fitted anew
_FEWEST_ELEMENTS = 8  # on which a position is held

_ZERO_NOTE = "the solution found is zero. Another `initial` may lead to another, if there is one."
_FAR_NOTE = (
    "the solution found is far from `initial`, so it may not be the one that was meant. The "
    "estimate is of this one."
)
_HELD_NOTE = (
    "the position of the solution{along} is ill determined, and was held {where}. The estimate "
    "covers the shape and not the position: a shifted copy solves the equation about as well."
)
_FORCE_NOTE = " A force of relative size {:.0e} pushes it, which a smaller tol would follow."


class Found(NamedTuple):
    root: Root
    branch: Branch
    error: float  # of u, beyond that of the last linear solve
    notes: list[str]


def find(
    system_on: Callable[[Space], NonlinearSystem],
    space: Space,
    equation: Equation,
    near: Galerkin | None,
    setbacks: Setbacks,
) -> Found:
    """Solve on this space. `near` is the solution on the last mesh that led."""
    search = _Search(system_on(space), equation, near)
    if near and near.branch and _is_coarsened(space.grid.mesh, near.grid.mesh):
        placed = search.like(near, near.branch)
        branch = near.branch._replace(leads=False, moved=False)
    else:
        with setbacks.attempt(space.grid.mesh):
            placed, branch = search.afresh(cache(lambda: system_on(space.coarsened())), setbacks)
    return Found(placed.root, branch, placed.error, _notes(space, placed, branch))


def _is_coarsened(mesh: AnyMesh, finer: AnyMesh) -> bool:
    if finer.unknowns <= mesh.unknowns:
        return False
    while finer.unknowns > mesh.unknowns and finer.coarsened().unknowns < finer.unknowns:
        finer = finer.coarsened()
    return finer.same_as(mesh)


class _Candidate(NamedTuple):
    root: Root
    anchor: Anchor


class _Search:
    def __init__(self, equations: NonlinearSystem, equation: Equation, near: Galerkin | None):
        assert equation.initial
        self._equations = equations
        self._initial = equation.initial
        self._near = near
        self._has_a_shape = equation.initial.constant is None
        self._failures: list[NewtonError] = []

    @cached_property
    def _guess(self) -> Array:
        return self._equations.space.projected(self._initial, self._equations.base)

    def like(self, near: Galerkin, branch: Branch) -> Placed:
        """Repeat the choices that were made for a finer mesh."""
        start = self._equations.taken(near.grid, near.values)
        if branch.pinned is None:
            return Placed(newton(self._equations, start), None)
        with suppress(NewtonError):
            root = held_root(self._equations, start, self._anchor(branch.anchor))
            return balanced(self._equations, root, branch.pinned)
        return self._unresolved(start)

    def _unresolved(self, start: Array) -> Placed:
        """Solve freely on a mesh too coarse to hold u. The change then shows where to refine."""
        better = relaxed(self._equations, start)
        return Placed(newton(self._equations, start if better is None else better), None)

    def afresh(
        self, coarser: Callable[[], NonlinearSystem], setbacks: Setbacks
    ) -> tuple[Placed, Branch]:
        equations = self._equations
        with setbacks.counting(equations.space.grid.mesh):
            candidates = list(self._candidates())
        if not candidates:
            raise self._failures[-1]
        root, anchor = self._held_if_soft(min(candidates, key=self._remoteness))
        placed = Placed(root, None)
        if isinstance(root.linearisation, HeldLinearisation):
            placed = place(equations, root, coarser, adrift=anchor is not None)
        moved = placed.distance > _MOVED
        if self._is_progress(placed):
            setbacks.succeed()
        # A short way to a pin may be this mesh's error, which a finer one is not to inherit.
        is_pinned = placed.pinned is not None and placed.pinned.all()
        if placed.distance and (moved or anchor is not None or not is_pinned):
            anchor = (equations.space.grid, equations.values(placed.root.w))
        return placed, Branch(placed.pinned, anchor, self._is_far(placed.root), moved, placed.doubt)

    def _candidates(self) -> Iterator[_Candidate]:
        """Yield solutions, until one leaves no doubt."""
        near = self._near
        if near and near.branch:
            start = self._equations.taken(near.grid, near.values)
            found = self._held(start, near.branch.anchor) if near.branch.is_held else None
            if found := found or self._free(start):
                yield found
                if self._confirms(found.root, start, near.branch):
                    return
        yield from self._from_the_guess()

    def _confirms(self, root: Root, start: Array, branch: Branch) -> bool:
        """Tell whether the last mesh had this solution too, and had not just lost its way."""
        if branch.far and branch.anchor is None:
            return False
        return self._agrees(root, start)

    def _is_progress(self, placed: Placed) -> bool:
        """A spike that only the mesh supports differs from mesh to mesh, and needs no holding."""
        near = self._near
        if near is None or placed.pinned is not None:
            return True
        return self._agrees(placed.root, self._equations.taken(near.grid, near.values))

    def _agrees(self, root: Root, start: Array) -> bool:
        change = largest(root.w - start)
        return bool(change <= _RESOLVED * np.ptp(self._equations.values(start)))

    def _from_the_guess(self) -> Iterator[_Candidate]:
        guess = self._guess
        if not np.isfinite(self._equations.term(guess)).all():
            raise InputError(
                "f is not finite and real at the first guess", "Give another with `initial`."
            )
        can_hold = self._has_a_shape and self._can_hold(guess)
        first = self._held(guess, None) if can_hold else self._free(guess)
        if first:
            yield first
            if self._will_do(first.root):
                return
        second = None
        if (better := relaxed(self._equations, guess)) is not None:
            second = self._held(better, None) or self._free(better)
        if second:
            yield second
        is_lost = all(found is None or self._is_far(found.root) for found in (first, second))
        if can_hold and is_lost and (third := self._free(guess)):
            yield third

    def _held(self, start: Array, anchor: Anchor) -> _Candidate | None:
        equations = self._equations
        if not self._can_hold(start):
            return None
        if anchor is None and not self._has_a_shape:
            anchor = (equations.space.grid, equations.values(start))
        try:
            root = held_root(equations, start, self._anchor(anchor))
        except NewtonError:
            return None
        return _Candidate(root, anchor) if self._can_hold(root.w) else None

    def _free(self, start: Array) -> _Candidate | None:
        try:
            return _Candidate(newton(self._equations, start), None)
        except NewtonError as error:
            self._failures.append(error)
            return None

    def _held_if_soft(self, found: _Candidate) -> _Candidate:
        """A free solution may lie where the mesh has put it."""
        root = found.root
        if isinstance(root.linearisation, HeldLinearisation) or root.solved.amplification < _SOFT:
            return found
        return self._held(root.w, None) or self._held_where_it_is(root.w) or found

    def _held_where_it_is(self, w: Array) -> _Candidate | None:
        """The place of a much wider `initial` may be out of reach. It is no less soft for that."""
        return self._held(w, (self._equations.space.grid, self._equations.values(w)))

    def _can_hold(self, w: Array) -> bool:
        equations = self._equations
        return equations.space.grid.mesh.N >= _FEWEST_ELEMENTS and can_hold(equations, w)

    def _will_do(self, root: Root) -> bool:
        if not self._has_a_shape:
            return not self._is_far(root)
        return nearness.is_close(self._equations, root.w, self._guess)

    def _is_far(self, root: Root) -> bool:
        """The default guess means no solution in particular. Nor does any, if f and V absorb."""
        equations = self._equations
        if self._initial.constant == 0 or not nearness.is_far(equations, root.w, self._guess):
            return False
        if equations.V is not None and (equations.V.diagonal < 0).any():
            return True
        return any((equations.absorption(w).diagonal < 0).any() for w in (self._guess, root.w))

    def _remoteness(self, found: _Candidate) -> tuple[bool, bool, float]:
        """The distance is rounded, so that of two copies of one solution the first is taken."""
        w = found.root.w
        humps = self._has_a_shape and nearness.has_more_humps(self._equations, w, self._guess)
        distance = self._equations.norm(w - self._guess)
        return humps, self._is_far(found.root), float(f"{distance:.3g}")

    def _anchor(self, anchor: Anchor) -> Array:
        return self._guess if anchor is None else self._equations.taken(*anchor)


def _notes(space: Space, placed: Placed, branch: Branch) -> list[str]:
    if not placed.root.w.any():
        return [_ZERO_NOTE]
    notes = [_FAR_NOTE] if branch.far else []
    if branch.pinned is not None and not branch.pinned.all():
        names = np.array(space.grid.mesh.domain.coordinates)[~branch.pinned]
        along = f" along {' and '.join(names)}" if branch.pinned.any() else ""
        where = "where `initial` has it" if branch.anchor is None else "where the search left it"
        force = _FORCE_NOTE.format(placed.force) if placed.force else ""
        notes.append(_HELD_NOTE.format(along=along, where=where) + force)
    return notes
