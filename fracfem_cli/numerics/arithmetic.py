"""The two arithmetics: float64 arrays, and object arrays of FLINT's `arb` balls.

Code that is written with +, -, *, / and ** on arrays serves both.
"""

import copyreg
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from flint import arb, ctx, fmpq
from numpy.typing import NDArray

from fracfem_cli.errors import AccuracyError

Array = NDArray[Any]
Number = Any  # a float or an arb

EPS = 2.0**-52
# Digits carried beyond those promised. They absorb the rounding of sums and what a small
# error loses when it is formed as a difference; conditioning is added on top where it arises.
GUARD_DIGITS = 24
MAX_BITS = 2**18
WORST_DOUBLE_ERROR = 1e-7

# FLINT has one precision for the whole process, so threads take turns.
_PRECISION_LOCK = threading.RLock()


@contextmanager
def working(bits: int) -> Iterator[None]:
    """Compute with balls of this many bits."""
    with _PRECISION_LOCK:
        previous, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = previous


def ball(value: Fraction | Number) -> Number:
    """A ball at the working precision that contains `value`."""
    if isinstance(value, Fraction):
        return arb(fmpq(value.numerator, value.denominator))
    return arb(value)


def _ball_from(mantissa: int, exponent: int) -> Number:
    return arb((mantissa, exponent))


# FLINT's balls do not pickle. Ours are midpoints wherever they are stored.
copyreg.pickle(arb, lambda v: (_ball_from, tuple(map(int, v.mid().man_exp()))))


def each(function: Callable[..., Any], *arrays: Any) -> Array:
    """Apply a scalar function to every element, giving an object array."""
    with np.errstate(all="ignore"):  # FLINT may leave the processor's status flags set
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def midpoints(values: Array) -> Array:
    """Balls without their radii; floats as they are."""
    return each(arb.mid, values) if values.dtype == object else values


def finite(values: Array) -> Array:
    if values.dtype != object:
        return np.isfinite(values)
    return each(lambda v: arb(v).is_finite(), values).astype(bool)


def certified(compute: Callable[[], Array], bits: int, spare: int = 32) -> Array:
    """The result of `compute`, at a precision raised until each ball proves `bits` bits."""
    precision = bits + spare
    while precision <= MAX_BITS:
        with working(precision):
            balls = compute()
            reached = min(b.rel_accuracy_bits() for b in balls.flat)
        if reached >= bits:
            return midpoints(balls)
        precision += bits - reached + 32 if reached > 0 else precision
    raise AccuracyError(f"{MAX_BITS} bits of working precision do not suffice; lower the grading")


def to_fraction(value: Number) -> Fraction:
    """The exact value of a float, or of a ball's midpoint."""
    if not isinstance(value, arb):
        return Fraction(value)
    mantissa, exponent = value.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def to_mpf(value: Number) -> mpmath.mpf:
    """A ball's midpoint with all its bits, whatever mpmath's own precision is."""
    mantissa, exponent = value.mid().man_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def from_mpf(value: mpmath.mpf) -> Number:
    if not mpmath.isfinite(value):
        return arb.nan()
    sign, mantissa, exponent, _ = value._mpf_
    return arb((-int(mantissa) if sign else int(mantissa), int(exponent)))


def log2(value: Number) -> float:
    """The logarithm of a positive number that may lie outside the range of float64."""
    return float(value.log()) / math.log(2) if isinstance(value, arb) else math.log2(value)


def largest(values: Array) -> Number:
    """max |values|."""
    return np.abs(midpoints(values)).max()


def negative_part(values: Array) -> Array:
    """As sizes."""
    return np.where(values < 0, -values, 0 * values)


def running_sum(values: Array) -> Array:
    """Cumulative sums along the first axis, compensated so that rounding does not pile up."""
    sums = np.cumsum(values, axis=0)
    if values.dtype != object and len(values) > 2:
        added = sums[1:] - sums[:-1]
        lost = (sums[:-1] - (sums[1:] - added)) + (values[1:] - added)
        sums[1:] += np.cumsum(lost, axis=0)
    return sums


def total(values: Array) -> Number:
    return values.sum() if values.dtype == object else math.fsum(values)


@dataclass(frozen=True)
class Arithmetic:
    """float64 if `digits` is None, else enough bits to deliver that many decimal digits."""

    digits: int | None = None

    def __str__(self) -> str:
        return str(self.digits or "double")

    @property
    def double(self) -> bool:
        return self.digits is None

    @property
    def bits(self) -> int:
        if self.digits is None:
            return 53
        return math.ceil((self.digits + GUARD_DIGITS) * math.log2(10))

    @property
    def eps(self) -> Number:
        return EPS if self.double else arb((1, 1 - self.bits))

    @property
    def worst_error(self) -> Number:
        """The relative error beyond which a result is refused."""
        return WORST_DOUBLE_ERROR if self.digits is None else arb(10) ** -(self.digits + 1)

    def active(self) -> AbstractContextManager[None]:
        """The context in which this arithmetic's numbers are combined."""
        return nullcontext() if self.double else working(self.bits + 32)

    def number(self, value: Fraction | Number) -> Number:
        if self.double:
            return float(value)
        with self.active():
            return ball(value).mid()

    def array(self, values: Any) -> Array:
        if self.double:
            return np.asarray(values, dtype=float)
        return each(self.number, np.asarray(values, dtype=object))

    def zeros(self, shape: int | tuple[int, ...]) -> Array:
        return np.zeros(shape) if self.double else np.full(shape, arb(0), dtype=object)

    def constant(self, compute: Callable[[], Number]) -> Number:
        """A scalar that `compute` defines in ball arithmetic, rounded once."""
        with working(self.bits + 64):
            return self.number(compute())


DOUBLE = Arithmetic()
