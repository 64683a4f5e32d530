"""Long sequences of small blocks, of which only a few are computed where the mesh is smooth.

A block is an analytic function of some lengths. Where those are smooth functions of the block's
number, so is the block, and a run of blocks is the polynomial through some samples. Only those
samples are computed and stored, and a product with the run is one large matrix product.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.threads import slices, spread

_BLOCKS_PER_SAMPLE = 3  # in the shortest run that is worth interpolating
# So many of the highest Chebyshev coefficients must be negligible. Symmetry can cancel one.
_TAIL = 2
_FEW_COLUMNS = 2  # for more, it pays to form the blocks of a run
_ENTRIES_PER_TASK = 2**19


class Sampling(NamedTuple):
    samples: int  # in a run; more than 16 would coincide in the shortest
    tolerance: float  # relative, of the lengths and of the polynomial's highest terms
    negligible: float  # a principal component of the samples, relative to the first
    # Entries are judged against the largest, but against no more than this times themselves.
    leniency: float = 0  # 0 sets no such limit


# This tolerance admits the rounding of lengths. The terms beyond the highest are about ε.
TO_ROUNDING = Sampling(samples=16, tolerance=64 * EPS, negligible=3 * EPS)


class _Rule(NamedTuple):
    """Interpolation in a run."""

    samples: Array  # their positions
    weights: Array  # as [position, sample]
    tail: Array  # takes the samples to the highest Chebyshev coefficients


class _Stored(NamedTuple):
    """Consecutive blocks."""

    part: slice  # of the stack
    blocks: Array

    def select(self, some: slice) -> "_Stored":
        return _Stored(_within(self.part, some), self.blocks[some])

    def transposed(self) -> "_Stored":
        return _Stored(self.part, self.blocks.swapaxes(1, 2))

    def multiply(self, x: Array, out: Array) -> None:
        np.matmul(self.blocks, x, out=out)


class _Run(NamedTuple):
    """Consecutive blocks that are combinations of a few others."""

    part: slice
    blocks: Array  # those few
    weights: Array  # as [block of the run, one of the few]

    def select(self, some: slice) -> "_Run":
        return _Run(_within(self.part, some), self.blocks, self.weights[some])

    def transposed(self) -> "_Run":
        return _Run(self.part, self.blocks.swapaxes(1, 2).copy(), self.weights)

    def multiply(self, x: Array, out: Array) -> None:
        terms, height, width = self.blocks.shape
        count, _, columns = x.shape
        if columns > _FEW_COLUMNS:
            formed = self.weights @ self.blocks.reshape(terms, -1)
            np.matmul(formed.reshape(count, height, width), x, out=out)
            return
        for column in range(columns):
            with_each = np.ascontiguousarray(x[..., column]) @ self.blocks.reshape(-1, width).T
            products = with_each.reshape(count, terms, height)
            np.matmul(self.weights[:, None], products, out=out[:, None, :, column])


def _within(part: slice, some: slice) -> slice:
    return slice(part.start + some.start, part.start + some.stop)


_Piece = _Stored | _Run


class Stack:
    """A sequence of blocks of one shape. Vectors are stored as [block, position, vector]."""

    def __init__(self, pieces: Sequence[_Piece]) -> None:
        self._pieces = pieces
        self._count = max(piece.part.stop for piece in pieces)
        _, self._height, width = pieces[0].blocks.shape
        self._tasks = _as_tasks(pieces, self._height * width)

    def __getstate__(self) -> dict[str, object]:
        """`T` holds views. Their copies would take twice the memory, and round differently."""
        return {name: value for name, value in vars(self).items() if name != "T"}

    @cached_property
    def T(self) -> "Stack":
        """The stack of the transposed blocks."""
        return Stack([piece.transposed() for piece in self._pieces])

    def __matmul__(self, x: Array) -> Array:
        """Multiply each block by its own vectors. Any further ones are ignored."""
        y = np.empty((self._count, self._height, x.shape[2]))

        def work(pieces: list[_Piece]) -> None:
            for piece in pieces:
                piece.multiply(x[piece.part], y[piece.part])

        spread(work, self._tasks)
        return y


def stored(blocks: Array) -> Stack:
    """Make a stack that holds all its blocks."""
    return Stack([_Stored(slice(0, len(blocks)), blocks)])


def sampled(compute: Callable[[Array], Array], lengths: Array, sampling: Sampling) -> Stack:
    """Stack the blocks that `compute` gives for their numbers. Block i depends on `lengths[i]`."""
    if not len(lengths):
        return stored(compute(np.arange(0)))
    runs = _interpolated(compute, lengths, sampling)
    return Stack([*runs, *_stored_between(runs, compute, len(lengths))])


@lru_cache(maxsize=256)
def _rule(size: int, count: int) -> _Rule:
    """Interpolate in a run of this size, from the `count` positions next to Chebyshev's points."""
    samples = np.rint((size - 1) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2).astype(int)
    # Lagrange's polynomials, from the products over all samples but one.
    distances = np.arange(size, dtype=float) - samples[:, None]
    distances[np.arange(count), samples] = 1
    products = distances.prod(axis=0)
    weights = (products / distances).T / products[samples]
    weights[samples] = np.eye(count)
    values = np.polynomial.chebyshev.chebvander(2 * samples / (size - 1) - 1, count - 1)
    return _Rule(samples, weights, np.linalg.inv(values)[-_TAIL:])


