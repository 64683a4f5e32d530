"""The axes of a panel of curves: linear, logarithmic, or logarithmic beyond float64."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from fracfem_cli.numerics.arithmetic import Array

from .ticks import WholeLabels, is_constant

_MAX_DECADES = 200  # beyond 10^±this, Matplotlib's logarithmic axes overflow
_PLAIN_LABEL_DECADES = 2  # a longer axis has enough powers of ten to need no other labels
_CROWDED_DECADES = 12  # on a longer x axis, Matplotlib's own labels would touch; empirical
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _power_of_ten(exponent: float) -> str:
    """Write 10^exponent as plain text, which is set many times faster than mathematics."""
    return "10" + str(round(exponent)).translate(_SUPERSCRIPTS)


class CurveAxis:
    """Sets up one axis, and converts between the curves' coordinates and Matplotlib's.

    On a logarithmic axis the curves' coordinates are log10. Matplotlib gets their powers of ten
    if it can handle them, and otherwise the exponents, on a linear axis that is labelled in powers.
    """

    def __init__(self, axes: Axes, name: Literal["x", "y"], log: bool, values: list[Array]) -> None:
        self._axes = axes
        self._name = name
        self._axis = axes.xaxis if name == "x" else axes.yaxis
        finite = np.concatenate([[], *(v[np.isfinite(v)] for v in values)])
        self._takes_powers = log and np.abs(finite).max(initial=0) < _MAX_DECADES
        if self._takes_powers:
            self._set_up_logarithmic(finite)
        elif log:
            self._set_up_exponents()
        else:
            self._set_up_linear(finite)

    def to_matplotlib(self, coordinates: ArrayLike) -> Array:
        values = np.asarray(coordinates)
        return 10.0**values if self._takes_powers else values

    def from_matplotlib(self, values: ArrayLike) -> Array:
        return np.log10(values) if self._takes_powers else np.asarray(values)

    def _set_limits(self, low: float, high: float) -> None:
        self._axes.set(**{f"{self._name}lim": (low, high)})

    def _set_up_logarithmic(self, exponents: Array) -> None:
        self._axes.set(**{f"{self._name}scale": "log"})
        if len(exponents) == 0:
            self._set_limits(0.1, 1)
            return
        if np.ptp(exponents) > _PLAIN_LABEL_DECADES:
            self._axis.set_major_formatter(FuncFormatter(lambda v, _: _power_of_ten(np.log10(v))))
            self._axis.set_minor_formatter(NullFormatter())
        decades_with_one = np.ptp(np.append(exponents, 0))  # of a range that includes 10^0
        if self._name == "x" and decades_with_one > _CROWDED_DECADES:
            self._axis.set_major_locator(LogLocator(numticks=6))

    def _set_up_exponents(self) -> None:
        self._axis.set_major_locator(MaxNLocator(5, integer=True))
        self._axis.set_major_formatter(FuncFormatter(lambda v, _: _power_of_ten(v)))

    def _set_up_linear(self, values: Array) -> None:
        self._axis.set_major_formatter(WholeLabels())
        if values.any() and is_constant(values):  # or the axis would magnify their rounding
            low, high = sorted([0.5 * values[0], 1.5 * values[0]])
            self._set_limits(low, high)
