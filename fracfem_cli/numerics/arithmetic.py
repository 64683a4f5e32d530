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
Number = Any  # a float or an arb; FLINT ships no types that hold for every supported version

EPS = 2.0**-52
# Digits carried beyond those promised. They absorb the rounding of sums and what a small
# error loses when it is formed as a difference; conditioning is added on top where it arises.
GUARD_DIGITS = 24
MAX_BITS = 2**18
WORST_DOUBLE_ERROR = 1e-7

_DOUBLE_BITS = 53
_LONG_SUM = 2**14  # terms, from which `math.fsum` takes milliseconds
# Bits beyond those of an arithmetic: while its numbers are combined, and for a constant, which
# is to be rounded only once.
_WORKING_SPARE_BITS = 32
CONSTANT_SPARE_BITS = 64
_RETRY_SPARE_BITS = 32  # beyond those that a first attempt lacked

# FLINT has one precision for the whole process, so threads take turns.
_PRECISION_LOCK = threading.RLock()


@contextmanager
def working(bits: int) -> Iterator[None]:
    """Compute with balls of this many bits."""
    with _PRECISION_LOCK:
        previous = ctx.prec
        ctx.prec = bits
        try:
            yield
        finally:
            ctx.prec = previous


def ball(value: Fraction | Number) -> Number:
    """Return a ball at the working precision that contains `value`."""
    if isinstance(value, Fraction):
        return arb(fmpq(value.numerator, value.denominator))
    return arb(value)


def _ball_from(mantissa: int, exponent: int) -> Number:
    return arb((mantissa, exponent))


def _reduce_ball(value: arb) -> tuple[Callable[[int, int], Number], tuple[int, int]]:
    mantissa, exponent = value.mid().man_exp()
    return _ball_from, (int(mantissa), int(exponent))


# FLINT's balls do not pickle. Ours are midpoints wherever they are stored.
copyreg.pickle(arb, _reduce_ball)


def each(function: Callable[..., object], *arrays: Array | Number) -> Array:
    """Apply a scalar function to every element, giving an object array."""
    with np.errstate(all="ignore"):  # FLINT may leave the processor's status flags set
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def midpoints(values: Array) -> Array:
    """Return balls without their radii, and floats as they are."""
    return each(arb.mid, values) if values.dtype == object else values


def finite(values: Array) -> Array:
    """Tell for each value whether it is finite."""
    if values.dtype != object:
        return np.isfinite(values)
    return each(lambda v: arb(v).is_finite(), values).astype(bool)


def certified(compute: Callable[[], Array], bits: int, spare: int = 32) -> Array:
    """Return the midpoints of `compute()`, at a precision where each ball proves `bits` bits.

    The first attempt has `spare` bits more than that.
    """
    precision = bits + spare
    while precision <= MAX_BITS:
        with working(precision):
            balls = compute()
            proved_bits = min(b.rel_accuracy_bits() for b in balls.flat)
        if proved_bits >= bits:
            return midpoints(balls)
        if proved_bits > 0:
            precision += bits - proved_bits + _RETRY_SPARE_BITS
        else:  # nothing shows how many bits were lost
            precision *= 2
    raise AccuracyError(f"{MAX_BITS} bits of working precision do not suffice; lower the grading")


def to_fraction(value: Number) -> Fraction:
    """Return the exact value of a float, or of a ball's midpoint."""
    if not isinstance(value, arb):
        return Fraction(value)
    mantissa, exponent = value.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def to_mpf(value: Number) -> mpmath.mpf:
    """Return a ball's midpoint with all its bits, whatever mpmath's own precision is."""
    mantissa, exponent = value.mid().man_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def from_mpf(value: mpmath.mpf) -> Number:
    if not mpmath.isfinite(value):
        return arb.nan()
    negative, mantissa, exponent, _ = value._mpf_
    signed_mantissa = -int(mantissa) if negative else int(mantissa)
    return arb((signed_mantissa, int(exponent)))


def log2(value: Number) -> float:
    """Return the logarithm of a positive number, which may lie outside the range of float64."""
    if isinstance(value, arb):
        return float(value.log()) / math.log(2)
    return math.log2(value)


def largest(values: Array) -> Number:
    """Return max |values|."""
    return np.abs(midpoints(values)).max()


def negative_part(values: Array) -> Array:
    """Return max(-values, 0), in the arithmetic of the values."""
    return np.where(values < 0, -values, 0 * values)


def running_sum(values: Array) -> Array:
    """Return cumulative sums along the first axis, compensated so that errors do not pile up."""
    sums = np.cumsum(values, axis=0)
    if values.dtype != object and len(values) > 2:
        # Knuth's two-sum gives exactly what each addition has lost.
        added = sums[1:] - sums[:-1]
        lost = (sums[:-1] - (sums[1:] - added)) + (values[1:] - added)
        sums[1:] += np.cumsum(lost, axis=0)
    return sums


def total(values: Array) -> Number:
    """Sum a vector. A sum of floats is as good as if it were taken in twice the precision."""
    if values.dtype == object:
        return values.sum()
    return math.fsum(values) if len(values) < _LONG_SUM else float(running_sum(values)[-1])


@dataclass(frozen=True)
class Arithmetic:
    """A kind of number: float64 if `digits` is None, else balls that deliver so many digits."""

    digits: int | None = None

    def __str__(self) -> str:
        return str(self.digits or "double")

    @property
    def double(self) -> bool:
        return self.digits is None

    @property
    def bits(self) -> int:
        if self.digits is None:
            return _DOUBLE_BITS
        return math.ceil((self.digits + GUARD_DIGITS) * math.log2(10))

    @property
    def eps(self) -> Number:
        """The distance from 1 to the next larger number."""
        return EPS if self.double else arb((1, 1 - self.bits))

    @property
    def worst_error(self) -> Number:
        """The relative error beyond which a result is refused."""
        return WORST_DOUBLE_ERROR if self.digits is None else arb(10) ** -(self.digits + 1)

    def active(self) -> AbstractContextManager[None]:
        """Return the context in which this arithmetic's numbers are combined."""
        return nullcontext() if self.double else working(self.bits + _WORKING_SPARE_BITS)

    def number(self, value: Fraction | Number) -> Number:
        """Round a value to this arithmetic."""
        if self.double:
            return float(value)
        with self.active():
            return ball(value).mid()

    def array(self, values: object) -> Array:
        """Round an array, or nested sequences of numbers, to this arithmetic."""
        if self.double:
            return np.asarray(values, dtype=float)
        return each(self.number, np.asarray(values, dtype=object))

    def zeros(self, shape: int | tuple[int, ...]) -> Array:
        return np.zeros(shape) if self.double else np.full(shape, arb(0), dtype=object)

    def constant(self, compute: Callable[[], Number]) -> Number:
        """Evaluate a scalar that `compute` defines in ball arithmetic, and round it once."""
        with working(self.bits + CONSTANT_SPARE_BITS):
            return self.number(compute())


DOUBLE = Arithmetic()
