"""Evaluate a formula in ball arithmetic: the slow, sure path behind `formula_field.py`.

A ball is a midpoint with a radius that bounds its error. It is *tight* if that radius is below one
rounding unit of the arithmetic that is asked for. Each point goes through these steps until its
ball is tight:

1. Evaluate it with enough bits for x to resolve the shortest element.
2. Double the bits, up to a limit. This overcomes cancellation.
3. Take what the precision cannot tell from an integer to be that integer. This decides
   sign(x - 0.1) at x = 0.1.
4. Take the mean of the values just left and right of it. This gives sin(x)/x a value at 0.

If all of them fail, an InputError names the point and the operation that has no value there.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import arb

from fracfem_cli.errors import TooLargeError, blaming
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.enclosures import INNER_SAMPLE, outline_in_balls
from fracfem_cli.formulas.evaluation import fault, in_balls, with_ties
from fracfem_cli.formulas.trees import Tree
from fracfem_cli.geometries.interval.meshes.points import Points, holding_bits
from fracfem_cli.numerics.arithmetic import Arithmetic, Array, Number, ball, each, finite, working
from fracfem_cli.numerics.outlines import Outline
from fracfem_cli.numerics.threads import slices

from .line_field import LineField
from .work_meter import WorkMeter

UNDERFLOW = 1e-300  # a smaller error does not count in float64, whose range ends near it
_MOST_PRECISION = 16  # the limit of step 2, as a multiple of the bits of step 1
_BATCH = 256  # points whose precision rises together, so that a hopeless one shows early
# The shifts of step 4, in sixteenths of a rounding unit: a far pair, and then a near pair.
_SHIFTS = np.array([1, -1, 2**-10, -(2**-10)], dtype=object)
_OUTLINE_COST = 3  # the work of a sample in an outline, relative to that of a plain value

Evaluation = Callable[[Tree, dict[str, Array]], Array]


class FormulaInBalls(LineField):
    """A formula whose every value is computed in balls, and rounded to the points' arithmetic."""

    noise = 256
    has_enclosures = True
    needs_limits = False  # whether a point with no value has to show a limit even inside an element

    def __init__(self, tree: Tree, name: str, s: Fraction | None, extra_bits: int) -> None:
        """`extra_bits` is for a formula that is known to lose that many by cancellation."""
        self.name = name
        self._written = tree  # as the user wrote it, for messages
        with blaming(name):
            self._tree = trees.simplify(tree, s)
        self._s = Fraction(0) if s is None else s
        self._extra_bits = extra_bits
        self._calls = [part for part in trees.subtrees(self._tree) if isinstance(part, tuple)]
        self._work = WorkMeter(name, self._calls)
        # No value can have relative accuracy at a zero, so `Formula` measures two sizes.
        # Where values pass through zero, only accuracy relative to this one is asked for.
        self._size = 0.0
        # Where they are zero throughout, only accuracy far below this one is.
        self._nonzero_size = 0.0

    def __call__(self, points: Points) -> Array:
        if points.count == 0:
            return points.grid.arithmetic.zeros(points.shape)
        return self._precise(points.flattened()).reshape(points.shape)

    def _precise(self, points: Points) -> Array:
        """Return the values at a flat set of points, each from a tight ball."""
        arithmetic = points.grid.arithmetic
        bits = holding_bits(points.grid)
        balls = self._balls(points, bits + self._extra_bits)
        loose = np.flatnonzero(~self._tight(balls, arithmetic))
        for batch in _batches(loose):
            balls[batch] = self._tightened(points.select(batch), bits)

        values = each(_midpoint_or_zero, balls)
        if not arithmetic.double:
            return values
        values = values.astype(float)
        in_range = np.isfinite(values)
        if not in_range.all():
            place = points.place(int(np.argmin(in_range)))
            raise TooLargeError(f"{self.name} is not finite in float64 at {place}: it is too large")
        return values

    def _balls(self, points: Points, bits: int, evaluate: Evaluation = in_balls) -> Array:
        """Evaluate the formula once, with this many bits."""
        self._work.charge_balls(len(points.element), bits)
        with working(bits):
            balls = evaluate(self._tree, points.exact())
        return np.broadcast_to(balls, points.shape).copy()

    def _tight(self, balls: Array, arithmetic: Arithmetic) -> Array:
        """Return a mask of the balls that are accurate enough for this arithmetic."""
        eps = arithmetic.eps
        underflow = UNDERFLOW if arithmetic.double else 0
        least_size = self._size + arb(self._nonzero_size) * eps * eps + underflow

        def is_tight(value: Number) -> bool:
            return value.is_finite() and value.rad() <= (abs(value.mid()) + least_size) * eps

        return each(is_tight, balls).astype(bool)

    def _tightened(self, points: Points, bits: int) -> Array:
        """Take steps 2 to 4 for points whose balls are not tight with this many bits."""
        arithmetic = points.grid.arithmetic
        most_bits = _MOST_PRECISION * bits + 2 * self._extra_bits + 2 * points.depth
        balls = np.empty(points.shape, dtype=object)
        loose = np.ones(points.shape, dtype=bool)
        while loose.any() and bits < most_bits:
            bits = min(2 * bits, most_bits)
            balls[loose] = self._balls(points.select(loose), bits)
            loose[loose] = ~self._tight(balls[loose], arithmetic)
        if loose.any():
            balls[loose] = self._balls(points.select(loose), most_bits, with_ties)
            loose[loose] = ~self._tight(balls[loose], arithmetic)
        for i in np.flatnonzero(loose):
            balls[i] = self._from_both_sides(points.select(np.array([i])), most_bits)
        return balls

    def _from_both_sides(self, point: Points, bits: int) -> Number:
        """Return the mean of the values beside a point at which the formula has none.

        Inside an element, a point's place is only known to rounding anyway, so any finite values
        will do. At a node, each side has to show a limit.
        """
        arithmetic = point.grid.arithmetic
        self._work.charge_balls(2 * len(_SHIFTS), bits)
        with working(bits):
            positions = point.exact()
            beside = _shifted(positions, _rounding_step(point) * _SHIFTS)
            values = np.broadcast_to(in_balls(self._tree, beside), len(_SHIFTS))
            if not self._tight(values, arithmetic).all():
                values = np.broadcast_to(with_ties(self._tree, beside), len(_SHIFTS))
            far, near = values.reshape(2, 2)

            movable = point.xi[0] != 0 and not self.needs_limits
            usable = movable or self._shows_limits(far, near, arithmetic)
            if usable and self._tight(values, arithmetic).all():
                return far.sum() / 2

            s = np.array(ball(self._s), dtype=object)
            cause = fault(self._written, positions | {"s": s})
        raise cause.error(f"{self.name} is not finite and real at {point.place()}")

    def _shows_limits(self, far: Array, near: Array, arithmetic: Arithmetic) -> bool:
        """Tell whether, on each side of a point, the far and the near value agree to rounding."""
        sizes = np.abs(near) + max(self._size, self._nonzero_size)
        allowed = sizes * self.noise * arithmetic.eps
        return bool((np.abs(far - near) <= allowed).all())

    def outline(self, points: Points) -> Outline:
        return self._precise_outline(points)

    def _precise_outline(self, points: Points, bits: int | None = None) -> Outline:
        """Outline each panel in balls, and again with twice the bits if its sample is loose."""
        first_bits = holding_bits(points.grid) + self._extra_bits + points.depth
        if bits is None:
            bits = first_bits
        self._work.charge_balls(_OUTLINE_COST * points.count, bits)
        with working(bits):
            flat = points.flattened().exact()
            positions = {name: array.reshape(points.shape) for name, array in flat.items()}
            outline, balls = outline_in_balls(self._tree, positions)

        samples = balls[:, INNER_SAMPLE]
        undefined = np.flatnonzero(~finite(samples))
        if len(undefined):
            # This raises the error that names the cause, unless precision alone was lacking.
            self._precise(points.select(np.s_[undefined, INNER_SAMPLE]))
        loose = ~self._tight(samples, points.grid.arithmetic)
        if loose.any() and 2 * bits < _MOST_PRECISION * first_bits:
            overwrite_rows(outline, loose, self._precise_outline(points.select(loose), 2 * bits))
        return outline


def overwrite_rows(outline: Outline, rows: Array, better: Outline) -> None:
    """Replace what an outline says of some of its panels."""
    for array, replacement in zip(outline, better, strict=True):
        array[rows] = replacement


def _batches(indices: Array) -> list[Array]:
    """Group points for steps 2 to 4. The first also goes ahead alone, in case all are hopeless."""
    if not len(indices):
        return []
    return [indices[:1], *(indices[part] for part in slices(len(indices), _BATCH))]


def _midpoint_or_zero(value: Number) -> Number:
    return arb(0) if value.contains(0) else value.mid()


def _rounding_step(point: Points) -> Number:
    """Return a sixteenth of the rounding unit of one point's distance to its nearer node."""
    share = min(point.xi[0], point.eta[0])
    if share == 0:  # at a node, the element's length sets the scale
        share = 1
    return arb(point.grid.arithmetic.eps) * share * point.grid.h[point.element[0]] / 16


def _shifted(positions: dict[str, Array], shifts: Array) -> dict[str, Array]:
    return {
        "x": positions["x"] + shifts,
        "from_left": positions["from_left"] + shifts,
        "from_right": positions["from_right"] - shifts,
    }
