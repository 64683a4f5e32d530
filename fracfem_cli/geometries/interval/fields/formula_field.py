"""A formula as a field: evaluated to the accuracy of the arithmetic, with bounded work.

This is the first stage on the way from a formula to a load vector (see `integrals/loads.py`).
It takes the parsed formula, and gives quadrature a function that it can trust at any point.

When the field is made, by `formula_field`:

1. Put in s, and simplify the formula.
2. Probe it in ball arithmetic, which bounds each value's error. The probes give its size, and show
   whether float64 can be trusted with it at all.
3. If it has no value at this s, try its limit in s instead (`LimitInS`).

When it is asked for values, by `Formula.__call__`:

4. Evaluate all points in float64, with a running bound on the error.
5. Evaluate again in balls those points whose bound is too large (`formula_in_balls.py`). So
   (1 - x^2)^s is right even where x has rounded to an end point. In multiple precision, all points
   take this path.

`Formula.outline` takes the same two paths to tell what the formula does between its samples, which
`narrow_features.py` needs. During an integral, `Formula.work_limit` limits the work of both.
"""

from contextlib import AbstractContextManager
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.enclosures import outline_in_floats
from fracfem_cli.formulas.evaluation import in_floats
from fracfem_cli.formulas.operations import OPERATIONS
from fracfem_cli.formulas.trees import Tree
from fracfem_cli.geometries.interval.integrals.loads import harmless_potential
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Points, at_shares
from fracfem_cli.limits import FUNCTION_EXPONENT
from fracfem_cli.numerics.arithmetic import DOUBLE, EPS, Arithmetic, Array, Number, midpoints
from fracfem_cli.numerics.outlines import Outline

from .formula_in_balls import UNDERFLOW, FormulaInBalls, overwrite_rows

# The probes, as shares of the interval. The even ones avoid round shares, where a zero or a pole is
# likely. Those near the ends test float64 where x loses digits, and do not count for the size.
_EVEN_PROBES = (np.arange(29) + 0.382) / 29
_END_PROBES = np.array([1e-3, 1 - 1e-3, 1 - 1e-2])
_ASSUMED_SIZE = 1e-50  # stands in for the size of a formula that is zero at every probe
_POTENTIALS = ("potential", "weight")  # the names of the fields that multiply u

_SPOT_CHECKS = 24  # so many float64 values of a special function are compared with balls per call
_OUTLINE_DISCOUNT = 1e-3  # on error bounds: a shape shows in far fewer digits than values need
_FLOAT_OUTLINE_COST = 2  # the work of a sample in an outline, relative to that of a plain value

# The work that one integral may take up to 30 digits, in the microseconds of `work_meter.py`.
_WORK = 1e7
_WORK_PER_ELEMENT = 4e3
_THIRTY_DIGITS = Arithmetic(30).bits

# For a limit in s. All three are empirical.
_LIMIT_MARGIN_BITS = 40  # s is moved by this many bits less than a rounding unit
_LIMIT_AGREEMENT = 1e-12  # the relative difference that is allowed between the two sides
_SUSPECT_GROWTH = 1e3  # a value this many times the largest probe may belong to a pole in s


def formula_field(
    tree: Tree, name: str, interval: Ends, s: Fraction | None, arithmetic: Arithmetic
) -> "Formula":
    """Make the field of a parsed formula, or of its limit in s if it has no value at this s."""
    try:
        return Formula(tree, name, interval, s)
    except InputError as failure:
        if s is None or not trees.uses(tree, ("s",)):
            raise
        try:
            return LimitInS(tree, name, interval, s, arithmetic.bits, failure)
        except (InputError, AccuracyError):
            raise failure from None


