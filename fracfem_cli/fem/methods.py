"""The choice of arithmetic and solver for a task, and what each choice costs."""

from dataclasses import dataclass, replace

from fracfem_cli.errors import InputError
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic
from fracfem_cli.numerics.memory import capacity, require

from .domains import Capability
from .meshes import AnyMesh
from .tasks import MATRIX, Task

SOLVERS = ("auto", "dense", "hierarchical")
# Rough seconds, on two cores: for any case, for an element in float64, and for an entry in balls.
_SECONDS_AT_LEAST = 0.02
_SECONDS_PER_ELEMENT = 2e-5
_SECONDS_PER_PRECISE_ENTRY = 4e-6
# A task of many solves takes about so many times as long as one solve.
_REPEATS = 20
_PRECISE_REPEATS = 3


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
        """Whether S is stored and factored whole."""
        if self.task == MATRIX or not self.arithmetic.double:
            return True
        if self.solver == "auto":
            return mesh.prefers_dense(self.task)
        return self.solver == "dense"

    def name(self, mesh: AnyMesh) -> str:
        if not self.arithmetic.double:
            return "Theorem 1 in ball arithmetic"
        return "dense" if self.dense(mesh) else mesh.fast_solver

    def remedy(self, mesh: AnyMesh) -> str:
        """What is left to try if an iteration does not converge."""
        if not self.dense(mesh):
            if replace(self, solver="dense").memory(mesh) < capacity():
                return "--solver dense"
        elif mesh.domain.offers(Capability.MULTIPLE_PRECISION):
            return "a milder grading, or --precision 30"
        return "a milder grading, or a smaller N"

    def seconds(self, mesh: AnyMesh) -> float:
        """A rough cost, to order cases and to decide whether workers pay."""
        if self.arithmetic.double:
            work = _SECONDS_PER_ELEMENT * mesh.size
            repeats = _REPEATS
        else:
            work = _SECONDS_PER_PRECISE_ENTRY * mesh.size**2
            repeats = _PRECISE_REPEATS
        return _SECONDS_AT_LEAST + work * (repeats if self.task.many_solves else 1)

    def memory(self, mesh: AnyMesh) -> float:
        """The peak, in bytes."""
        return mesh.memory(self.arithmetic, self.task.dense_copies if self.dense(mesh) else 0)

    def require_feasible(self, mesh: AnyMesh) -> None:
        """Refuse a mesh whose geometry lacks the arithmetic, or that memory cannot hold."""
        if not self.arithmetic.double:
            mesh.domain.require(Capability.MULTIPLE_PRECISION)
            kind = "multiple precision"
            remedy = "Use precision: double, or a smaller N."
        elif self.task == MATRIX:
            kind = "a dense matrix"
            remedy = "`solve`, `cond` and the library's stiffness_operator need no such matrix."
        elif self.dense(mesh):
            kind = "the dense solver"
            remedy = "Use solver: hierarchical."
        else:
            kind = f"the {mesh.fast_solver} solver"
            remedy = "Use a smaller N."
        require(self.memory(mesh), f"N = {mesh.N} with {kind}", remedy)
