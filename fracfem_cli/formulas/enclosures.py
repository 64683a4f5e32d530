"""Whether a formula is smooth on a panel, and what it can reach there if it is not.

Samples of the whole formula can miss a narrow feature, so each operation is followed in turn.
If its arguments are smooth, their samples give their ranges, and the operation maps those to a
range of its own. A box or a bump, however narrow, shows at the operation that makes it: as a
range that the samples do not fill, or as samples that no low polynomial fits.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx

from fracfem_cli.numerics.arithmetic import EPS, Array, Number, each, finite, midpoints
from fracfem_cli.numerics.outlines import OUTLINE_NODES, Outline, polynomial_fit

from .evaluation import RING, ball_leaf, ball_step, float_leaf, float_step
from .operations import OPERATIONS
from .trees import Tree, fold

# A wavy function is nearly monotone over the first distance, and may be fitted over the second.
_SHORT, _LONG = 0.5, 16
_MARGIN = 8  # from the rounding error of one sample to that of all
INNER_SAMPLE = 3  # lies at no round share of the panel, where a tie is likely


class _Part(NamedTuple):
    """A part of the formula. Each array has a row for each panel, or is one number for all."""

    state: Any  # as the evaluation passes it on
    samples: Array
    noise: Array
    low: Array
    high: Array
    known: Any  # whether low and high are bounds
    smooth: Any


Parts = tuple[_Part, ...]


class _Tracer(NamedTuple):
    step: Callable[..., Any]
    split: Callable[[Any], tuple[Array, Array]]  # a state's values and rounding errors
    at: Callable[..., Array]  # an operation's values at exact arguments
    eps: Number

    def leaf(self, state: Any) -> _Part:
        samples, noise = self.split(state)
        if samples.ndim:
            low, high, noise = samples.min(axis=1), samples.max(axis=1), noise[:, INNER_SAMPLE]
            return _Part(state, samples, _MARGIN * noise, low, high, np.True_, np.True_)
        known = finite(samples)
        samples = np.where(known, samples, np.zeros_like(samples))
        return _Part(state, samples, _MARGIN * noise, samples, samples, known, known)

    def apply(self, name: str, *arguments: _Part) -> _Part:
        state = self.step(name, *(a.state for a in arguments))
        if not any(a.samples.ndim for a in arguments):
            return self.leaf(state)
        samples, errors = self.split(state)
        defined = finite(samples)
        samples = np.where(defined, samples, 0)
        errors = np.where(finite(errors) & (not OPERATIONS[name].step), errors, 0)
        noise = _MARGIN * errors[:, INNER_SAMPLE]
        least, most = samples.min(axis=1), samples.max(axis=1)
        sampled = _Part(state, samples, noise, least, most, defined.all(axis=1), np.True_)
        if name in ("min", "max", "where"):
            return self._choice(name, sampled, arguments)
        return self._judged(name, sampled, errors, arguments)

    def _enclosure(self, name: str, arguments: Parts) -> tuple[Array, Array, Any]:
        """The range of an operation, from the ends of its arguments' ranges and from zero."""

        def corners(a: _Part) -> list[Array]:
            if not a.samples.ndim:
                return [a.low]
            nearest_zero = np.minimum(np.maximum(a.low, 0), a.high)
            return [a.low, a.high] if name in RING else [a.low, a.high, nearest_zero]

        values = np.array([self.at(name, *c) for c in product(*map(corners, arguments))])
        defined = finite(values)
        values = np.where(defined, values, 0)
        known = reduce(np.logical_and, (a.known for a in arguments), defined.all(axis=0))
        return values.min(axis=0), values.max(axis=0), known

    def _judged(self, name: str, sampled: _Part, errors: Array, arguments: Parts) -> _Part:
        operation, least, most, noise = OPERATIONS[name], sampled.low, sampled.high, sampled.noise
        low, high, known = self._enclosure(name, arguments)
        low, high, known = np.minimum(low, least), np.maximum(high, most), known & sampled.known
        size = np.maximum(np.abs(least), np.abs(most))
        fits, slack = polynomial_fit(sampled.samples, most - least, noise)
        smooth = known & fits
        inherited = ~reduce(np.logical_and, (a.smooth for a in arguments))
        for a in arguments:  # a sum forgives a rough term that is lost in its rounding
            forgiven = name == "+" and a.high - a.low <= self.eps * size
            smooth &= a.smooth | forgiven
        if name not in RING:
            reach = most - least + noise
            smooth &= (low >= least - reach) & (high <= most + reach)
        if operation.kinked and not _is_polynomial(name, arguments):
            base = arguments[0]
            smooth &= (base.low > 0) | (base.high < 0) | (base.low == base.high)
        fitted_low, fitted_high = least - slack, most + slack
        if operation.wavy:
            sweep = reduce(np.maximum, (a.high - a.low for a in arguments))
            smooth &= sweep <= _LONG + np.abs(arguments[-1].low) / 2
            if name in ("sin", "cos"):
                far = ~known | (sweep > _SHORT)
                low, high, known = np.where(far, -1, low), np.where(far, 1, high), sampled.known
            else:
                known &= smooth | (inherited & (sweep <= _SHORT))  # else it may be at a pole
        else:
            fitted_low, fitted_high = np.maximum(fitted_low, low), np.minimum(fitted_high, high)
        low, high = np.where(smooth, fitted_low, low), np.where(smooth, fitted_high, high)
        smooth |= known & (high - low <= np.minimum(noise, self.eps * size))
        vanishes = smooth & (np.abs(sampled.samples) <= errors).all(axis=1)
        low, high = np.where(vanishes, 0, low), np.where(vanishes, 0, high)
        return sampled._replace(low=low, high=high, known=known, smooth=smooth)

    def _choice(self, name: str, sampled: _Part, arguments: Parts) -> _Part:
        """Where one argument is chosen on the whole panel, the result is that argument."""
        a, b = arguments[-2:]
        if name == "where":
            test = arguments[0]
            first, second = (test.low > 0) | (test.high < 0), (test.low == 0) & (test.high == 0)
        else:
            test = self.apply("+", a, self.apply("neg", b))
            above, below = test.low >= 0, test.high <= 0
            first, second = (above, below) if name == "max" else (below, above)
        decided = np.broadcast_to(test.known, sampled.low.shape)
        first, second = first & decided, second & decided

        def chosen(of_a: Any, of_b: Any, of_both: Any) -> Array:
            return np.where(first, of_a, np.where(second, of_b, of_both))

        return sampled._replace(
            low=chosen(a.low, b.low, np.minimum(a.low, b.low)),
            high=chosen(a.high, b.high, np.maximum(a.high, b.high)),
            known=chosen(a.known, b.known, a.known & b.known),
            smooth=chosen(a.smooth, b.smooth, np.False_),
        )

    def outline(self, tree: Tree, leaf: Callable[[Tree], Any]) -> tuple[Outline, Any]:
        with np.errstate(all="ignore"):
            root = fold(tree, lambda part: self.leaf(leaf(part)), self.apply)
            swing = np.where(root.known, root.high - root.low, 0)
        size = np.abs(root.samples).sum(axis=1) / len(OUTLINE_NODES)
        smooth, known = (np.full(len(size), flags) for flags in (root.smooth, root.known))
        return Outline(smooth, known, swing, size), root.state