class Formula(FormulaInBalls):
    """A formula that is evaluated in float64 where that is accurate, and in balls elsewhere.

    Each value is right to `noise` rounding units: of itself, or of the formula's least size at the
    probes if that is larger.
    """

    def __init__(
        self,
        tree: Tree,
        name: str,
        interval: Ends,
        s: Fraction | None,
        extra_bits: int = 0,
        probes: Points | None = None,
    ) -> None:
        super().__init__(tree, name, s, extra_bits)
        self._interval = interval
        # Whether it calls a special function that may lose more digits than the bound allows for.
        self._may_lose_digits = any(OPERATIONS[call[0]].may_lose_digits for call in self._calls)
        if probes is None:
            probes = at_shares(interval, np.concatenate([_EVEN_PROBES, _END_PROBES]), DOUBLE)
        with self._work.limited_to(_WORK):
            self.samples = self._precise(probes)
            sizes = np.abs(self.samples[: -len(_END_PROBES)])
            self._require_size_in_range(sizes)
            self._set_sizes(sizes, float(probes.grid.length))
            self._floats_hold = self._floats_match_samples(probes)

    def _require_size_in_range(self, sizes: Array) -> None:
        limit = 10**FUNCTION_EXPONENT
        tiny_constant = isinstance(self._tree, Fraction) and 0 < abs(self._tree) * limit < 1
        if tiny_constant or sizes.mean() > limit:
            raise InputError(
                f"the size of {self.name} lies beyond the limit of 1e±{FUNCTION_EXPONENT}"
            )

    def _set_sizes(self, sizes: Array, length: float) -> None:
        """Set the two sizes that errors near a zero are measured by, from |samples|."""
        self._size = float(sizes.min())
        if self.name in _POTENTIALS:
            # Every probe may lie on a high wall, while u lives in a well between them.
            self._size = min(self._size, harmless_potential(length))
        if sizes.any():
            self._nonzero_size = min(1, sizes[sizes > 0].min())
        else:
            self._nonzero_size = _ASSUMED_SIZE

    def _floats_match_samples(self, probes: Points) -> bool:
        """Test float64, since a library function may be less accurate than the bound assumes."""
        values, trusted = self._in_floats(probes)
        accurate = self._acceptable(values, np.abs(values - self.samples))
        return bool(accurate[trusted].all())

    def __call__(self, points: Points) -> Array:
        arithmetic = points.grid.arithmetic
        if not (arithmetic.double and self._floats_hold):
            return super().__call__(points)
        values, trusted = self._in_floats(points)
        if self._may_lose_digits and not self._passes_spot_check(points, values, trusted):
            self._floats_hold = False
            return super().__call__(points)
        if not trusted.all():
            values[~trusted] = self._precise(points.select(~trusted))
        return values

    def _in_floats(self, points: Points) -> tuple[Array, Array]:
        """Return the values in float64, and a mask of those whose error bound is small enough."""
        self._work.charge_floats(points.count)
        with np.errstate(all="ignore"):
            values, errors = in_floats(self._tree, points)
            values = values + np.zeros(points.shape)  # a constant has no shape of its own
            trusted = self._acceptable(values, errors / self._error_factor(points))
        return values, trusted

    def _acceptable(self, values: Array, errors: Array) -> Array:
        """Return a mask of the values that keep the class's promise in spite of these errors."""
        allowed = self.noise * EPS * np.maximum(np.abs(values), self._size)
        return np.isfinite(values) & (errors <= allowed + UNDERFLOW)

    def _error_factor(self, points: Points) -> Array | float:
        """Return a factor on the error that is allowed at these points. Exterior data raise it."""
        return 1

    def _passes_spot_check(self, points: Points, values: Array, trusted: Array) -> bool:
        """Compare a few of the trusted values, evenly spread, with balls."""
        if not trusted.any():
            return True
        candidates = np.argwhere(trusted)
        evenly = np.linspace(0, len(candidates) - 1, _SPOT_CHECKS, dtype=int)
        chosen = tuple(candidates[evenly].T)
        truth = self._precise(points.select(chosen))
        return bool(self._acceptable(truth, np.abs(values[chosen] - truth)).all())

    def outline(self, points: Points) -> Outline:
        """Bound the formula on each panel, also between its samples, operation by operation."""
        if not points.grid.arithmetic.double:
            return super().outline(points)
        self._work.charge_floats(_FLOAT_OUTLINE_COST * points.count)
        outline, (values, errors) = outline_in_floats(self._tree, points)
        with np.errstate(all="ignore"):
            accurate = self._acceptable(values, errors * _OUTLINE_DISCOUNT).all(axis=1)
        trusted = accurate & outline.known
        if not trusted.all():
            overwrite_rows(outline, ~trusted, super().outline(points.select(~trusted)))
        return outline

    def work_limit(self, grid: LineGrid) -> AbstractContextManager[None]:
        """Limit the work of one integral. More elements and more digits are allowed more."""
        for_the_digits = max(1, grid.arithmetic.bits / _THIRTY_DIGITS) ** 3
        return self._work.limited_to((_WORK + _WORK_PER_ELEMENT * len(grid.h)) * for_the_digits)

    def value(self, arithmetic: Arithmetic) -> Number:
        """Return the value of a formula that does not depend on x."""
        with arithmetic.active():
            middle = at_shares(self._interval, np.array([0.5]), arithmetic)
            return self._precise(middle).item()


class LimitInS(Formula):
    """A formula that is 0/0 at its s, as the usual Riesz loads are at s = 1/2.

    It is taken at an s just above, so near that no digit changes. An s just below has to give the
    same values; otherwise there is no limit, and the original `failure` is raised.
    """

    def __init__(
        self, tree: Tree, name: str, interval: Ends, s: Fraction, bits: int, failure: InputError
    ) -> None:
        shift_bits = bits + _LIMIT_MARGIN_BITS
        shift = Fraction(1, 2**shift_bits)
        extra_bits = 2 * shift_bits  # for the cancellation in 0/0
        super().__init__(tree, name, interval, s + shift, extra_bits)
        # With equal shifts, the two sides of an even pole would agree.
        self._below = Formula(tree, name, interval, s - 3 * shift, extra_bits)
        self._largest_sample = np.abs(self.samples).max()
        self._cause = failure.cause
        self._remedy = failure.remedy
        difference = np.abs(self.samples - self._below.samples).max()
        if not difference < _LIMIT_AGREEMENT * self._largest_sample:
            raise failure
        self.note = f"{name} has no value at this s, so its limit in s is used."

    def __call__(self, points: Points) -> Array:
        values = super().__call__(points)
        # The limit may fail on a part of the interval that no probe has met.
        suspect = midpoints(np.abs(values)) > _SUSPECT_GROWTH * self._largest_sample
        if suspect.any():
            ratios = self._below(points.select(suspect)) / values[suspect]
            if not (midpoints(np.abs(ratios - 1)) < _LIMIT_AGREEMENT).all():
                raise InputError(self._cause, self._remedy)
        return values
