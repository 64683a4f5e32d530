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
# The narrowest pieces, as shares of the whole range. If no such piece fits, the function is too
# rough or too noisy for any. Toward a breakpoint it may be singular, and pieces shrink further.
_NARROWEST = 2**-9
_NARROWEST_AT_A_BREAKPOINT = 2**-24
# Once a piece at a breakpoint is narrower than this share and still does not fit, the function is
# taken to be singular there. No samples are then spent on the parts that touch the breakpoint.
_SINGULAR_WIDTH = 1 / 4
_FAINT = 1e-6  # of the peak. Below it, as in the tails of a pulse, errors are absolute
_INSET = 1e-13  # of the outer samples, since the function may jump there, or be 0/0
_PEAK_SAMPLES = 8
_PEAK_SAMPLE_OFFSET = 0.382  # the golden section, which keeps them off round numbers


@dataclass
class _Piece:
    start: float
    end: float
    tried: bool = False  # whether a fit has been attempted, or ruled out
    series: Array | None = None  # the Chebyshev coefficients, if it has been fitted


class Interpolated:
    """A function that is fitted piece by piece, as its values are asked for.

    A piece that does not fit is halved. Where even the narrowest does not, the function is called.

    The function must be smooth between the `breakpoints`, which include the two ends, and samples
    on the `panels` must see all that it does. `norm` measures its values and their errors, and
    `tolerance` is relative to its size on a piece.
    """

    def __init__(
        self,
        function: Callable[[float], Array],
        breakpoints: Array,
        panels: Array,
        norm: Callable[[Array], float],
        tolerance: float,
    ) -> None:
        self._function = function
        self._panels = panels
        self._norm = norm
        self._tolerance = tolerance
        self._pieces = [_Piece(start, end) for start, end in pairwise(breakpoints.tolist())]
        self._inner_breakpoints = set(breakpoints[1:-1].tolist())
        self._range = breakpoints[-1] - breakpoints[0]

    def __call__(self, t: float) -> Array:
        while True:
            index = self._index_of(t)
            piece = self._pieces[index]
            if not piece.tried:
                piece.tried = True
                with suppress(InputError, AccuracyError):  # it may fail only at later times
                    piece.series = self._fit(piece.start, piece.end)
            width = piece.end - piece.start
            if piece.series is not None:
                place = (2 * t - piece.start - piece.end) / width
                return np.asarray(chebyshev.chebval(place, piece.series))
            if width <= self._narrowest_width(piece):
                return self._function(max(t, piece.start + _INSET * width))
            self._pieces[index : index + 1] = self._halves(piece)

    def _index_of(self, t: float) -> int:
        """Find the piece that holds t. An end that two pieces share belongs to the earlier."""
        index = bisect_left(self._pieces, t, key=lambda piece: piece.end)
        return min(index, len(self._pieces) - 1)

    def _narrowest_width(self, piece: _Piece) -> float:
        if piece.start in self._inner_breakpoints or piece.end in self._inner_breakpoints:
            return self._range * _NARROWEST_AT_A_BREAKPOINT
        return self._range * _NARROWEST

    def _halves(self, piece: _Piece) -> list[_Piece]:
        middle = (piece.start + piece.end) / 2
        left = _Piece(piece.start, middle)
        right = _Piece(middle, piece.end)
        if piece.end - piece.start < _SINGULAR_WIDTH * self._range:
            left.tried = piece.start in self._inner_breakpoints
            right.tried = piece.end in self._inner_breakpoints
        return [left, right]

    @cached_property
    def _peak(self) -> float:
        """An estimate of the largest value, from samples that lie as densely as the panels do."""
        shares = (np.arange(_PEAK_SAMPLES) + _PEAK_SAMPLE_OFFSET) / _PEAK_SAMPLES
        peak = 0.0
        for t in np.quantile(self._panels, shares).tolist():
            with suppress(InputError, AccuracyError):
                peak = max(peak, self._norm(self._function(t)))
        return peak

    def _shortest_panel(self, start: float, end: float) -> float:
        overlapping = (self._panels[1:] > start) & (self._panels[:-1] < end)
        return np.diff(self._panels)[overlapping].min()

    def _fit(self, start: float, end: float) -> Array | None:
        """Return the coefficients of the first degree that meets the tolerance, or None."""
        if end - start > _WIDEST * self._shortest_panel(start, end):
            return None
        inset = _INSET * max(end - start, start)

        @cache
        def sample(share: float) -> Array:
            """Evaluate the function at the Chebyshev point of the angle π · share."""
            t = start + (end - start) * np.sin(np.pi / 2 * share) ** 2
            return self._function(min(max(t, start + inset), end - inset))

        for degree in _DEGREES:
            shares = np.arange(degree + 1) / degree
            values = np.array([sample(share) for share in shares.tolist()])
            vandermonde = chebyshev.chebvander(-np.cos(np.pi * shares), degree)
            series = np.linalg.solve(vandermonde, values)
            size = max(map(self._norm, values))
            tail = max(map(self._norm, series[-2:]))
            if tail > self._tolerance * size:  # only then is the peak worth its samples
                size = max(size, _FAINT * self._peak)
            if tail <= self._tolerance * size:
                return series
            if _is_out_of_reach(tail, size, degree, self._tolerance):
                break
        return None


def _is_out_of_reach(tail: float, size: float, degree: int, tolerance: float) -> bool:
    """Predict whether even the highest degree will miss the tolerance.

    A smooth function's relative tail is about squared by each doubling of the degree.
    """
    return tail > tolerance ** (degree / _DEGREES[-1]) * size
