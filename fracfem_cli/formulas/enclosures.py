"""Whether a formula is smooth on a panel, and what it can reach there if it is not.

Samples of the whole formula can miss a narrow feature, so each operation is followed in turn.
If its arguments are smooth, their samples give their ranges, and the operation maps those to a
range of its own. A box or a bump, however narrow, shows at the operation that makes it: as a
range that the samples do not fill, or as samples that no low polynomial fits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from flint import arb, ctx
from numpy.typing import ArrayLike

from fracfem_cli.numerics.arithmetic import EPS, Array, Number, each, finite, midpoints
from fracfem_cli.numerics.outlines import OUTLINE_NODES, Outline, polynomial_fit

from .evaluation import Rounded, ball_leaf, ball_step, float_leaf, float_step
from .operations import CHOICES, OPERATIONS, RING
from .ranges import corners
from .trees import Tree, fold

# A wavy function is nearly monotone while its argument moves by the first distance, and may be
# fitted by a polynomial over the second. Both are empirical.
_MONOTONE_SWEEP = 0.5
_FITTED_SWEEP = 16
_NOISE_MARGIN = 8  # from the rounding error of one sample to that of all; empirical
_LOST_BITS = 8  # of the working precision, which count as rounding in balls
INNER_SAMPLE = 3  # lies at no round share of the panel, where a tie is likely

State = TypeVar("State")  # what an evaluation passes on: floats with error bounds, or balls
Flags = Array | np.bool_


class _Part(NamedTuple, Generic[State]):
    """A part of the formula. Each array has a row for each panel, or is one number for all."""

    state: State
    samples: Array
    noise: Array  # the rounding error of the samples
    low: Array
    high: Array
    known: Flags  # whether low and high are bounds
    smooth: Flags


Parts = tuple[_Part, ...]


@dataclass(frozen=True)
class _Tracer(Generic[State]):
    """Follows a formula's operations in one arithmetic."""

    step: Callable[..., State]  # applies an operation to states
    split: Callable[[State], Rounded]  # gives a state's values and rounding errors
    at: Callable[..., Array]  # gives an operation's values at exact arguments
    eps: Number

    def outline(self, tree: Tree, leaf: Callable[[Fraction | str], State]) -> tuple[Outline, State]:
        with np.errstate(all="ignore"):
            root = fold(tree, lambda part: self._leaf(leaf(part)), self._apply)
            swing = np.where(root.known, root.high - root.low, 0)
        size = np.abs(root.samples).sum(axis=1) / len(OUTLINE_NODES)
        smooth = np.full(len(size), root.smooth)
        known = np.full(len(size), root.known)
        return Outline(smooth, known, swing, size), root.state

    def _leaf(self, state: State) -> _Part[State]:
        """Describe a variable, or a constant, which may be undefined."""
        samples, errors = self.split(state)
        if samples.ndim:
            noise = _NOISE_MARGIN * errors[:, INNER_SAMPLE]
            low = samples.min(axis=1)
            high = samples.max(axis=1)
            return _Part(state, samples, noise, low, high, known=np.True_, smooth=np.True_)
        known = finite(samples)
        samples = np.where(known, samples, np.zeros_like(samples))
        noise = _NOISE_MARGIN * errors
        return _Part(state, samples, noise, samples, samples, known=known, smooth=known)

    def _apply(self, name: str, *arguments: _Part[State]) -> _Part[State]:
        state = self.step(name, *(argument.state for argument in arguments))
        if not any(argument.samples.ndim for argument in arguments):
            return self._leaf(state)
        samples, errors = self.split(state)
        defined = finite(samples)
        samples = np.where(defined, samples, 0)
        has_rounding = not OPERATIONS[name].step
        errors = np.where(finite(errors) & has_rounding, errors, 0)
        sampled = _Part(
            state,
            samples,
            noise=_NOISE_MARGIN * errors[:, INNER_SAMPLE],
            low=samples.min(axis=1),
            high=samples.max(axis=1),
            known=defined.all(axis=1),
            smooth=np.True_,
        )
        if name in CHOICES:
            return self._choice(name, sampled, arguments)
        return self._judged(name, sampled, errors, arguments)

    def _enclosure(self, name: str, sampled: _Part[State], arguments: Parts) -> _Part[State]:
        """Widen the range of the samples to all that the arguments' ranges allow."""
        points = corners(arguments, with_zero=name not in RING)
        values = np.array([self.at(name, *point) for point in points])
        defined = finite(values)
        values = np.where(defined, values, 0)
        known = defined.all(axis=0) & sampled.known
        for argument in arguments:
            known = known & argument.known
        return sampled._replace(
            low=np.minimum(values.min(axis=0), sampled.low),
            high=np.maximum(values.max(axis=0), sampled.high),
            known=known,
        )

    def _judged(
        self, name: str, sampled: _Part[State], errors: Array, arguments: Parts
    ) -> _Part[State]:
        """Decide where an operation's result is smooth, and bound it."""
        enclosure = self._enclosure(name, sampled, arguments)
        rounding_error = self.eps * np.maximum(np.abs(sampled.low), np.abs(sampled.high))
        fits, slack = polynomial_fit(sampled.samples, sampled.high - sampled.low, sampled.noise)
        smooth = enclosure.known & fits & _arguments_are_smooth(name, arguments, rounding_error)
        if name not in RING:
            smooth &= _samples_fill(sampled, enclosure)
        if OPERATIONS[name].kinked and not _is_polynomial(name, arguments):
            smooth &= _avoids_kink(arguments[0])
        if OPERATIONS[name].step:  # a polynomial fits a staircase of many steps quite well
            smooth &= sampled.low == sampled.high
        part = enclosure._replace(smooth=smooth)

        # Where the result is smooth, the polynomial through its samples bounds it.
        fitted_low = sampled.low - slack
        fitted_high = sampled.high + slack
        if OPERATIONS[name].wavy:
            part = _allow_for_waves(name, part, sampled, arguments)
        else:
            fitted_low = np.maximum(fitted_low, part.low)
            fitted_high = np.minimum(fitted_high, part.high)
        part = part._replace(
            low=np.where(part.smooth, fitted_low, part.low),
            high=np.where(part.smooth, fitted_high, part.high),
        )
        return _without_rounding(part, errors, rounding_error)

    def _choice(self, name: str, sampled: _Part[State], arguments: Parts) -> _Part[State]:
        """Bound min, max or where. On a panel where one argument is chosen, it is the result."""
        a, b = arguments[-2:]
        if name == "where":
            test = arguments[0]
            takes_a = (test.low > 0) | (test.high < 0)
            takes_b = (test.low == 0) & (test.high == 0)
        else:
            test = self._apply("+", a, self._apply("neg", b))
            a_is_above = test.low >= 0
            a_is_below = test.high <= 0
            takes_a = a_is_above if name == "max" else a_is_below
            takes_b = a_is_below if name == "max" else a_is_above
        decided = np.broadcast_to(test.known, sampled.low.shape)
        takes_a = takes_a & decided
        takes_b = takes_b & decided

        def chosen(of_a: ArrayLike, of_b: ArrayLike, of_both: ArrayLike) -> Array:
            return np.where(takes_a, of_a, np.where(takes_b, of_b, of_both))

        return sampled._replace(
            low=chosen(a.low, b.low, np.minimum(a.low, b.low)),
            high=chosen(a.high, b.high, np.maximum(a.high, b.high)),
            known=chosen(a.known, b.known, a.known & b.known),
            smooth=chosen(a.smooth, b.smooth, np.False_),
        )


