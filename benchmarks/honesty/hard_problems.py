"""Fourteen ordinary problems on which a mesh that is graded only toward the boundary fails."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from .families.gaussians import Gaussian, field_of
from .families.spectra import cut_off_error
from .problems import Feature, Field, Function, Level, Problem, Region, default_times, zero
from .truths import fronts, jacobi, spectra, walks

_MIDDLE = [Feature((0,), 1)]


def _oscillator_in_the_plane() -> list[Level]:
    [(value, uncertainty)] = spectra.oscillator_levels(2, 0.5, 1)
    return [Level(value, uncertainty + cut_off_error(2, 0.5, 10))]


def _two_wells() -> list[Level]:
    """The narrow well, with the mean of the wide one over each circle around it.

    The rest of the wide one acts in second order only, and is below 2e-3 where u is large.
    """

    def potential(r: np.ndarray) -> np.ndarray:
        wide = np.exp(-((9 - r) ** 2) / 8) * special.i0e(9 * r / 4)
        return -37.5 * np.exp(-20 * r**2) - 5 * wide

    [level] = spectra.radial_levels(potential, np.r_[0, np.geomspace(0.1, 5, 12)], 2, 1)
    return [Level(level.value, level.uncertainty + 1e-5)]


def _lattice() -> list[Level]:
    edges = np.linspace(-5, 5, 41)
    axis = spectra.line_levels(lambda x: 20 * np.cos(2 * math.pi * x), edges, 4, (False, False))
    return spectra.sums([axis, axis])[:4]


def _step_on_the_square() -> list[Level]:
    return [walks.walk_on_the_square(0.25, lambda x, y: x > 0.3, 0.65, batches=100)]


def _heat() -> list[Field]:
    def initial(x: np.ndarray) -> np.ndarray:
        return 1 / (1 + x**2)

    def solve(degree: int) -> list[Function]:
        space = jacobi.JacobiSpace(0.5, (-100, 100), degree, odd=False)
        return space.evolve(zero, initial, default_times(1), steps=1)

    return jacobi.by_two_degrees(solve, 1800, (-100, 100))


def _fisher(
    s: float, initial: Function, until: float, resolution: fronts.Resolution
) -> list[Field]:
    times = default_times(until)
    states = fronts.split_with_uncertainty(s, fronts.fisher_flow, initial, times, resolution)
    return [Field(u, _MIDDLE, uncertainty) for u, uncertainty in states]


def _fisher_with_tails() -> list[Field]:
    """On the whole line u reaches 2e-3 at ±500, so only the part far from the ends is compared."""
    fields = _fisher(0.75, lambda x: np.exp(-(x**2)), 8, fronts.Resolution(8000, 0.2, 0.04))
    return [replace(field, window=(-250, 250)) for field in fields]


def _fisher_from_a_step() -> list[Field]:
    def cell_means(x: np.ndarray) -> np.ndarray:
        return np.clip(0.5 + (1 - np.abs(x)) / (x[1] - x[0]), 0, 1)

    return _fisher(1, cell_means, 20, fronts.Resolution(100, 0.01, 0.01))


def _allen_cahn() -> list[Field]:
    def initial(x: np.ndarray) -> np.ndarray:
        return 0.05 * np.sin(6 * math.pi * x)

    def solve(degree: int) -> list[Function]:
        space, times = jacobi.JacobiSpace(0.75, (0, 1), degree, odd=True), default_times(0.002)
        return space.evolve(lambda u: 1e4 * u * (1 - u * u), initial, times, steps=degree // 80)

    return jacobi.by_two_degrees(solve, 2000, (0, 1))


def _soliton() -> list[Field]:
    return jacobi.ground_state(0.5, (-50, 50), 1, lambda x: 2 / (1 + x**2))


def _layer() -> list[Field]:
    return jacobi.layer(0.75, (-30, 30), 1)


def _problem(
    command: str,
    s: float,
    box: Sequence[tuple[float, float]],
    truth: Callable[[], Sequence[Field] | Sequence[Level]],
    **settings: object,
) -> Problem:
    mode = {"space_tol" if command == "evolve" else "tol": 1e-2 if len(box) == 3 else 1e-3}
    return Problem(command, s, Region([box]), settings, truth, mode=mode)


_SQUARE = [(-10, 10)] * 2
_WELLS = "-5*exp(-((x+4)^2+y^2)/8)-37.5*exp(-20*((x-5)^2+y^2))"
_BUMP = Gaussian(1, (0, 0), 1)

# Its truth is only the value at one point.
STEP_ON_THE_SQUARE = _problem(
    "solve", 0.25, [(-1, 1)] * 2, _step_on_the_square, f="x>0.3", at="(0.65,0)"
)
# No continuous function is near its initial value, so only later times are judged.
FISHER_FROM_A_STEP = _problem(
    "evolve", 1, [(-100, 100)], _fisher_from_a_step, f="u*(1-u)", initial="abs(x)<1", until=20
)
PROBLEMS = (
    _problem("eig", 1, [(-25, 25)] * 2, lambda: [Level(2, 0)], potential="x^2+y^2", k=1),
    _problem("eig", 1, [(-6, 6)] * 3, lambda: [Level(3, 1e-13)], potential="x^2+y^2+z^2", k=1),
    _problem("eig", 0.5, _SQUARE, _oscillator_in_the_plane, potential="x^2+y^2", k=1),
    _problem("eig", 1, _SQUARE, _two_wells, potential=_WELLS, k=1),
    _problem(
        "solve",
        1,
        [(-30, 30)] * 2,
        lambda: [field_of([_BUMP])],
        f="(4-4*(x^2+y^2))*exp(-x^2-y^2)",
        at="(0.3,0.3)",
    ),
    _problem("eig", 1, [(-5, 5)] * 2, _lattice, potential="20*cos(2*pi*x)+20*cos(2*pi*y)", k=4),
    _problem("eig", 1, _SQUARE, lambda: [Level(-1, 2e-6)], potential="-1/sqrt(x^2+y^2)", k=1),
    STEP_ON_THE_SQUARE,
    _problem("evolve", 0.5, [(-100, 100)], _heat, initial="1/(1+x^2)", until=1, at=0),
    _problem(
        "evolve",
        0.75,
        [(-500, 500)],
        _fisher_with_tails,
        f="u*(1-u)",
        initial="exp(-x^2)",
        until=8,
        at=50,
    ),
    FISHER_FROM_A_STEP,
    _problem(
        "evolve",
        0.75,
        [(0, 1)],
        _allen_cahn,
        f="(u-u^3)/0.01^2",
        initial="0.05*sin(6*pi*x)",
        until=0.002,
    ),
    _problem("solve", 0.5, [(-50, 50)], _soliton, f="u^2", potential=1, initial="2/(1+x^2)"),
    _problem("solve", 0.75, [(-30, 30)], _layer, f="u-u^3", exterior="sign(x)", initial="tanh(x)"),
)
