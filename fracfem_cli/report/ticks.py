"""Ticks on linear axes and colour bars.

Each label gives its tick's whole value. Matplotlib's common factor would stand where the title
does, and is easily overlooked.
"""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import Formatter, MaxNLocator

from fracfem_cli.numerics.arithmetic import Array

# Outside this range of sizes, labels have exponents.
_DECIMALS_FROM = 1e-3
_DECIMALS_UP_TO = 1e5
_LABEL_TOLERANCE = 1e-3  # how far a label may be off, as a share of the spacing of the ticks
_MOST_DECIMALS = 16  # float64 holds no more
_CONSTANT_SHARE = 1e-9  # values that vary by a smaller share of their size differ only by rounding


def round_ticks() -> MaxNLocator:
    """Make a locator of a few ticks at round values."""
    return MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=1)


def is_constant(values: Array) -> bool:
    """Tell whether the values are equal but for rounding. NaN is ignored."""
    spread = np.nanmax(values) - np.nanmin(values)
    return bool(spread <= _CONSTANT_SHARE * np.nanmax(np.abs(values)))


def _label(tick: float, decimals: int, with_exponent: bool) -> str:
    if not with_exponent:
        return f"{tick:.{decimals}f}"
    if tick == 0:
        return "0"
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{tick:.{decimals}e}")  # 1e+05 becomes 1e5


class WholeLabels(Formatter):
    """Labels all ticks alike, with the fewest digits that give every one."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        ticks = np.array(values, dtype=float)
        size = np.abs(ticks).max(initial=0)
        spacing = np.diff(ticks).min() if len(ticks) > 1 else size
        tolerance = _LABEL_TOLERANCE * spacing
        with_exponent = not _DECIMALS_FROM <= size < _DECIMALS_UP_TO
        ticks[np.abs(ticks) <= tolerance] = 0
        for decimals in range(_MOST_DECIMALS + 1):
            labels = [_label(tick, decimals, with_exponent) for tick in ticks]
            errors = np.abs(np.array(labels, dtype=float) - ticks)
            if (errors <= tolerance).all():
                break
        return [self.fix_minus(label) for label in labels]