def _arguments_are_smooth(name: str, arguments: Parts, rounding_error: Array) -> Flags:
    """Tell where all arguments are smooth. A sum forgives a rough term lost in its rounding."""
    smooth: Flags = np.True_
    for argument in arguments:
        harmless = argument.smooth
        if name == "+":
            harmless = harmless | (argument.high - argument.low <= rounding_error)
        smooth = smooth & harmless
    return smooth


def _samples_fill(sampled: _Part, enclosure: _Part) -> Flags:
    """Tell where the enclosure goes beyond the samples' range by no more than its length."""
    reach = sampled.high - sampled.low + sampled.noise
    return (enclosure.low >= sampled.low - reach) & (enclosure.high <= sampled.high + reach)


def _is_polynomial(name: str, arguments: Parts) -> bool:
    exponent = arguments[-1].samples
    return name == "^" and not exponent.ndim and float(exponent.item()).is_integer()


def _avoids_kink(argument: _Part) -> Flags:
    """Tell where an argument keeps clear of zero, or is constant."""
    return (argument.low > 0) | (argument.high < 0) | (argument.low == argument.high)


def _allow_for_waves(name: str, part: _Part, sampled: _Part, arguments: Parts) -> _Part:
    """Correct an enclosure from corners, which holds only while the operation is monotone."""
    sweep = reduce(np.maximum, (argument.high - argument.low for argument in arguments))
    smooth = part.smooth & (sweep <= _FITTED_SWEEP + np.abs(arguments[-1].low) / 2)
    if name in ("sin", "cos"):
        may_turn = ~part.known | (sweep > _MONOTONE_SWEEP)
        return part._replace(
            low=np.where(may_turn, -1, part.low),
            high=np.where(may_turn, 1, part.high),
            known=sampled.known,
            smooth=smooth,
        )
    # Roughness that no argument explains may be a pole.
    has_rough_argument = ~reduce(np.logical_and, (argument.smooth for argument in arguments))
    is_bounded = smooth | (has_rough_argument & (sweep <= _MONOTONE_SWEEP))
    return part._replace(known=part.known & is_bounded, smooth=smooth)


