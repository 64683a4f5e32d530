"""A case is one s, α, β and N of a study: the unit that is computed, saved and sent to workers."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

from fracfem_cli.api.driver import Driver
from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.meshes import AnyMesh, MeshRecipe
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.space import Space
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.inputs.settings import Settings
from fracfem_cli.problem.problem import DATA, Problem, read_problem
from fracfem_cli.problem.schedule import read_schedule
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

    @property
    def domain(self) -> Domain:
        return self.settings.region

    def mesh(self) -> AnyMesh:
        alpha = self.alpha or Fraction(1)
        beta = self.beta or Fraction(1)
        recipe = MeshRecipe(self.settings.mesh, self.N, alpha, beta, self.settings.ratio)
        return geometry_of(self.domain).mesh(self.domain, recipe)

    def problem(self) -> Problem:
        """The problem of the settings that the study uses."""
        settings = self.settings
        schedule = None
        if "until" in settings.used:
            schedule = read_schedule(settings.until, settings.times)
        data = {name: settings.values[name] for name in DATA if name in settings.used}
        return read_problem(self.domain, self.s, schedule, **data)

    def driver(self) -> Driver:
        return _driver_of(self)

    def space(self) -> Space:
        return self.driver().space()

    def finest_mesh(self) -> AnyMesh:
        mesh = self.mesh()
        for _ in range(self.refinements):
            mesh = mesh.refined()
        return mesh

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
        for length in self.mesh().file_numbers:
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


@lru_cache(maxsize=1)
def _driver_of(case: Case) -> Driver:
    """The last one is kept, so that a case's check and its measure read the data once."""
    return Driver(case.problem(), case.mesh(), case.method, case.settings.values.get("tol"))
