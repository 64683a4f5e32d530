"""A term in ∇u: whether it is linear, and whether the method can solve an equation with it.

For s < 1/2 without viscosity, a drift outweighs the diffusion at short lengths. Then u need not
vanish where the flow leaves the domain, and a flow that depends on u makes shocks. Continuous
elements that vanish on the boundary can follow neither.
"""

from collections.abc import Iterator

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.fields import SOME_STATE, Reaction
from fracfem_cli.fem.meshes import AnyMesh, Grid
from fracfem_cli.formulas.trees import GRADIENT
from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.problem.coefficients import Varying
from fracfem_cli.problem.problem import Problem

from . import reactions

Variables = dict[str, Array]

_TIMES = (np.arange(64) + 0.382) / 64  # shares of a run, at which its flow is looked at
_NEGLIGIBLE = 1e-8  # of the largest speed: less is the rounding of a difference
_OTHER_STATES = (-2.3, 37.0, 0.011)  # multiples of SOME_STATE
# A callable is tried for linearity at states of these sizes, and may miss it by this share.
_SIZES = (1e-9, 1e-3, 1.0, 1e3, 1e9, reactions.LONG_STEP)
_ROUNDING = 1e-11

_REMEDY = "Give a `viscosity`, or take s ≥ 1/2."


def require_solvable(reaction: Reaction, problem: Problem, mesh: AnyMesh) -> None:
    """Refuse a drift that outweighs the diffusion, unless it is linear and leads nowhere out."""
    if not reaction.gradient or 2 * problem.s >= 1 or problem.symbol.viscosity:
        return
    grid = mesh.grid(DOUBLE)
    times = _TIMES * float(problem.schedule.until) if problem.schedule else [0.0]
    for t in times:
        places = grid.positions | {"t": np.array(t), "s": np.array(float(problem.s))}
        for name in reaction.gradient:
            velocity = _velocity(reaction, places, name, 1)
            if any(_differ(velocity, _velocity(reaction, places, name, c)) for c in _OTHER_STATES):
                raise InputError(
                    f"for s < 1/2, the coefficient of {name} in f must not depend on u or its "
                    "derivatives: such a flow makes shocks or kinks, which so weak a diffusion "
                    "does not smooth",
                    _REMEDY,
                )
            for side, normal in _sides(grid, GRADIENT.index(name)):
                leaves = side & (normal * velocity > _NEGLIGIBLE * np.abs(velocity).max())
                if leaves.any():
                    raise _outflow(problem, grid, int(leaves.argmax()))


def _velocity(reaction: Reaction, places: Variables, name: str, multiple: float) -> Array:
    """-∂f/∂u_x, or its like, at the nodes. Where it has no value it is taken as 0."""
    shape = places["x"].shape
    state = {key: np.full(shape, multiple * value) for key, value in SOME_STATE.items()}
    with np.errstate(all="ignore"):
        slopes = reaction.gradient_slopes(places | state, name)
    return np.broadcast_to(np.nan_to_num(-slopes, posinf=0, neginf=0), shape)


def _differ(first: Array, second: Array) -> bool:
    """Differences of a callable are good to a few digits only, if its other terms are large."""
    return bool(np.abs(first - second).max() > np.sqrt(_NEGLIGIBLE) * np.abs(first).max())


def _sides(grid: Grid, axis: int) -> Iterator[tuple[Array, int]]:
    """Yield a mask of the closed nodes at which an axis leaves the domain, and its direction."""
    inner = np.zeros(np.prod(grid.shape), dtype=bool)
    inner[grid.inner] = True
    for normal in (-1, 1):
        follows_an_inner_node = np.roll(inner.reshape(grid.shape), normal, axis).ravel()
        yield (follows_an_inner_node & ~inner)[grid.closed], normal


def _outflow(problem: Problem, grid: Grid, node: int) -> InputError:
    names = problem.domain.coordinates
    place = ", ".join(f"{name} = {grid.positions[name][node]:.4g}" for name in names)
    return InputError(
        f"for s < 1/2, the drift in f must not lead out of the domain, as it does at {place}"
        f"{' on its cut-off' if problem.is_cut_off else ''}: there it outweighs the diffusion, "
        "and u jumps to its exterior value, which the elements cannot do",
        _REMEDY,
    )


def is_linear(term: Varying, problem: Problem, mesh: AnyMesh) -> bool:
    """Tell whether a steady term is linear in u and ∇u. A callable is tried at many states."""
    reaction = reactions.reaction(term, problem.s)
    return reaction.is_linear
