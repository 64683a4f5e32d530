"""Blocks of S = c JᵀEJ. The formula holds for all pairs of hats, but cancels for distant ones."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import product

import numpy as np
from scipy.sparse import csc_array

from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.threads import slices

from .edge_pairs import LARGEST_TILT, EdgePairs, Edges
from .hats import Hats
from .jumps import jumps
from .line_integrals import LineIntegrals

_EDGES_AT_ONCE = 2048  # bounds the memory, also for a hat with thousands of edges
_QUICK_TILT = 2e-2  # few pairs of edges are as parallel as this
_MARGIN = 4.0  # errors stay below so many of their standard deviations, as measured


class ByEdges:
    """Errors are relative to √(S_jj S_kk)."""

    def __init__(self, hats: Hats, s: Fraction) -> None:
        self._hats = hats
        self._lines = LineIntegrals(s)
        self._jumps = jumps(hats.mesh)
        gammas = math.gamma(1 + s) / math.gamma(2 - s)
        self._c = 4 ** float(s - 1) * gammas / (math.pi * float((4 - 2 * s) * (3 - 2 * s)))
        self._steepness = np.sqrt(self._jumps.power(2).sum(axis=0)) / hats.norms

    def error_of_heights(self) -> float:
        """What any entry may lose, since a height is uncertain by ε times its triangle's length."""
        mesh = self._hats.mesh
        return EPS * float((mesh.diameters / mesh.heights).max()) / _QUICK_TILT

    def quick_errors(self, rows: Array, columns: Array) -> Array:
        """The errors of `quick`, at worst. They follow from the hats' sizes and distances alone."""
        centres, radii = self._hats.centres, self._hats.radii
        distances = np.abs(centres[rows, None] - centres[columns])
        reach = distances + radii[rows, None] + radii[columns]
        squares = reach * reach
        terms = squares * squares * reach * self._lines.size_of_tail(squares)
        factor = EPS * self._c / _QUICK_TILT
        return terms * np.outer(factor * self._steepness[rows], self._steepness[columns])

    def quick(self, rows: Array, columns: Array) -> Array:
        parts = self._parts(rows, columns, _QUICK_TILT)
        return self._c * np.sum([pairs.sums() for pairs in parts], axis=0)

    def careful(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The entries with less rounding, and their errors as the terms show them."""
        block, variances = np.zeros((2, len(rows), len(columns)))
        for pairs in self._parts(rows, columns, LARGEST_TILT):
            block += pairs.sums()
            variances += pairs.variances()
        norms = np.outer(self._hats.norms[rows], self._hats.norms[columns])
        return self._c * block, _MARGIN * self._c * np.sqrt(variances) / norms

    def _parts(self, rows: Array, columns: Array, tilt: float) -> Iterator[EdgePairs]:
        for e, f in product(self._edges_of(rows), self._edges_of(columns)):
            yield EdgePairs(self._lines, e, f, tilt)

    def _edges_of(self, hats: Array) -> list[Edges]:
        """Cut these hats' edges into runs of neighbours, each with its part of Jᵀ."""
        J = self._jumps[:, hats]
        edges, first, numbers = np.unique(J.indices, return_index=True, return_inverse=True)
        order = np.argsort(first)
        owners = np.arange(len(hats)).repeat(np.diff(J.indptr))
        transposed = csc_array((J.data, (owners, np.argsort(order)[numbers])))
        ends = self._hats.mesh.edges[edges[order]]
        runs = slices(len(edges), math.ceil(len(edges) / math.ceil(len(edges) / _EDGES_AT_ONCE)))
        return [Edges(self._hats.points, ends[run], transposed[:, run]) for run in runs]
