"""The exact entries of S. Each comes from the cheapest of three formulas that is accurate."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array, eye_array

from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import slices, spread

from .by_edges import ByEdges
from .by_moments import DEGREE, ByMoments
from .by_triangles import ByTriangles
from .hats import Hats

# Errors are relative to √(S_jj S_kk).
PROMISE = 1e-8
_GOAL = 1e-9  # a slower formula is tried for an entry that may be worse
_ROWS = 64  # of a block, at most. Its hats share most of their edges
_COLUMNS = 256
_PAIRS_AT_ONCE = 2048  # of hats, by triangles


class Entries:
    """Of (-Δ)^s alone, for the inner nodes in their order."""

    def __init__(self, mesh: Triangulation, s: Fraction, cancellation: float = 1) -> None:
        """`cancellation` is Σ S_jj u_j² over uᵀSu for a smooth u, whose energy is to be right."""
        self._hats = Hats(mesh, s)
        self._scale = self._hats.unit ** float(2 - 2 * s)
        self._by_edges = ByEdges(self._hats, s)
        self._by_moments = ByMoments(self._hats, s, cancellation)
        self._by_triangles = ByTriangles(self._hats, s)
        self._groups = _groups(self._hats.centres, np.arange(len(self._hats.nodes)))
        self._errors: list[float] = []  # the largest of each block so far

    @property
    def rounding(self) -> float:
        """Estimate the largest error of the entries so far, relative to √(S_jj S_kk).

        If there are none yet, those of the hats that share a triangle are computed for it.
        """
        if not self._errors:
            self.on_pattern(self._hats.mesh.on_unknowns(self._hats.mesh.mass))
        return max(self._errors) + self._by_edges.error_of_heights()

    def diagonal(self) -> Array:
        return self.on_pattern(eye_array(len(self._hats.nodes), format="csr")).data

    def dense(self) -> Array:
        S = np.empty((len(self._hats.nodes),) * 2)

        def fill(number: int) -> None:
            rows = self._groups[number]
            later = np.concatenate(self._groups[number:])
            strip = self._strip(rows, later, np.ones((len(rows), len(later)), dtype=bool))
            S[np.ix_(rows, later)] = strip
            S[np.ix_(later, rows)] = strip.T

        spread(fill, range(len(self._groups)))
        return S

    def on_pattern(self, pattern: csr_array) -> csr_array:
        """The entries at the stored places of a symmetric pattern."""
        S = csr_array((np.zeros(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
        if not S.has_sorted_indices:
            S = S.sorted_indices()
        order = np.concatenate(self._groups)
        ranks = np.argsort(order)

        def fill(rows: Array) -> None:
            """Only toward this group and later ones. The transpose gives the rest."""
            counts = S.indptr[rows + 1] - S.indptr[rows]
            row = np.arange(len(rows)).repeat(counts)
            places = np.arange(len(row)) + (S.indptr[rows + 1] - np.cumsum(counts))[row]
            rank = ranks[S.indices[places]]
            is_later = rank >= ranks[rows[0]]
            row, places, rank = row[is_later], places[is_later], rank[is_later]
            later = np.union1d(ranks[rows], rank)
            column = np.searchsorted(later, rank)
            wanted = np.zeros((len(rows), len(later)), dtype=bool)
            wanted[row, column] = True
            strip = self._strip(rows, order[later], wanted)
            strip[:, : len(rows)] /= 2
            S.data[places] = strip[row, column]

        spread(fill, self._groups)
        S.data += S.T.tocsr().data
        return S

    def _strip(self, rows: Array, columns: Array, wanted: Array) -> Array:
        """The wanted entries of a group with these columns, of which the first are its own."""
        parts = slices(len(columns), _COLUMNS)
        strip = np.hstack([self._block(rows, columns[part], wanted[:, part]) for part in parts])
        own = strip[:, : len(rows)]
        own[:] = (own + own.T) / 2
        return self._scale * strip

    def _block(self, rows: Array, columns: Array, wanted: Array) -> Array:
        """The wanted entries, in the hats' unit. The others mean nothing."""
        values = np.zeros(wanted.shape)
        errors = self._by_edges.quick_errors(rows, columns)
        goals = _GOAL / self._hats.disparities(rows, columns)
        remainders = self._by_moments.remainders(rows, columns)
        left_by_series = remainders.after(DEGREE)
        is_rough = wanted & (errors > goals)
        # The edges give a whole column at the price of one entry.
        is_far = wanted & (remainders.are_negligible() | ~wanted).all(axis=0)
        is_far |= is_rough & (left_by_series <= goals)
        is_near = wanted & ~is_far
        needs_care = (is_rough & is_near).any(axis=0)

        for i, k in _enclosing(is_near & ~needs_care):
            values[np.ix_(i, k)] = self._by_edges.quick(rows[i], columns[k])
        for i, k in _enclosing(is_near & needs_care):
            place = np.ix_(i, k)
            values[place], errors[place] = self._by_edges.careful(rows[i], columns[k])
        for i, k in _enclosing(is_far):
            degree = remainders.degree_for(is_far)
            series = self._by_moments.block(rows[i], columns[k], degree)
            values[is_far] = series[is_far[np.ix_(i, k)]]
            errors[is_far] = remainders.after(degree)[is_far]
        errors[~wanted] = 0
        self._mend(rows, columns, values, errors, goals)
        self._errors.append(float(errors.max()))
        return values

    def _mend(
        self, rows: Array, columns: Array, values: Array, errors: Array, goals: Array
    ) -> None:
        """Replace the entries that miss the goal, where the triangles do better."""
        poor_rows, poor_columns = np.nonzero(errors > goals)
        for part in slices(len(poor_rows), _PAIRS_AT_ONCE):
            i, k = poor_rows[part], poor_columns[part]
            mended, left = self._by_triangles.entries(
                rows[i], columns[k], goals[i, k], errors[i, k]
            )
            values[i, k] = np.where(np.isfinite(left), mended, values[i, k])
            errors[i, k] = np.minimum(left, errors[i, k])


def _enclosing(chosen: Array) -> Iterator[tuple[Array, Array]]:
    """The rows and the columns that hold these entries, if there are any."""
    if chosen.any():
        yield np.flatnonzero(chosen.any(axis=1)), np.flatnonzero(chosen.any(axis=0))


def _groups(centres: Array, hats: Array) -> list[Array]:
    """Halve these hats along their longest axis, until each part fits a block's rows."""
    if len(hats) <= _ROWS:
        return [hats]
    offsets = centres[hats] - centres[hats].mean()
    along = (offsets * np.exp(-0.5j * np.angle(offsets @ offsets))).real
    first, second = np.array_split(hats[np.argsort(along, kind="stable")], 2)
    return _groups(centres, first) + _groups(centres, second)