def _without_rounding(part: _Part, errors: Array, rounding_error: Array) -> _Part:
    """Count as smooth what varies by rounding alone, and as zero what is rounding alone."""
    is_flat = part.high - part.low <= np.minimum(part.noise, rounding_error)
    smooth = part.smooth | (part.known & is_flat)
    vanishes = smooth & (np.abs(part.samples) <= errors).all(axis=1)
    return part._replace(
        low=np.where(vanishes, 0, part.low), high=np.where(vanishes, 0, part.high), smooth=smooth
    )


def outline_in_floats(tree: Tree, positions: object) -> tuple[Outline, Rounded]:
    """Return the outline, and the formula's samples with their error bounds.

    `positions` has the variables as attributes, with a row of samples for each panel.
    """

    def split(state: Rounded) -> Rounded:
        values, errors = state
        return values, np.broadcast_to(errors, values.shape)

    def at(name: str, *arguments: Array) -> Array:
        return OPERATIONS[name].floats(*arguments)

    tracer = _Tracer(float_step, split, at, EPS)
    return tracer.outline(tree, partial(float_leaf, positions=positions))


def outline_in_balls(tree: Tree, positions: dict[str, Array]) -> tuple[Outline, Array]:
    """Return the outline at the working precision, and the formula's samples."""

    def split(state: Array) -> Rounded:
        return np.where(finite(state), midpoints(state), state), each(arb.rad, state)

    def at(name: str, *arguments: Array) -> Array:
        exact_arguments = [each(lambda v: arb(v).mid(), argument) for argument in arguments]
        balls = ball_step(name, *exact_arguments)
        return each(lambda v: v.mid() if v.is_finite() else v, balls)

    eps = arb((1, _LOST_BITS - ctx.prec))
    tracer = _Tracer(partial(ball_step, ties=True), split, at, eps)
    return tracer.outline(tree, partial(ball_leaf, positions=positions))
