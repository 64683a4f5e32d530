"""A costly function of one number, replaced by Chebyshev interpolants where it is smooth."""

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from fracfem_cli.errors import AccuracyError, InputError

from .arithmetic import Array

_DEGREES = (8, 16, 32)  # each reuses the samples of the one before
_WIDEST = 16  # times the shortest smooth panel inside: wider pieces could miss what that one holds
# Of the whole range. If no such piece fits, the function is too rough or too noisy for any.
_NARROWEST, _NARROWEST_AT_A_BREAK = 2**-9, 2**-24
_FAINT = 1e-6  # of the peak. Below it, as in the tails of a pulse, errors are absolute
_INSET = 1e-13  # of the outer samples, since the function may jump there, or be 0/0


@dataclass
class _Piece:
    start: float
    end: float
    tried: bool = False
    series: Array | None = None


class Interpolated:
    """Pieces are fitted when they are first asked for. Where none fits, the function is called.

    It is smooth between the `breaks`, and samples on the `panels` see all that it does. `norm`
    measures its values and their errors.
    """

    def __init__(
        self, function: Callable[[float], Array], breaks: Array, panels: Array,
        norm: Callable[[Array], float], tolerance: float,
    ) -> None:  # fmt: skip
        self._function, self._panels = function, panels
        self._norm, self._tolerance = norm, tolerance
        self._pieces = [_Piece(start, end) for start, end in pairwise(breaks.tolist())]
        self._inner_breaks, self._range = set(breaks[1:-1].tolist()), breaks[-1] - breaks[0]

    def __call__(self, t: float) -> Array:
        while True:
            last = len(self._pieces) - 1
            index = min(bisect_left(self._pieces, t, key=lambda piece: piece.end), last)
            piece = self._pieces[index]
            start, end = piece.start, piece.end
            # Toward a break the function may be singular. Pieces shrink in proportion.
            at_break = start in self._inner_breaks or end in self._inner_breaks
            if not piece.tried:
                piece.tried = True
                with suppress(InputError, AccuracyError):  # it may fail only at later times
                    piece.series = self._fitted(start, end)
            if piece.series is not None:
                place = (2 * t - start - end) / (end - start)
                return np.asarray(chebyshev.chebval(place, piece.series))
            if end - start <= self._range * (_NARROWEST_AT_A_BREAK if at_break else _NARROWEST):
                return self._function(max(t, start + _INSET * (end - start)))
            middle, tried = (start + end) / 2, at_break and end - start < self._range / 4
            self._pieces[index : index + 1] = [
                _Piece(start, middle, tried and start in self._inner_breaks),
                _Piece(middle, end, tried and end in self._inner_breaks),
            ]

    @cached_property
    def _peak(self) -> float:
        """About the largest value, from samples that lie as densely as the panels do."""
        times = np.quantile(self._panels, (np.arange(_DEGREES[0]) + 0.382) / _DEGREES[0])
        size = 0.0
        for t in times.tolist():
            with suppress(InputError, AccuracyError):
                size = max(size, self._norm(self._function(t)))
        return size

    def _fitted(self, start: float, end: float) -> Array | None:
        overlapping = (self._panels[1:] > start) & (self._panels[:-1] < end)
        if end - start > _WIDEST * np.diff(self._panels)[overlapping].min():
            return None
        inset = _INSET * max(end - start, start)

        @cache
        def sample(share: float) -> Array:
            t = start + (end - start) * np.sin(np.pi / 2 * share) ** 2
            return self._function(min(max(t, start + inset), end - inset))

        for degree in _DEGREES:
            shares = np.arange(degree + 1) / degree
            values = np.array([sample(share) for share in shares.tolist()])
            series = np.linalg.solve(chebyshev.chebvander(-np.cos(np.pi * shares), degree), values)
            size, tail = max(map(self._norm, values)), max(map(self._norm, series[-2:]))
            if tail > self._tolerance * size:
                size = max(size, _FAINT * self._peak)
            if tail <= self._tolerance * size:
                return series
            # A smooth function's tail is about squared by each doubling.
            if tail > self._tolerance ** (degree / _DEGREES[-1]) * size:
                break
        return None
