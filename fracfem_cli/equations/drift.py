"""A term in ∇u: whether it is linear, and whether the method can solve an equation with it.

For s < 1/2 without viscosity, a drift outweighs the diffusion at short lengths. Then u need not
vanish where the flow leaves the domain, and a flow that depends on u makes shocks. Continuous
elements that vanish on the boundary can follow neither.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.fields import SOME_STATE, Reaction
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.formulas.trees import GRADIENT, STATE
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.problem.coefficients import PythonCallable, Varying
from fracfem_cli.problem.problem import Problem

from . import reactions

Variables = dict[str, Array]

_TIMES = (np.arange(64) + 0.382) / 64  # shares of a run, at which its flow is looked at
_NEGLIGIBLE = 1e-8  # of the largest speed: less is the rounding of a difference
_BEYOND = 1e-9  # of a cut-off's width: a step out of it
_OTHER_STATES = (-2.3, 37.0, 0.011)  # multiples of SOME_STATE
# A callable is tried for linearity at so many places and these sizes, to within this share.
_PLACES = 1021
_SIZES = (1e-9, 1e-3, 1.0, 1e3, 1e9, reactions.LONG_STEP)
_ROUNDING = 1e-11

_REMEDY = "Give a `viscosity`, or take s ≥ 1/2."


def require_solvable(reaction: Reaction, problem: Problem, mesh: AnyMesh) -> None:
    """Refuse a drift that outweighs the diffusion, unless it is linear and leads nowhere out."""
    if not reaction.gradient or 2 * problem.s >= 1 or problem.symbol.viscosity:
        return
    nodes = mesh.grid(DOUBLE).positions
    sides = geometry_of(mesh.domain).sides(mesh)
    count = len(sides.normals)
    positions = {name: np.append(x, nodes[name]) for name, x in sides.positions.items()}
    for places in _through_the_run(positions, problem):
        outflow = np.zeros(count)
        for name in reaction.gradient:
            velocity = _fixed_velocity(reaction, places, name)
            normals = sides.normals[:, GRADIENT.index(name)]
            outflow += normals * velocity[:count]
            outflow -= np.abs(normals) * _NEGLIGIBLE * np.abs(velocity).max()
        points = np.column_stack([positions[name] for name in problem.domain.coordinates])
        steps = _BEYOND * np.ptp(points, axis=0) * sides.normals
        _refuse_outflow(problem, points[:count][outflow > 0], steps[outflow > 0])


def _fixed_velocity(reaction: Reaction, places: Variables, name: str) -> Array:
    """Return a part of the flow. Refuse it if it changes with u."""
    velocity = _velocity(reaction, places, name, 1)
    if any(_differ(velocity, _velocity(reaction, places, name, c)) for c in _OTHER_STATES):
        raise InputError(
            f"for s < 1/2, the coefficient of {name} in f must not depend on u or its "
            "derivatives: such a flow makes shocks or kinks, which so weak a diffusion "
            "does not smooth",
            _REMEDY,
        )
    return velocity


def highest_speeds(
    f: Varying, problem: Problem, positions: Variables, direction: Sequence[float]
) -> Array:
    """Return the most that the flow goes in this direction at each position, and at least 0."""
    reaction = reactions.reaction(f, problem.s)
    highest = np.zeros(positions["x"].shape)
    for places in _through_the_run(positions, problem):
        parts = (
            direction[GRADIENT.index(name)] * _velocity(reaction, places, name, 1)
            for name in reaction.gradient
        )
        highest = np.maximum(highest, sum(parts) / np.abs(direction).sum())
    return highest


def _through_the_run(positions: Variables, problem: Problem) -> Iterator[Variables]:
    times = [0.0]
    if problem.schedule and (problem.f.uses("t") or problem.potential.uses("t")):
        times = list(_TIMES * float(problem.schedule.until))
    for t in times:
        yield positions | {"t": np.array(t)}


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


def _refuse_outflow(problem: Problem, points: Array, steps: Array) -> None:
    """The flow leaves at these points. If a step leaves only a cut-off, too little of u jumps."""
    names = problem.domain.coordinates
    for point, step in zip(points, steps, strict=True):
        if problem.uncut and problem.uncut.contains(tuple(map(Fraction, point + step))):
            continue
        place = ", ".join(f"{name} = {x:.4g}" for name, x in zip(names, point, strict=True))
        raise InputError(
            "for s < 1/2, the flow b of a term -b·∇u in f must not lead out of the domain, as it "
            f"does at {place}: there it outweighs the diffusion, and u jumps to its exterior "
            "value, which the elements cannot do",
            _REMEDY,
        )


def reaction_of(term: Varying, problem: Problem) -> Reaction:
    """Make the reaction of a term of f. A callable is tried for whether it is linear."""
    reaction = reactions.reaction(term, problem.s)
    if isinstance(term, PythonCallable) and reaction.gradient and not reaction.in_t:
        reaction.is_linear = reaction.has_a_fixed_flow = _acts_linearly(reaction, problem)
    return reaction


def _acts_linearly(reaction: Reaction, problem: Problem) -> bool:
    """Try it all over the domain, at states of many sizes and of either sign."""
    places = problem.domain.places([Fraction(2 * k + 1, 2 * _PLACES) for k in range(_PLACES)])
    positions = {name: np.array([place[name] for place in places], float) for name in places[0]}
    random = np.random.default_rng(0)

    def at(state: Array) -> Array:
        return reaction.values(positions | dict(zip(STATE, state, strict=True)))

    with np.errstate(all="ignore"):
        for size in _SIZES:
            first, second = size * random.standard_normal((2, len(STATE), len(places)))
            terms = np.array([at(first + second), at(0 * first), -at(first), -at(second)])
            missed = np.abs(terms.sum(axis=0)) - _ROUNDING * np.abs(terms).sum(axis=0)
            if not (missed <= 0).all():
                return False
    return True