def _is_polynomial(name: str, arguments: Parts) -> bool:
    exponent = arguments[-1].samples
    return name == "^" and not exponent.ndim and float(exponent.item()).is_integer()


def outline_in_floats(tree: Tree, positions: Any) -> tuple[Outline, tuple[Array, Array]]:
    """The outline, and the formula's samples with their error bounds."""

    def split(state: tuple[Array, Array]) -> tuple[Array, Array]:
        return state[0], np.broadcast_to(state[1], state[0].shape)

    tracer = _Tracer(float_step, split, lambda name, *at: OPERATIONS[name].floats(*at), EPS)
    return tracer.outline(tree, partial(float_leaf, positions=positions))


def outline_in_balls(tree: Tree, positions: dict[str, Array]) -> tuple[Outline, Array]:
    """The outline at the working precision, and the formula's samples."""

    def at(name: str, *arguments: Array) -> Array:
        balls = ball_step(name, *(each(lambda v: arb(v).mid(), a) for a in arguments))
        return each(lambda v: v.mid() if v.is_finite() else v, balls)

    def split(state: Array) -> tuple[Array, Array]:
        return np.where(finite(state), midpoints(state), state), each(arb.rad, state)

    tracer = _Tracer(partial(ball_step, ties=True), split, at, arb((1, 8 - ctx.prec)))
    return tracer.outline(tree, partial(ball_leaf, positions=positions))
