"""A formula as a field: evaluated to the accuracy of the arithmetic, with bounded work."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from fracfem_cli.errors import AccuracyError, InputError, TooLargeError, blaming
from fracfem_cli.fem.domains import Ends
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.enclosures import INNER_SAMPLE, outline_in_balls, outline_in_floats
from fracfem_cli.formulas.evaluation import fault, in_balls, in_floats, with_ties
from fracfem_cli.formulas.operations import OPERATIONS
from fracfem_cli.formulas.trees import Tree
from fracfem_cli.geometries.interval.integrals.loads import harmless_potential
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Points, at_shares, holding_bits
from fracfem_cli.limits import FUNCTION_EXPONENT, MAX_PARAMETER
from fracfem_cli.numerics.arithmetic import (
    Arithmetic,
    Array,
    Number,
    ball,
    each,
    finite,
    midpoints,
    working,
)
from fracfem_cli.numerics.outlines import Outline
from fracfem_cli.numerics.threads import slices

from .line_field import LineField

_DOUBLE = Arithmetic()
_MOST_PRECISION = 16  # times the bits that hold x
_BATCH = 256  # points whose precision rises together, so that a hopeless one shows early
_SPOT_CHECKS = 24  # values of a doubtful function that each batch compares with balls
# The work of one integral, in the microseconds of `Operation.cost`, up to 30 digits. It is counted
# and not timed, so that every machine refuses the same formulas.
_WORK, _WORK_PER_ELEMENT, _THIRTY_DIGITS = 1e7, 4e3, Arithmetic(30).bits
_PLACING_COST = 5  # of one point in balls
_FLOAT_COST = 0.02  # of one value in float64, relative to one ball


def _cost(call: Tree) -> float:
    """Of one operation on balls, without its arguments. Large parameters mean long series."""
    operation, arguments = OPERATIONS[call[0]], call[1:]
    if not operation.doubtful:
        return operation.cost * max(1, len(arguments) - 1)
    size = max((abs(p) for p in arguments[:-1] if isinstance(p, Fraction)), default=0)
    return operation.cost * (1 + min(int(size), MAX_PARAMETER) / 50)


class Formula(LineField):
    """Evaluated in float64 where that is accurate, and in balls elsewhere. So (1 - x^2)^s is
    right even where x has rounded to an end point."""

    noise = 256
    outlined = True
    needs_limits = False  # whether a point with no value has to show a limit even inside an element

    def __init__(
        self, tree: Tree, name: str, interval: Ends, s: Any, extra_bits: int = 0,
        probes: Points | None = None,
    ) -> None:  # fmt: skip
        self._written, self._s, self.name, self._interval = tree, s, name, interval
        with blaming(name):
            self._tree = trees.simplify(tree, s)
        calls = [part for part in trees.subtrees(self._tree) if isinstance(part, tuple)]
        self._cost = sum(map(_cost, calls))
        self._steep_cost = sum(_cost(call) for call in calls if OPERATIONS[call[0]].cost > 1)
        self._doubtful = any(OPERATIONS[call[0]].doubtful for call in calls)
        self._allowance, self._extra_bits = _WORK, extra_bits
        self._size = self._scale = 0.0
        shares = np.concatenate([(np.arange(29) + 0.382) / 29, [1e-3, 1 - 1e-3, 1 - 1e-2]])
        probes = probes or at_shares(interval, shares, _DOUBLE)
        self.samples = self._precise(probes)
        sizes = np.abs(self.samples[:-3])
        # Where values pass through zero, only accuracy relative to this size is asked for.
        self._size = float(sizes.min())
        if name in ("potential", "weight"):
            self._size = min(self._size, harmless_potential(float(probes.grid.length)))
        # Where it is zero throughout, only accuracy far below its least other value is.
        self._scale = min(1, sizes[sizes > 0].min(initial=1 if sizes.any() else 1e-50))
        constant = abs(self._tree) if isinstance(self._tree, Fraction) else 0
        too_small = 0 < constant * 10**FUNCTION_EXPONENT < 1
        if too_small or sizes.mean() > 10**FUNCTION_EXPONENT:
            raise InputError(f"the size of {name} lies beyond the limit of 1e±{FUNCTION_EXPONENT}")
        # A library function may be less accurate than the running bound assumes.
        values, trusted = self._quick(probes)
        self._floats_hold = all(self._acceptable(values, np.abs(values - self.samples))[trusted])
        self._allowance = math.inf

    def value(self, arithmetic: Arithmetic) -> Number:
        """The value of a formula without x."""
        with arithmetic.active():
            return self._precise(at_shares(self._interval, np.array([0.5]), arithmetic)).item()

    @contextmanager
    def rationed(self, grid: LineGrid) -> Iterator[None]:
        longer = max(1, grid.arithmetic.bits / _THIRTY_DIGITS) ** 3
        self._allowance = (_WORK + _WORK_PER_ELEMENT * len(grid.h)) * longer
        try:
            yield
        finally:
            self._allowance = math.inf

    def _charge(self, count: int, bits: int | None = None) -> None:
        """Count the work for this many values before it is done. Without `bits`, in float64."""
        if bits is None:
            self._allowance -= count * self._cost * _FLOAT_COST
        else:
            growth = max(0, bits / 256 - 1) ** 1.5 * (self._steep_cost + self._cost / 20)
            self._allowance -= count * (_PLACING_COST + self._cost + growth)
        if self._allowance < 0:
            raise AccuracyError(
                f"{self.name} takes too much work to integrate: it oscillates or jumps too often "
                "for this mesh, or its terms cancel and each value needs many digits",
                "Use a larger N, or simplify it.",
            )

    def _acceptable(self, values: Array, errors: Array) -> Array:
        allowed = self.noise * _DOUBLE.eps * np.maximum(np.abs(values), self._size)
        return np.isfinite(values) & (errors <= allowed + 1e-300)

    def _quick(self, points: Points) -> tuple[Array, Array]:
        self._charge(math.prod(points.shape))
        with np.errstate(all="ignore"):
            values, errors = in_floats(self._tree, points)
            values = values + np.zeros(points.shape)
            return values, self._acceptable(values, errors / self._leeway(points))

    def _leeway(self, points: Points) -> Any:
        """A factor on the error that values at these points may have."""
        return 1

    def _tight(self, balls: Array, arithmetic: Arithmetic) -> Array:
        eps = arithmetic.eps
        size = self._size + arb(self._scale) * eps * eps + (1e-300 if arithmetic.double else 0)
        tight = each(lambda v: v.is_finite() and v.rad() <= (abs(v.mid()) + size) * eps, balls)
        return tight.astype(bool)

    def _balls(self, points: Points, bits: int, evaluate: Callable[..., Array] = in_balls) -> Array:
        self._charge(len(points.element), bits)
        with working(bits):
            return np.broadcast_to(evaluate(self._tree, points.exact()), points.shape).copy()

    def _precise(self, points: Points) -> Array:
        """Values at a flat set of points, each at a precision that makes its ball tight."""
        arithmetic, bits = points.grid.arithmetic, holding_bits(points.grid)
        result = self._balls(points, bits + self._extra_bits)
        loose = np.flatnonzero(~self._tight(result, arithmetic))
        for part in [slice(1), *slices(len(loose), _BATCH)] if len(loose) else []:
            result[loose[part]] = self._escalated(points.select(loose[part]), bits)
        values = each(lambda v: arb(0) if v.contains(0) else v.mid(), result)
        if arithmetic.double and not (good := np.isfinite(values := values.astype(float))).all():
            place = points.place(int(np.argmin(good)))
            raise TooLargeError(f"{self.name} is not finite in float64 at {place}: it is too large")
        return values

    def _escalated(self, points: Points, bits: int) -> Array:
        arithmetic = points.grid.arithmetic
        most = _MOST_PRECISION * bits + 2 * self._extra_bits + 2 * points.depth
        result, todo = np.empty(points.shape, dtype=object), np.ones(points.shape, dtype=bool)
        while todo.any() and bits < most:
            bits = min(2 * bits, most)
            result[todo] = self._balls(points.select(todo), bits)
            todo[todo] = ~self._tight(result[todo], arithmetic)
        if todo.any():
            result[todo] = self._balls(points.select(todo), most, with_ties)
            todo[todo] = ~self._tight(result[todo], arithmetic)
        for i in np.flatnonzero(todo):
            result[i] = self._from_both_sides(points.select(np.array([i])), most)
        return result

    def _from_both_sides(self, point: Points, bits: int) -> Any:
        """A value where there is none, as for sin(x)/x at 0. Inside an element, a point's place
        is only known to rounding anyway; at a node, each side has to show a limit."""
        arithmetic = point.grid.arithmetic
        self._charge(8, bits)
        with working(bits):
            at = point.exact()
            share = min(point.xi[0], point.eta[0]) or 1
            step = arb(arithmetic.eps) * share * point.grid.h[point.element[0]] / 16
            shift = step * np.array([1, -1, 2**-10, -(2**-10)], dtype=object)
            beside = {key: v + (-shift if key == "from_right" else shift) for key, v in at.items()}
            values = np.broadcast_to(in_balls(self._tree, beside), 4)
            if not self._tight(values, arithmetic).all():
                values = np.broadcast_to(with_ties(self._tree, beside), 4)
            far, near = values[:2], values[2:]
            allowed = (np.abs(near) + max(self._size, self._scale)) * self.noise * arithmetic.eps
            movable = point.xi[0] != 0 and not self.needs_limits
            limited = movable or (np.abs(far - near) <= allowed).all()
            if limited and self._tight(values, arithmetic).all():
                return far.sum() / 2
            cause = fault(self._written, at | {"s": np.array(ball(self._s or 0), dtype=object)})
        raise cause.error(f"{self.name} is not finite and real at {point.place()}")

    def __call__(self, points: Points) -> Array:
        arithmetic = points.grid.arithmetic
        if arithmetic.double and self._floats_hold:
            values, trusted = self._quick(points)
            if self._doubtful and trusted.any() and not self._spot_check(points, values, trusted):
                self._floats_hold = trusted[...] = False
        else:
            values, trusted = arithmetic.zeros(points.shape), np.zeros(points.shape, dtype=bool)
        if not trusted.all():
            values[~trusted] = self._precise(points.select(~trusted))
        return values

    def _spot_check(self, points: Points, values: Array, trusted: Array) -> bool:
        candidates = np.argwhere(trusted)
        chosen = tuple(candidates[np.linspace(0, len(candidates) - 1, _SPOT_CHECKS, dtype=int)].T)
        truth = self._precise(points.select(chosen))
        return bool(self._acceptable(truth, np.abs(values[chosen] - truth)).all())

    def outline(self, points: Points) -> Outline:
        arithmetic = points.grid.arithmetic
        if not arithmetic.double:
            return self._precise_outline(points)
        self._charge(2 * math.prod(points.shape))
        outline, (values, errors) = outline_in_floats(self._tree, points)
        with np.errstate(all="ignore"):
            # The shape of a formula shows in far fewer digits than its values need.
            trusted = self._acceptable(values, errors * 1e-3).all(axis=1) & outline.known
        if not trusted.all():
            precise = self._precise_outline(points.select(~trusted))
            for array, exact in zip(outline, precise, strict=True):
                array[~trusted] = exact
        return outline

    def _precise_outline(self, points: Points, bits: int = 0) -> Outline:
        grid = points.grid
        least = holding_bits(grid) + self._extra_bits + points.depth
        bits = bits or least
        self._charge(3 * math.prod(points.shape), bits)
        with working(bits):
            flat = points.select(np.ones(points.shape, dtype=bool)).exact()
            positions = {key: array.reshape(points.shape) for key, array in flat.items()}
            outline, balls = outline_in_balls(self._tree, positions)
        inner = balls[:, INNER_SAMPLE]
        if not (defined := finite(inner)).all():  # raises, unless precision alone was lacking
            self._precise(points.select(np.s_[np.flatnonzero(~defined), INNER_SAMPLE]))
        loose = ~self._tight(inner, grid.arithmetic)
        if loose.any() and 2 * bits < _MOST_PRECISION * least:
            finer = self._precise_outline(points.select(loose), 2 * bits)
            for array, exact in zip(outline, finer, strict=True):
                array[loose] = exact
        return outline


class LimitInS(Formula):
    """A formula that is 0/0 at its s, as the usual Riesz loads are at s = 1/2, taken at an s so
    near that no digit changes. Another s on the other side has to give the same values."""

    def __init__(
        self, tree: Tree, name: str, interval: Ends, s: Fraction, bits: int, failure: InputError
    ) -> None:
        bits += 40
        super().__init__(tree, name, interval, s + Fraction(1, 2**bits), 2 * bits)
        self._other = Formula(tree, name, interval, s - Fraction(3, 2**bits), 2 * bits)
        self._largest, self._failure = np.abs(self.samples).max(), str(failure)
        if not np.abs(self.samples - self._other.samples).max() < 1e-12 * self._largest:
            raise failure
        self.note = f"{name} has no value at this s, so its limit in s is used."

    def __call__(self, points: Points) -> Array:
        values = super().__call__(points)
        if (large := midpoints(np.abs(values)) > 1e3 * self._largest).any():
            ratio = self._other(points.select(large)) / values[large]
            if not (midpoints(np.abs(ratio - 1)) < 1e-12).all():
                raise InputError(self._failure)
        return values


def formula_field(
    tree: Tree, name: str, interval: Ends, s: Fraction | None, arithmetic: Arithmetic
) -> Formula:
    try:
        return Formula(tree, name, interval, s)
    except InputError as failure:
        if s is None or not trees.uses(tree, ("s",)):
            raise
        try:
            return LimitInS(tree, name, interval, s, arithmetic.bits, failure)
        except (InputError, AccuracyError):
            raise failure from None
