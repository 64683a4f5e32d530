"""The choice of arithmetic and solver for a task, and what each choice costs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError
from ..machine.memory import require
from ..meshes.partition import Partition
from ..numbers.arithmetic import DOUBLE, Arithmetic

SOLVERS = ("auto", "dense", "hierarchical")
_BYTES_PER_ELEMENT = 2400  # the measured peak of the H² solver


class Task(NamedTuple):
    """As measured on two cores."""

    dense_up_to: float  # the largest N at which the dense solver is the faster one
    dense_copies: float  # matrices held at once
    solves: bool = False  # whether it takes many solves


MATRIX, SOLUTION = Task(math.inf, 1.1), Task(2560, 4)
CONDITIONING, EIGENPAIRS = Task(1536, 6, True), Task(3072, 6, True)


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

    def dense(self, N: int) -> bool:
        if self.task == MATRIX or not self.arithmetic.double:
            return True
        return self.task.dense_up_to >= N if self.solver == "auto" else self.solver == "dense"

    def name(self, N: int) -> str:
        if not self.arithmetic.double:
            return "Theorem 1 in ball arithmetic"
        return "dense" if self.dense(N) else "hierarchical"

    def seconds(self, N: int) -> float:
        """A rough cost, to order cases and to decide whether workers pay."""
        work, repeats = (2e-5 * N, 20) if self.arithmetic.double else (4e-6 * N**2, 3)
        return 0.02 + work * (repeats if self.task.solves else 1)

    def memory(self, mesh: Partition) -> float:
        if not self.arithmetic.double:
            bits = self.arithmetic.bits - 4 * mesh.log2_smallest
            return mesh.N**2 * 5 * (100 + bits / 8)
        if self.dense(mesh.N):
            return mesh.N**2 * 8 * self.task.dense_copies
        return mesh.N * _BYTES_PER_ELEMENT

    def require_memory(self, mesh: Partition) -> None:
        if not self.arithmetic.double:
            kind, remedy = "multiple precision", "Use precision: double, or a smaller N."
        elif self.task == MATRIX:
            kind = "a dense matrix"
            remedy = "`solve`, `cond` and the library's stiffness_operator need no such matrix."
        elif self.dense(mesh.N):
            kind, remedy = "the dense solver", "Use solver: hierarchical."
        else:
            kind, remedy = "the hierarchical solver", "Use a smaller N."
        require(self.memory(mesh), f"N = {mesh.N} with {kind}", remedy)
