"""What the rules for a term in u or t share, on any mesh: a fixed rule, and a Follower."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from fracfem_cli.fem.fields import SOME_STATE, Reaction
from fracfem_cli.fem.operators import Jacobian, LocalMatrix
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located

from .elements import SampledMesh
from .following import Followed, Follower

# In a cell narrower than this share of an element, a point may round onto a pole, and is left out.
_POLE_WIDTH = 1e-9

Variables = dict[str, Array]
SOME_VALUES = {name: np.array(value) for name, value in SOME_STATE.items()}


class Term(ABC):
    """The integrals of a term f(x, t, u), where u is given by its values at all nodes."""

    def __init__(self, term: Reaction, mesh: SampledMesh) -> None:
        self._term = term
        self._mesh = mesh
        self._follower: Follower | None = None  # for a term that moves
        # The features are kept for the last time that was asked for.
        self._followed: Followed | None = None
        self._followed_time: float | None = None

    @abstractmethod
    def _variables_on_panels(self, t: float, u: Array) -> Variables:
        """All that the term takes, at the points of the fixed rule."""

    @abstractmethod
    def _sampled(self, function: Callable[[Variables], Array], variables: Variables) -> Array:
        """Evaluate a function at those points."""

    @abstractmethod
    def _loads_at(self, variables: Variables, u: Array) -> Array: ...

    @abstractmethod
    def _potential_at(self, variables: Variables) -> LocalMatrix: ...

    def loads(self, t: float, u: Array) -> Array:
        """Integrate ∫ f φ_j. The result is not finite where the term has no value."""
        return self._loads_at(self._variables_on_panels(t, u), u)

    def errors(self, t: float) -> Array | None:
        """Estimate the loads' errors at moving features. Return None if there are no such."""
        followed = self._follow(t)
        if followed is None:
            return None
        cell_errors = followed.errors * self._mesh.volumes(followed.cells)
        corners = self._mesh.corners(followed.cells).reshape(-1, len(cell_errors))
        # The cells' errors have random signs, and a hat's mean square is 1/3 on each axis.
        squares = np.tile(cell_errors**2 / 3**self._mesh.dimension, len(corners))
        sums = np.bincount(corners.ravel(), squares, np.prod(self._mesh.grid.shape))
        return np.sqrt(sums[self._mesh.grid.inner])

    def jacobian(self, t: float, u: Array) -> Jacobian:
        """Assemble -∂f/∂u as the matrix of a potential."""
        return self._potential_at(self._variables_on_panels(t, u))

    def _follow(self, t: float) -> Followed | None:
        """Return the cells that follow the features at this time, or None if none are needed."""
        if self._follower is None:
            return None
        if self._followed is None or self._followed_time != t:
            with np.errstate(all="ignore"):
                self._followed = self._follower.follow(partial(self._profile, t))
            self._followed_time = t
        if self._followed.cells.size == 0:
            return None
        return self._followed

    def _profile(self, t: float, located: Located) -> Array:
        """Sample the term's dependence on x, at a fixed u. Where it has no value, take 0."""
        shape = np.broadcast_shapes(*(share.shape for _, share in located))
        values = self._term.values(self._variables(located, t, SOME_VALUES))
        return np.broadcast_to(np.where(np.isfinite(values), values, 0.0), shape)

    def _variables(self, located: Located, t: float, state: Variables) -> Variables:
        return self._mesh.positions(located) | {"t": np.array(t)} | state


def without_poles(values: Array, cells: Cells) -> Array:
    """Take 0 for the samples of the narrowest cells that have no value."""
    return np.where(~np.isfinite(values) & (cells.width.min(axis=0) < _POLE_WIDTH), 0, values)


def finite_slopes(slopes: Array) -> Array:
    """Take 0 where there is no slope, as for √u at u = 0."""
    return np.nan_to_num(slopes, posinf=0, neginf=0)
