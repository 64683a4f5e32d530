"""Piecewise linear elements on an interval."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.exterior import Exterior
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.geometries.interval.exterior.loads import (
    LineExterior,
    LineOuterValues,
    Tilted,
    linear_lift,
)
from fracfem_cli.geometries.interval.fields.line_field import Jacobi, LineField, PiecewiseLinear
from fracfem_cli.geometries.interval.integrals.loads import WeightedMass
from fracfem_cli.geometries.interval.integrals.sampling import SampledLine
from fracfem_cli.geometries.interval.matrices.band_levels import BandLevels, band_levels
from fracfem_cli.geometries.interval.matrices.cycle_levels import CycleLevel
from fracfem_cli.geometries.interval.matrices.dense import stiffness, stiffness_bands
from fracfem_cli.geometries.interval.matrices.direct import DenseSolver, DenseStiffness
from fracfem_cli.geometries.interval.matrices.entries import FULL_ACCURACY
from fracfem_cli.geometries.interval.matrices.gauge import gauge
from fracfem_cli.geometries.interval.matrices.hierarchical import fast_operator, hierarchical
from fracfem_cli.geometries.interval.matrices.iterative_refinement import PreciseStiffness
from fracfem_cli.geometries.interval.matrices.local import banded, suits_a_band
from fracfem_cli.geometries.interval.matrices.mass import interpolation, mass, restrict
from fracfem_cli.geometries.interval.matrices.multigrid import VCycle, needs_direct
from fracfem_cli.geometries.interval.matrices.plateaus import basis_beside
from fracfem_cli.geometries.interval.matrices.unknowns import (
    LineBasis,
    Nodal,
    choose_basis,
    envelope,
    resolves_the_ends,
)
from fracfem_cli.geometries.interval.matrices.walls import has_high_walls
from fracfem_cli.geometries.interval.matrices.whole_symbol import hat_energies
from fracfem_cli.geometries.interval.meshes.gradings import every_other_node
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, Partition
from fracfem_cli.geometries.interval.meshes.points import at_shares, inner_nodes, interpolate
from fracfem_cli.geometries.products.slopes import slope_moments
from fracfem_cli.geometries.products.space import ProductSpace
from fracfem_cli.numerics.arithmetic import DOUBLE, Array, Number, total
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .integrals import loads as integrals
from .integrals import norms

T = TypeVar("T")

_BLOCKS_FROM = 1024  # elements, above which a block iteration finds eigenpairs faster
_CYCLES_FROM = 1500  # elements, above which a cycle makes faster steps in time than a dense factor
_MOST_BANDED = 2**18  # elements
_SMALLEST_CYCLE = 4  # a mesh with fewer elements has no coarser one
_PROBES = np.arange(1, 65) * 0.6180339887498949 % 1  # shares of the interval


def _energies(basis: LineBasis, symbol: Symbol) -> Array:
    """The diagonal of S in this basis."""
    return basis.form(symbol, FULL_ACCURACY).diagonal(basis.h)


class _OnValues:
    """S for nodal values. It is applied in the operator's own basis, which may round better."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def __matmul__(self, values: Array) -> Array:
        return self._operator.on_values(values)


