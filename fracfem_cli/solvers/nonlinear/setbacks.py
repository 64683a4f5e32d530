"""What the meshes of one problem have failed at, so that a hopeless search ends.

Work is counted in Newton's steps times elements, and never by the clock. A search that finds the
same solution from mesh to mesh is not limited here, nor is the first mesh of any.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from fracfem_cli.errors import NewtonError
from fracfem_cli.fem.meshes import AnyMesh

from .position import SlidingError

# By dimension: the work of meshes in a row that find no solution, or each another. It is empirical:
# coarse meshes spend less before they resolve a soliton, unless its power is nearly critical.
_MOST_IN_VAIN = {1: 8e4, 2: 2e6, 3: 8e6}


class _SpentError(Exception):
    """It is no AccuracyError, after which the search would try its next start."""


class Setbacks:
    def __init__(self) -> None:
        self._in_vain = 0  # the work on the meshes since the last that made progress
        self._is_spent = False
        self._sliding: tuple[int, SlidingError] | None = None  # with the size of its mesh
        self._mesh: AnyMesh | None = None  # on which a solution is being sought
        self._work = 0  # on that

    @contextmanager
    def attempt(self, mesh: AnyMesh) -> Iterator[None]:
        """Surround all work on a mesh. It is in vain, unless `succeed` is called."""
        if self._sliding and mesh.size <= self._sliding[0]:
            raise self._sliding[1]  # a coarser mesh could only hide the force
        if self._is_spent:
            raise _given_up()
        self._work = 0
        try:
            yield
        except SlidingError as error:
            self._sliding = (mesh.size, error)
            raise
        finally:
            self._in_vain += self._work

    @contextmanager
    def counting(self, mesh: AnyMesh) -> Iterator[None]:
        """Surround the part of an attempt whose steps count: following a force is not in vain."""
        self._mesh = mesh
        try:
            yield
        except _SpentError:
            self._is_spent = True
            raise _given_up() from None
        finally:
            self._mesh = None

    def step(self) -> None:
        if self._mesh is None:
            return
        self._work += self._mesh.size
        most = _MOST_IN_VAIN[self._mesh.domain.dimension]
        if self._in_vain and self._in_vain + self._work > most:
            raise _SpentError

    def succeed(self) -> None:
        self._in_vain = 0
        self._work = 0


def _given_up() -> NewtonError:
    return NewtonError(
        "Newton's method was given up: one mesh after another had no solution, or a different one",
        "There may be none near `initial`, as beyond a fold, for a critical or higher power of u, "
        "or for several humps. Or it is far narrower than `initial`. Try another `initial`.",
    )
