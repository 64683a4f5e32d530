"""A case is one s, α, β and N of a study: the unit that is computed, saved and sent to workers."""

import hashlib
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any

from fracfem_cli.core.eigenproblem import require_modes
from fracfem_cli.core.fields import Field, Problem
from fracfem_cli.core.mesh import Mesh
from fracfem_cli.core.method import Method
from fracfem_cli.errors import InputError
from fracfem_cli.inputs import functions
from fracfem_cli.inputs.limits import MAX_CASES
from fracfem_cli.inputs.meshes import named_mesh
from fracfem_cli.inputs.numbers import as_text
from fracfem_cli.inputs.settings import Settings
from fracfem_cli.studies.decimals import cell
from fracfem_cli.studies.outcome import Row

# The core's task behind each measure, where it is not the assembly of a matrix.
_TASKS = {
    "solve": "solve", "converge": "solve", "interpolation": "solve",
    "cond": "cond", "growth": "cond", "eig": "eig",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Case:
    measure: str
    s: Fraction
    alpha: Fraction | None  # None where the mesh has no such exponent
    beta: Fraction | None
    N: int
    settings: Settings

    @property
    def task(self) -> str:
        return _TASKS.get(self.measure, "assemble")

    @property
    def method(self) -> Method:
        return self.settings.method

    def mesh(self) -> Mesh:
        given = self.settings
        if given.nodes is not None:
            return given.nodes
        alpha, beta = self.alpha or Fraction(1), self.beta or Fraction(1)
        return named_mesh(given.mesh, self.N, alpha, beta, given.interval, given.ratio)

    def problem(self, mesh: Mesh) -> Problem:
        given, arithmetic = self.settings, self.method.arithmetic
        return functions.problem(self.s, mesh, arithmetic, given.f, given.exact, given.potential)

    def potential(self, mesh: Mesh) -> Field | None:
        return functions.potential_field(
            self.settings.potential, self.s, mesh, self.method.arithmetic
        )

    def family(self) -> Row:
        numbers = {"s": self.s, "alpha": self.alpha, "beta": self.beta}
        return {key: cell(value, self.settings.precision) for key, value in numbers.items()}

    def row(self) -> Row:
        return {**self.family(), "N": str(self.N)}

    def __str__(self) -> str:
        beta = None if self.beta == self.alpha else self.beta
        numbers = {"s": self.s, "alpha": self.alpha, "beta": beta, "N": Fraction(self.N)}
        return ", ".join(f"{key} = {as_text(v)}" for key, v in numbers.items() if v is not None)

    @cached_property
    def description(self) -> dict[str, Any]:
        """Everything that determines the result, apart from the code."""
        given = self.settings
        described = {
            "measure": self.measure,
            "case": str(self),
            "mesh": _digest(given.nodes) if given.nodes else given.mesh,
            "ratio": given.ratio and as_text(given.ratio),
            "interval": [as_text(end) for end in given.interval],
            "precision": given.precision,
            "solver": self.method.name(self.task, self.N),
        }
        if self.task == "solve":
            # The finer meshes of an estimate may use another solver than this N does.
            described |= {"f": given.f, "exact": given.exact, "solvers": given.solver}
        if self.task in ("solve", "eig"):
            described["potential"] = given.potential
        return described | ({"k": given.k} if self.task == "eig" else {})

    @cached_property
    def estimated(self) -> bool:
        """Whether its errors have to come from finer meshes."""
        return self.measure == "converge" and self.problem(self.mesh()).exact is None

    @cached_property
    def memory(self) -> float:
        return self.method.memory(self.task, self._largest_mesh())

    @property
    def seconds(self) -> float:
        """A rough cost, to order cases and to decide whether workers pay."""
        N = self.N * (4 if self.estimated else 1)
        work = 4e-6 * N**2 if self.settings.precision else 2e-5 * N
        return 0.02 + work * {"solve": 1, "assemble": 1}.get(
            self.task, 3 if self.settings.precision else 20
        )

    def _largest_mesh(self) -> Mesh:
        return self.mesh()._refined()._refined() if self.estimated else self.mesh()

    def check(self) -> None:
        """Raise now the errors that need no long work to find."""
        mesh = self.mesh()
        if self.task == "eig":
            require_modes(self.settings.k, self.N)
        if self.task == "solve":
            self.problem(mesh)
        elif self.task != "cond":
            self.potential(mesh)
        self.method.require_memory(self.task, self._largest_mesh())


def _digest(mesh: Mesh) -> str:
    digest = hashlib.sha256()
    for length in mesh._listed_lengths:
        digest.update(b"%x/%x " % length.as_integer_ratio())
    return digest.hexdigest()


def cases_of(settings: Settings, measure: str, **changes: Any) -> list[Case]:
    """Every combination of s, α, β and N, checked. β follows α unless it is given."""
    settings = replace(settings, **changes)
    lists = (settings.s, settings.alpha, settings.beta or (None,), settings.N)
    if math.prod(map(len, lists)) > MAX_CASES:
        raise InputError(f"these lists give more cases than the limit of {MAX_CASES}")
    found = {}
    for s, left, right, N in product(*lists):
        alpha = beta = Fraction(1) if settings.mesh == "uniform" else None
        if settings.graded:
            alpha = left.at(s, "alpha")
            beta = right.at(s, "beta") if right else alpha
        found[s, alpha, beta, N] = Case(measure, s, alpha, beta, N, settings)
    for case in found.values():
        case.check()
    return list(found.values())
