"""How far out a problem's data still do something new. A cut-off has to lie well beyond that.

Moving the cut-off until the answer stops changing would miss a second bump far away.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from fracfem_cli.equations.drift import highest_speeds
from fracfem_cli.errors import InputError
from fracfem_cli.fem.fields import SOME_STATE
from fracfem_cli.fem.unbounded import Unbounded
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.evaluation import plain_floats
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.scatter import scattered_shares
from fracfem_cli.problem.coefficients import Expression, Tabulated, Varying
from fracfem_cli.problem.problem import Problem
from fracfem_cli.problem.user_function import UserFunction

Variables = dict[str, Array]

_RAY = 2 ** np.arange(-10, 40, 1 / 8)  # distances from the centre
_MOST_CROSSINGS = 4  # along a ray. A part with more oscillates, and marks no place
_ROUNDING = 1e-9  # so near to a level, a value is on neither side of it
_FADED = 1e-3  # of a datum's range: waves below this have faded
_TIMES = (0, 0.382, 1)  # shares of the run
# A callable is sampled in shells, each of which reaches twice as far as the one before.
_SHELLS = 2.0 ** np.arange(0, 21)
_SAMPLES = 2048  # in the cube around a shell
_NOTABLE = 1.5  # the factor by which the swing in a shell stands out


def data_reach(problem: Problem, domain: Unbounded) -> float:
    """Return the distance from the domain's centre to the furthest landmark, and at least 1."""
    distances = [1.0, float(domain.finite_reach)]
    for datum, others in _snapshots(problem):
        if isinstance(datum, Expression):
            distances += _in_formula(datum.tree, domain, others)
        else:
            distances += _in_callable(datum.function, domain, others)
    for sampled in (problem.f, problem.potential, problem.initial):
        if isinstance(sampled, Tabulated):
            distances.append(sampled.reading.lattice.reach(domain.centre))
    return _carried_on(max(distances), problem, domain)


def _carried_on(reach: float, problem: Problem, domain: Unbounded) -> float:
    """Return how far a drift takes u from there. Every cut-off that it has left would be empty."""
    f = problem.f
    if not (problem.schedule and isinstance(f, Varying) and f.uses(*trees.GRADIENT)):
        return reach
    distances = [reach]
    ahead = _RAY[1:] > reach
    for ray in _rays(domain):
        direction = [np.sign(ray[name][-1] - ray[name][0]) for name in domain.coordinates]
        with np.errstate(divide="ignore"), suppress(InputError):
            speeds = highest_speeds(f, problem, ray, direction)[1:]
            times = np.cumsum((np.diff(_RAY) / speeds)[ahead])
            distances += _RAY[1:][ahead][times > float(problem.schedule.until)][:1].tolist()
    return max(distances) if max(distances) > 2 * reach else reach


def has_endless_waves(problem: Problem, domain: Unbounded) -> bool:
    """Tell whether some datum oscillates for ever, without fading."""
    for (datum, others), ray in product(_snapshots(problem), _rays(domain)):
        with np.errstate(all="ignore"), suppress(InputError):
            near, far = np.array_split(_on_ray(datum, ray | others), 2)
            turns = np.count_nonzero(np.diff(np.sign(np.diff(far))))
            if turns > _MOST_CROSSINGS and np.ptp(far) > _FADED * np.ptp(near):
                return True
    return False


def _snapshots(problem: Problem) -> Iterator[tuple[Varying, Variables]]:
    """Yield each datum with values for its variables other than the position."""
    until = float(problem.schedule.until) if problem.schedule else 0
    for datum in (problem.f, problem.potential, problem.initial, problem.exterior):
        if isinstance(datum, Varying):
            for share in _TIMES if datum.uses("t") else _TIMES[:1]:
                others = {"s": float(problem.s), "t": share * until, **SOME_STATE}
                yield datum, {name: np.array(value) for name, value in others.items()}


def _rays(domain: Unbounded) -> Iterator[Variables]:
    """Yield the positions along each half axis and diagonal that runs toward infinite ends."""
    steps = []
    for sides in zip(*domain.boxes, strict=True):
        ends = {end for side in sides for end in side}
        steps.append([0, *(sign for sign in (-1, 1) if sign * np.inf in ends)])
    for direction in product(*steps):
        if any(direction):
            yield _variables(domain, np.outer(direction, _RAY))


def _on_ray(datum: Varying, variables: Variables) -> Array:
    if isinstance(datum, Expression):
        return np.broadcast_to(plain_floats(datum.tree, variables), _RAY.shape)
    return np.broadcast_to(datum.function(variables), _RAY.shape)


def _variables(domain: Unbounded, offsets: Array) -> Variables:
    """The positions of points that are given as [axis, point], from the centre."""
    places = np.array(domain.centre, dtype=float)[:, None] + offsets
    variables = dict(zip(domain.coordinates, places, strict=True))
    # Only a half line has either of these, and its end is its centre.
    return variables | {"from_left": offsets[0], "from_right": -offsets[0]}


def _in_formula(tree: trees.Tree, domain: Unbounded, others: Variables) -> Iterator[float]:
    """Yield the distances along each ray at which any part changes its sign, or grows past 1.

    However narrow a feature is, some part shows its place so, as x - 30 does in abs(x - 30) < 0.01.
    """
    parts = {part for part in trees.subtrees(tree) if trees.uses(part, domain.variables)}
    for ray, part in product(_rays(domain), parts):
        with np.errstate(all="ignore"):
            values = _on_ray(Expression(part), ray | others)
        yield from _crossings(values, rising_only=False)
        yield from _crossings(np.abs(values) - 1, rising_only=True)


def _crossings(values: Array, rising_only: bool) -> list[float]:
    """Return the distances just after these values along the ray have changed their sign."""
    clear = np.abs(values) > _ROUNDING
    changes = np.diff(np.sign(values[clear]))
    if np.count_nonzero(changes) > _MOST_CROSSINGS:
        return []
    return _RAY[clear][1:][changes > 0 if rising_only else changes != 0].tolist()


def _in_callable(function: UserFunction, domain: Unbounded, others: Variables) -> Iterator[float]:
    """Yield the radius of each shell in which the values swing more than before and after it."""
    in_cube = 2 * scattered_shares(domain.dimension, _SAMPLES) - 1
    in_shell = in_cube[:, np.abs(in_cube).max(axis=0) > 0.5]
    swings = []
    with suppress(InputError):  # far out it may have no value, which matters only if u gets there
        for radius in _SHELLS:
            values = function(_variables(domain, radius * in_shell) | others)
            finite = values[np.isfinite(values)]
            swings.append(np.ptp(finite) if len(finite) else 0)
    for k in range(1, len(swings) - 1):
        if swings[k] > _NOTABLE * max(min(swings[:k][-2:]), min(swings[k + 1 : k + 3])):
            yield float(_SHELLS[k])
