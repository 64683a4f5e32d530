"""The functions that a space integrates. Each geometry has its own way to evaluate a field."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from fracfem_cli.numerics.arithmetic import Array, Number

from .meshes import Grid

# The value of u at which a term in u shows its dependence on x and t. It is no round number, at
# which a term such as u (1 - u) could vanish.
SOME_U = 0.618
# With slopes that are as little special, for a term in ∇u.
SOME_STATE = {"u": SOME_U, "u_x": 0.437, "u_y": 0.291, "u_z": 0.173}


class Field:
    """A function of the position, ready for one geometry and one arithmetic."""

    name = "f"  # in messages on its integrals
    note = ""  # what the user should be told
    may_change = False  # whether it calls a user's code, and so may give other values later
    closed_form = False  # whether it is a solution that we supplied, and so needs no checking

    @property
    def constant(self) -> Number | None:
        """Its value, if it is known to be the same everywhere."""
        return None

    def nodal_values(self, grid: Grid) -> Array | None:
        """Its values at all nodes, if it was given as a finite element function on that grid."""
        return None


class Reaction(ABC):
    """A term of f that depends on u, ∇u or t. `variables` has those and the positions."""

    in_u = True  # whether it depends on u or on ∇u
    gradient: tuple[str, ...] = ()  # the names of the parts of ∇u that it uses
    is_linear = False  # whether it is known to be so in both, with coefficients free of t
    has_a_fixed_flow = False  # whether at least its terms in ∇u are
    in_t = True  # whether it depends on t
    moves = False  # whether its features may move in x as t goes on
    shapes: Sequence[Field] = ()  # its dependence on x, at some values of u and t

    @property
    def is_a_linear_drift(self) -> bool:
        """Without ∇u, a term in u may always be taken for a nonlinear one."""
        return self.is_linear and bool(self.gradient)

    @abstractmethod
    def values(self, variables: dict[str, Array]) -> Array: ...

    @abstractmethod
    def slopes(self, variables: dict[str, Array]) -> Array:
        """The derivative in u."""

    def gradient_slopes(self, variables: dict[str, Array], name: str) -> Array:
        """The derivative in a part of its `gradient`."""
        raise KeyError(name)


class Factor(Protocol):
    """A function of t alone."""

    def __call__(self, t: float) -> float: ...

    def prepare(self, times: Sequence[float]) -> None:
        """Evaluate it for these times at once, which costs hardly more than for one."""