def _halves(run: slice) -> list[slice]:
    middle = (run.start + run.stop) // 2
    return [slice(run.start, middle), slice(middle, run.stop)]


def _smooth_runs(lengths: Array, runs: list[slice], sampling: Sampling) -> Iterator[slice]:
    """Halve these runs until the samples give all of a run's lengths, or it is too short."""
    for run in runs:
        size = run.stop - run.start
        if size < _BLOCKS_PER_SAMPLE * sampling.samples:
            continue
        if _are_smooth(lengths[run], _rule(size, sampling.samples), sampling.tolerance):
            yield run
        else:
            yield from _smooth_runs(lengths, _halves(run), sampling)


def _are_smooth(lengths: Array, rule: _Rule, tolerance: float) -> bool:
    """Tell whether the rule gives the logarithms of all lengths. The first ones often say no."""
    for some in (lengths[:, :1], lengths):
        logarithms = np.log(some / some[0])
        if not np.abs(rule.weights @ logarithms[rule.samples] - logarithms).max() <= tolerance:
            return False
    return True


def _interpolated(
    compute: Callable[[Array], Array], lengths: Array, sampling: Sampling
) -> list[_Run]:
    """Find the runs that can be interpolated. Their samples are computed together."""
    pieces = []
    untried = [slice(0, len(lengths))]
    while runs := list(_smooth_runs(lengths, untried, sampling)):
        rules = [_rule(run.stop - run.start, sampling.samples) for run in runs]
        numbers = [run.start + rule.samples for run, rule in zip(runs, rules, strict=True)]
        all_samples = np.split(compute(np.concatenate(numbers)), len(runs))
        untried = []
        for run, rule, samples in zip(runs, rules, all_samples, strict=True):
            rows = _judged(samples, sampling.leniency)
            if _has_converged(rows, rule, sampling.tolerance):
                kept = _principal_components(rows, sampling.negligible)
                pieces.append(_Run(run, np.tensordot(kept.T, samples, 1), rule.weights @ kept))
            else:
                untried += _halves(run)
    return sorted(pieces, key=lambda piece: piece.part.start)


def _judged(samples: Array, leniency: float) -> Array:
    """Return a row for each sample, with entries that are too small magnified."""
    rows = samples.reshape(len(samples), -1)
    if not leniency:
        return rows
    sizes = np.abs(rows).max(axis=0)
    return rows / np.where(sizes > 0, np.minimum(leniency * sizes, sizes.max()), 1)


def _has_converged(rows: Array, rule: _Rule, tolerance: float) -> bool:
    """Tell whether the highest terms are negligible beside even the smallest of the blocks."""
    return np.abs(rule.tail @ rows).max() <= tolerance * np.abs(rows).max(axis=1).min()


def _principal_components(rows: Array, negligible: float) -> Array:
    """Return orthonormal combinations of the rows as columns, without the `negligible` ones."""
    triangle = np.linalg.qr(rows.T, mode="r")
    components, sizes, _ = np.linalg.svd(np.transpose(triangle))
    return components[:, : max(1, np.count_nonzero(sizes > negligible * sizes[0]))]


def _stored_between(
    runs: list[_Run], compute: Callable[[Array], Array], count: int
) -> list[_Stored]:
    """Compute the blocks that lie in none of the runs."""
    starts = [0, *(run.part.stop for run in runs)]
    stops = [*(run.part.start for run in runs), count]
    parts = [slice(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]
    if not parts:
        return []
    ends = np.cumsum([part.stop - part.start for part in parts])
    return list(map(_Stored, parts, np.split(compute(np.r_[*parts]), ends[:-1])))


def _as_tasks(pieces: Sequence[_Piece], block_size: int) -> list[list[_Piece]]:
    """Cut long pieces, and group short ones by their places."""
    tasks: dict[int, list[_Piece]] = {}
    for piece in pieces:
        for some in slices(piece.part.stop - piece.part.start, _ENTRIES_PER_TASK // block_size):
            short = piece.select(some)
            tasks.setdefault(short.part.start * block_size // _ENTRIES_PER_TASK, []).append(short)
    return list(tasks.values())
