"""Ticks on linear axes and colour bars. Each label is a whole number by itself: Matplotlib's common
factor stands where the title does, and is easily overlooked."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import Formatter, MaxNLocator

from fracfem_cli.numerics.arithmetic import Array

_DECIMALS_FROM, _DECIMALS_UP_TO = 1e-3, 1e5
_ROUNDING = 1e-9  # a smaller share of their size is no range of values


def round_ticks() -> MaxNLocator:
    return MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=1)


def is_constant(values: Array) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) <= _ROUNDING * np.nanmax(np.abs(values)))


class WholeLabels(Formatter):
    """With the fewest digits that give every tick."""

    def __call__(self, x: float, pos: Any = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        ticks = np.array(values, dtype=float)
        size = np.abs(ticks).max(initial=0)
        slack = 1e-3 * (np.diff(ticks).min() if len(ticks) > 1 else size)
        kind = "f" if _DECIMALS_FROM <= size < _DECIMALS_UP_TO else "e"
        ticks[np.abs(ticks) <= slack] = 0
        for digits in range(17):
            labels = [f"{x:.{digits}{kind}}" if x or kind == "f" else "0" for x in ticks]
            if (np.abs(np.array(labels, dtype=float) - ticks) <= slack).all():
                break
        return [self.fix_minus(re.sub(r"e\+?(-?)0?", r"e\1", label)) for label in labels]
