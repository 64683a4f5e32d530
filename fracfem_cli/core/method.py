"""The choice of arithmetic and solver, and what each choice costs."""

from dataclasses import dataclass

from fracfem_cli.core.arithmetic import DOUBLE, Arithmetic
from fracfem_cli.core.memory import require
from fracfem_cli.core.mesh import Mesh
from fracfem_cli.errors import InputError

SOLVERS = ("auto", "dense", "hierarchical")
# The largest N at which the dense solver is the faster one, as measured on two cores.
DENSE_UP_TO = {"solve": 2560, "cond": 1536, "eig": 3072}
# Measured peak memory: dense matrices held at once, and bytes per element of the H² solver.
_DENSE_COPIES = {"assemble": 1.1, "solve": 4, "cond": 6, "eig": 6}
_BYTES_PER_ELEMENT = 2400


@dataclass(frozen=True)
class Method:
    arithmetic: Arithmetic = DOUBLE
    solver: str = "auto"

    def __post_init__(self) -> None:
        if self.solver == "hierarchical" and not self.arithmetic.double:
            raise InputError(
                "solver: hierarchical works in double precision only; use solver: auto or dense "
                "with multiple precision"
            )

    def dense(self, task: str, N: int) -> bool:
        if task == "assemble" or not self.arithmetic.double:
            return True
        return DENSE_UP_TO[task] >= N if self.solver == "auto" else self.solver == "dense"

    def name(self, task: str, N: int) -> str:
        if not self.arithmetic.double:
            return "Theorem 1 in ball arithmetic"
        return "dense" if self.dense(task, N) else "hierarchical"

    def memory(self, task: str, mesh: Mesh) -> float:
        if not self.arithmetic.double:
            bits = self.arithmetic.bits - 4 * mesh._log2_smallest
            return mesh.N**2 * 5 * (100 + bits / 8)
        if self.dense(task, mesh.N):
            return mesh.N**2 * 8 * _DENSE_COPIES[task]
        return mesh.N * _BYTES_PER_ELEMENT

    def require_memory(self, task: str, mesh: Mesh) -> None:
        if not self.arithmetic.double:
            kind, remedy = "multiple precision", "Use precision: double, or a smaller N."
        elif task == "assemble":
            kind = "a dense matrix"
            remedy = "`solve`, `cond` and the library's stiffness_operator need no such matrix."
        elif self.dense(task, mesh.N):
            kind, remedy = "the dense solver", "Use solver: hierarchical."
        else:
            kind, remedy = "the hierarchical solver", "Use a smaller N."
        require(self.memory(task, mesh), f"N = {mesh.N} with {kind}", remedy)