class IntervalSpace(ProductSpace[LineField, Tridiagonal, WeightedMass]):
    grid: LineGrid
    mass: Tridiagonal
    _large = ("_matrices", "_diagonal", "_band_levels", "_on_values", "_sampling", "_keeps")
    _keeps = False
    _one = Jacobi(0, Fraction(0), 1.0)

    def __init__(self, mesh: Partition, symbol: Symbol, method: Method) -> None:
        super().__init__(mesh, symbol, method)
        self.grid = mesh.grid(self.arithmetic)
        self.iterates = not self.dense or (method.solver == "auto" and mesh.N > _BLOCKS_FROM)
        if self.arithmetic.double:
            mesh.require_double_range(symbol)
        with self.arithmetic.active():
            self.unit = symbol.strength(self.grid.length, self.arithmetic)
            self.mass = mass(self.grid.h)

    # The operator

    def diagonal(self) -> Array:
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Array:
        return hat_energies(self.grid.h[:-1], self.grid.h[1:], self.symbol)

    def matrix(self) -> Array:
        return stiffness(self.grid, self.symbol)

    def stiffness(self) -> Operator:
        return hierarchical(choose_basis(self.grid, self.symbol), self.symbol)

    def bands(self, count: int) -> Array | None:
        h = self.grid.h
        return stiffness_bands(h, self.symbol, count) if count < len(h) <= _MOST_BANDED else None

    def mass_root(self) -> csr_array:
        return self.mass.root()

    def keep(self) -> None:
        self._keeps = True

    @cached_property
    def _matrices(self) -> dict[tuple[Callable[..., object], bool], Any]:
        return {}

    def _made(self, make: Callable[[LineBasis, Symbol], T], basis: LineBasis, kept: bool) -> T:
        """S in one of its forms. If it is `kept`, it is made only once."""
        if not kept:
            return make(basis, self.symbol)
        key = (make, basis.nodal)
        if key not in self._matrices:
            self._matrices[key] = make(basis, self.symbol)
        return self._matrices[key]

    def _fast_with(self, basis: LineBasis, V: Tridiagonal | None) -> Operator:
        return Operator(basis, self._made(fast_operator, basis, self._keeps).matrix, V)

    @cached_property
    def _band_levels(self) -> BandLevels | None:
        return band_levels(self.grid.h, self.symbol)

    @cached_property
    def _on_values(self) -> _OnValues:
        return _OnValues(fast_operator(choose_basis(self.grid, self.symbol), self.symbol))

    def factors_each_step(self) -> bool:
        """It also does at s = 1, where it is a band, and on a mesh too steep for `band_levels`."""
        if self.dense or self.method.solver != "auto":
            return self.dense
        if self.s == 1 and suits_a_band(self.grid.h):
            return True
        return self.grid.mesh.N <= _CYCLES_FROM and not self._band_levels

    def gauge(self) -> Tridiagonal | None:
        return gauge(self.grid.h, self.symbol)

    def preconditioned(self, V: Tridiagonal | None, definite: bool, dense: bool) -> Preconditioned:
        """A dense factor for a small mesh, or one whose waves no coarser mesh holds; or a cycle.

        Steps in time need many, and take bands where they can.
        """
        symbol = self.symbol
        if self.s == 1 and self.method == Method(EVOLUTION) and V and suits_a_band(self.grid.h):
            band = banded(self.grid.h, float(symbol.diffusion + symbol.viscosity), V)
            return band._replace(factored=True)
        if self.method.task == EVOLUTION and V and definite and not dense and self._band_levels:
            nodal = Operator(Basis(), self._on_values, V)
            return Preconditioned(nodal, self._band_levels.inverse(V), self.diagonal())
        basis = basis_beside(V if self._keeps else None, self.grid, symbol)
        if not basis.nodal and has_high_walls(V, self.grid, symbol):
            basis = Nodal(self.grid.h)
        energies = self._made(_energies, basis, self._keeps)
        decay = envelope(self.grid, symbol) if resolves_the_ends(basis, self.grid, symbol) else None
        waves = not definite and needs_direct(basis.h, symbol, V)
        if dense or waves or len(basis.h) < _SMALLEST_CYCLE:
            # The matrix is kept only for a task that solves with many shifts.
            S = self._made(DenseStiffness, basis, self._keeps or self.method.task.many_solves)
            direct = DenseSolver(S, V, definite)
            operator = direct.operator if dense else self._fast_with(basis, V)
            return Preconditioned(operator, direct, energies, decay)
        operator = self._fast_with(basis, V)
        cycle = VCycle(operator, self._made(CycleLevel, basis, self._keeps), definite)
        return Preconditioned(operator, cycle, energies, decay)

    def precise(self, spare_bits: float = 0) -> PreciseStiffness:
        return PreciseStiffness(self.grid, self.symbol, spare_bits)

    # Data

    def _product_mesh(self) -> SampledLine:
        return SampledLine(self.grid)

    def _integrate_loads(self, f: LineField) -> Loads:
        return integrals.load_vector(f, self.grid, self.symbol)

    def _integrate_potential(self, V: LineField) -> WeightedMass:
        return integrals.weighted_mass(V, self.grid, self.symbol)

    def slope_moments(self, values: Array) -> Array:
        return slope_moments(self.grid, [self.grid.h], values)

    def lift(self, limits: Array) -> Array:
        return linear_lift(limits, self.grid)

    def lift_loads(self, lift: Array) -> Array:
        constant = LineExterior(LineOuterValues([], self.grid.mesh.interval), self.s)
        constant.limits = lift[[0, -1]]
        return -float(self.symbol.diffusion) * constant.loads(self.grid).values

    def exterior_loads(self, loads: Loads, exterior: Exterior, V: LineField | None) -> Loads:
        assert isinstance(exterior, LineExterior)
        # The lift is linear, so that -Δ makes nothing of it.
        loads = loads.plus(exterior.loads(self.grid), float(self.symbol.diffusion))
        for side, limit in enumerate(exterior.limits):
            if V is not None and limit:
                loads = loads.plus(self.loads(Tilted(V, side)), -limit)
        return loads

    def influence(self, loads: Array) -> Number:
        return integrals.influence(loads, self.grid, self.symbol)

    def probe(self, field: LineField) -> Array:
        return field(at_shares(self.grid.mesh.interval, _PROBES, DOUBLE))

    # Functions

    def with_boundary(self, vectors: Array) -> Array:
        zeros = self.arithmetic.zeros((1, *vectors.shape[1:]))
        return np.concatenate([zeros, vectors, zeros])

    def evaluate(self, values: Array, points: Array) -> Array:
        return interpolate(self.grid, values, points[:, 0])

    def interpolated(self, grid: Grid, values: Array) -> Array:
        assert isinstance(grid, LineGrid)
        return PiecewiseLinear(grid, values)(inner_nodes(self.grid))

    def integral(self, values: Array) -> Number:
        with self.arithmetic.active():
            return total(self.grid.h * (values[:-1] + values[1:])) / 2

    def exact_values(self, exact: LineField) -> Array:
        return norms.exact_values(self.grid, exact)

    def pointwise_errors(self, solution: Galerkin, exact: LineField) -> dict[str, Error]:
        return norms.pointwise_errors(solution, self.grid, exact)

    def exact_work(self, solution: Galerkin, exact: LineField) -> ExactWork:
        assert isinstance(solution.equation.f, LineField)
        return norms.exact_work(solution, self.grid, solution.equation.f, exact)

    # Nested spaces

    def _interpolation_to(self, finer: Self) -> csr_array:
        return interpolation(finer.grid.h, every_other_node(finer.grid.mesh.N), self.grid.h)

    def _restricted(self, V: WeightedMass, P: csr_array) -> WeightedMass:
        coarse = restrict(V, P)
        return WeightedMass(coarse.diagonal, coarse.beside, P.T @ V.errors)
