"""A case is one s, α, β and N of a study: the unit that is computed, saved and sent to workers."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from fracfem_cli.equations import problem_data
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.space import Space
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.geometries.boxes.grids import AnyMesh, BoxMesh
from fracfem_cli.geometries.interval.fields.line_field import Equation, Field
from fracfem_cli.geometries.interval.meshes.partition import Partition
from fracfem_cli.geometries.interval.meshes.recipes import named_mesh
from fracfem_cli.geometries.registry import space_on
from fracfem_cli.inputs.settings import Settings
from fracfem_cli.report.decimals import cell
from fracfem_cli.report.tables import Row

# Of a sweep's case, plain JSON data: its "rows", perhaps a "note", and what else the study needs.
Result = Any


@dataclass(frozen=True, eq=False)
class Case:
    measure: Callable[["Case"], Result]
    method: Method
    settings: Settings  # of the whole run
    s: Fraction
    alpha: Fraction | None  # None where the mesh has no such exponent
    beta: Fraction | None
    N: int
    refinements: int = 0  # how often its measure halves the elements

    def line(self) -> Partition:
        """The mesh of the interval, or of each piece of an axis."""
        given, alpha, beta = self.settings, self.alpha or Fraction(1), self.beta or Fraction(1)
        if given.nodes:
            return given.nodes
        return named_mesh(given.mesh, self.N, alpha, beta, given.interval, given.ratio)

    def mesh(self) -> AnyMesh:
        domain = self.settings.domain
        return BoxMesh(domain, self.line()) if domain else self.line()

    def finest_mesh(self) -> AnyMesh:
        mesh = self.mesh()
        for _ in range(self.refinements):
            mesh = mesh.refined()
        return mesh

    def space(self) -> Space:
        return space_on(self.mesh(), self.s, self.method)

    def functions(self) -> list[str | None]:
        names = ("f", "exact", "potential", "exterior", "initial")
        return [self.settings.values.get(name) for name in names]

    def problem(self) -> Equation:
        return problem_data.problem(self.s, self.mesh(), self.settings.precision, *self.functions())

    def potential(self) -> Field | None:
        given = self.settings
        return problem_data.potential(self.s, self.mesh(), given.precision, given.potential)

    def family(self) -> Row:
        numbers = {"s": self.s, "alpha": self.alpha, "beta": self.beta}
        return {key: cell(value, self.settings.digits) for key, value in numbers.items()}

    def row(self) -> Row:
        return {**self.family(), "N": str(self.N)}

    def __str__(self) -> str:
        beta = None if self.beta == self.alpha else self.beta
        numbers = {"s": self.s, "alpha": self.alpha, "beta": beta, "N": Fraction(self.N)}
        return ", ".join(f"{key} = {as_text(v)}" for key, v in numbers.items() if v is not None)

    def key(self) -> dict[str, Any]:
        """All that determines the result, apart from the code. A setting is part of it unless it
        is declared harmless, so forgetting one can cost time but never reuse a stale result."""
        given, digest = self.settings, hashlib.sha256()
        for length in self.mesh().listed_lengths:
            digest.update(b"%x/%x " % length.as_integer_ratio())
        own = given.changed(s=self.s, alpha=self.alpha, beta=self.beta, N=self.N)
        config = own.as_config(digest.hexdigest())
        config["study"] = f"{self.measure.__module__}.{self.measure.__qualname__}"
        return {name: text for name, text in config.items() if name not in given.harmless}

    @cached_property
    def memory(self) -> float:
        return self.method.memory(self.finest_mesh())

    @cached_property
    def seconds(self) -> float:
        return self.method.seconds(self.finest_mesh())
