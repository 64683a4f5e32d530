"""Piecewise linear elements on an interval."""

from fractions import Fraction
from typing import Any, Self

import numpy as np

from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.space import Preconditioned, Space
from fracfem_cli.geometries.interval.fields.line_field import Field
from fracfem_cli.geometries.interval.integrals.loads import (
    Loads,
    WeightedMass,
    influence,
    load_vector,
    weighted_mass,
)
from fracfem_cli.geometries.interval.integrals.norms import Error, Galerkin, errors, exact_values
from fracfem_cli.geometries.interval.matrices.dense import stiffness, stiffness_bands
from fracfem_cli.geometries.interval.matrices.direct import Assembled, Direct
from fracfem_cli.geometries.interval.matrices.entries import FULL_ACCURACY, hat_energy
from fracfem_cli.geometries.interval.matrices.hierarchical import fast_operator
from fracfem_cli.geometries.interval.matrices.iterative_refinement import PreciseStiffness
from fracfem_cli.geometries.interval.matrices.mass import interpolation, mass, restrict
from fracfem_cli.geometries.interval.matrices.multigrid import VCycle, needs_direct
from fracfem_cli.geometries.interval.matrices.unknowns import (
    choose_basis,
    envelope,
    resolves_the_ends,
)
from fracfem_cli.geometries.interval.meshes.gradings import every_other_node
from fracfem_cli.geometries.interval.meshes.partition import Partition
from fracfem_cli.geometries.interval.meshes.points import interpolate
from fracfem_cli.numerics.arithmetic import Array, Number, total
from fracfem_cli.numerics.tridiagonal import Tridiagonal

_BLOCKS_FROM, _MOST_BANDED = 1024, 2**18  # elements
_SMALLEST_CYCLE = 4  # a mesh with fewer elements has no coarser one


class IntervalSpace(Space):
    def __init__(self, mesh: Partition, s: Fraction, method: Method) -> None:
        self.s, self.arithmetic, self.dense = s, method.arithmetic, method.dense(mesh)
        self.grid, self.method = mesh.grid(self.arithmetic), method
        self.iterates = not self.dense or (method.solver == "auto" and mesh.N > _BLOCKS_FROM)
        self.remedy = method.remedy(mesh)
        if self.arithmetic.double:
            mesh.require_double_range(float(1 - 2 * s))
        with self.arithmetic.active():
            self.unit = self.grid.length ** self.arithmetic.number(-2 * s)
            self.mass = mass(self.grid.h)
        self._integrals: dict[tuple[str, Field], Any] = {}
        self._assembled: Assembled | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Without the fields, which may hold lambdas."""
        return vars(self) | {"_integrals": {}, "_assembled": None}

    def release(self) -> None:
        self._assembled = None

    def mass_root(self) -> Any:
        return self.mass.root()

    def diagonal(self) -> Array:
        return hat_energy(self.grid.h[:-1], self.grid.h[1:], self.s)

    def matrix(self) -> Array:
        return stiffness(self.grid, self.s)

    def bands(self, count: int) -> Array | None:
        h = self.grid.h
        return stiffness_bands(h, self.s, count) if count < len(h) <= _MOST_BANDED else None

    def preconditioned(self, V: Tridiagonal | None, definite: bool, dense: bool) -> Preconditioned:
        grid, s, basis = self.grid, self.s, choose_basis(self.grid, self.s)
        energies = basis.form(s, FULL_ACCURACY).diagonal(basis.h)
        decay = envelope(grid, s) if resolves_the_ends(basis, grid, s) else None
        waves = not definite and needs_direct(basis.h, s, V)
        if dense or waves or len(basis.h) < _SMALLEST_CYCLE:
            S = self._assembled or Assembled(basis, s)
            # It is kept only for a task that solves with many shifts.
            self._assembled = S if self.method.task.solves else None
            direct = Direct(S, V, definite)
            operator = direct.operator if dense else fast_operator(basis, s, V)
            return Preconditioned(operator, direct, energies, decay)
        operator = fast_operator(basis, s, V)
        return Preconditioned(operator, VCycle(operator, s, definite), energies, decay)

    def precise(self, spare_bits: float = 0) -> PreciseStiffness:
        return PreciseStiffness(self.grid, self.s, spare_bits)

    def loads(self, f: Field) -> Loads:
        if ("f", f) not in self._integrals:
            self._integrals["f", f] = load_vector(f, self.grid, self.s)
        return self._integrals["f", f]

    def potential(self, V: Field) -> WeightedMass:
        if ("V", V) not in self._integrals:
            self._integrals["V", V] = weighted_mass(V, self.grid, self.s)
        return self._integrals["V", V]

    def weighted_mass(self, weight: Field) -> WeightedMass:
        """To be handed out, and so with each entry checked for itself."""
        return weighted_mass(weight, self.grid)

    def influence(self, loads: Array) -> Number:
        return influence(loads, self.grid, self.s)

    def with_boundary(self, values: Array) -> Array:
        zeros = self.arithmetic.zeros((1, *values.shape[1:]))
        return np.concatenate([zeros, values, zeros])

    def evaluate(self, values: Array, points: Array) -> Array:
        return interpolate(self.grid, values, points)

    def integral(self, values: Array) -> Number:
        with self.arithmetic.active():
            return total(self.grid.h * (values[:-1] + values[1:])) / 2

    def errors(self, solution: Galerkin, exact: Field) -> dict[str, Error]:
        return errors(solution, exact)

    def exact_values(self, exact: Field) -> Array:
        return exact_values(self.grid, exact)

    def refined(self) -> Self:
        return type(self)(self.grid.mesh.refined(), self.s, self.method)

    def coarsened(self) -> "IntervalSpace":
        return _Coarsened(self)


class _Coarsened(IntervalSpace):
    """With every other node of a float64 space, whose integrals it sums."""

    def __init__(self, fine: IntervalSpace) -> None:
        mesh = fine.grid.mesh
        super().__init__(mesh.coarsened(), fine.s, Method(fine.method.task))
        self._fine = fine
        self._P = interpolation(fine.grid.h, every_other_node(mesh.N), self.grid.h)

    def prolonged(self, vectors: Array) -> Array:
        """The same functions in the finer space."""
        return self._P @ vectors

    def loads(self, f: Field) -> Loads:
        return Loads(*(self._P.T @ vector for vector in self._fine.loads(f)[:3]))

    def potential(self, V: Field) -> WeightedMass:
        fine = self._fine.potential(V)
        coarse = restrict(fine, self._P)
        return WeightedMass(coarse.diagonal, coarse.beside, self._P.T @ fine.errors)
