"""The choice of arithmetic and solver for a task, and what each choice costs."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.boxes.grids import AnyMesh, BoxMesh
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic
from fracfem_cli.numerics.memory import capacity, require

SOLVERS = ("auto", "dense", "hierarchical")
_BYTES_PER_ELEMENT = 2400  # the measured peak of the H² solver
_BYTES_PER_NODE = {2: 1000, 3: 2500}  # on boxes, with a potential and the files


class Task(NamedTuple):
    """As measured on two cores."""

    dense_up_to: float  # the largest N at which the dense solver is the faster one
    dense_copies: float  # matrices held at once
    dense_on_boxes: float  # the most unknowns with which the dense solver is the faster one
    solves: bool = False  # whether it takes many solves


MATRIX, SOLUTION = Task(math.inf, 1.1, math.inf), Task(2560, 4, 0)
CONDITIONING, EIGENPAIRS = Task(1536, 6, 1536, True), Task(3072, 6, 400, True)
EVOLUTION = Task(3072, 8, 300, True)


@dataclass(frozen=True)
class Method:
    task: Task
    arithmetic: Arithmetic = DOUBLE
    solver: str = "auto"

    def __post_init__(self) -> None:
        if self.solver == "hierarchical" and not self.arithmetic.double:
            raise InputError(
                "solver: hierarchical works in double precision only; use solver: auto or dense "
                "with multiple precision"
            )

    def dense(self, mesh: AnyMesh) -> bool:
        if self.task == MATRIX or not self.arithmetic.double:
            return True
        if self.solver != "auto":
            return self.solver == "dense"
        if isinstance(mesh, BoxMesh):
            return mesh.unknowns <= self.task.dense_on_boxes
        return self.task.dense_up_to >= mesh.N

    def name(self, mesh: AnyMesh) -> str:
        if not self.arithmetic.double:
            return "Theorem 1 in ball arithmetic"
        if self.dense(mesh):
            return "dense"
        return "Kronecker" if isinstance(mesh, BoxMesh) else "hierarchical"

    def remedy(self, mesh: AnyMesh) -> str:
        """What is left to try if an iteration does not converge."""
        dense = replace(self, solver="dense")
        if not self.dense(mesh) and dense.memory(mesh) < capacity():
            return "--solver dense"
        if not self.dense(mesh) or isinstance(mesh, BoxMesh):
            return "a milder grading, or a smaller N"
        return "a milder grading, or --precision 30"

    def seconds(self, mesh: AnyMesh) -> float:
        """A rough cost, to order cases and to decide whether workers pay."""
        N = mesh.nodes if isinstance(mesh, BoxMesh) else mesh.N
        work, repeats = (2e-5 * N, 20) if self.arithmetic.double else (4e-6 * N**2, 3)
        return 0.02 + work * (repeats if self.task.solves else 1)

    def memory(self, mesh: AnyMesh) -> float:
        if isinstance(mesh, BoxMesh):
            return _on_boxes(mesh, self.task.dense_copies if self.dense(mesh) else 0)
        if not self.arithmetic.double:
            bits = self.arithmetic.bits - 4 * mesh.log2_smallest
            return mesh.N**2 * 5 * (100 + bits / 8)
        if self.dense(mesh):
            return mesh.N**2 * 8 * self.task.dense_copies
        return mesh.N * _BYTES_PER_ELEMENT

    def require_memory(self, mesh: AnyMesh) -> None:
        if isinstance(mesh, BoxMesh) and not self.arithmetic.double:
            raise InputError("multiple precision is not available on boxes; use precision: double")
        if not self.arithmetic.double:
            kind, remedy = "multiple precision", "Use precision: double, or a smaller N."
        elif self.task == MATRIX:
            kind = "a dense matrix"
            remedy = "`solve`, `cond` and the library's stiffness_operator need no such matrix."
        elif self.dense(mesh):
            kind, remedy = "the dense solver", "Use solver: hierarchical."
        else:
            kind, remedy = f"the {self.name(mesh)} solver", "Use a smaller N."
        require(self.memory(mesh), f"N = {mesh.N} with {kind}", remedy)


def _on_boxes(mesh: BoxMesh, dense_copies: float) -> float:
    """Each axis holds some 60 full matrices, and a banded one for each shorter time."""
    times = 10 - 4 * mesh.log2_smallest
    axes = sum(8.0 * n * (60 * n + times * min(n, 140)) for n in mesh.shape)
    dense = dense_copies and 8.0 * (mesh.nodes**2 + max(2, dense_copies) * mesh.unknowns**2)
    return axes + mesh.nodes * _BYTES_PER_NODE[len(mesh.shape)] + dense
