"""A case is one s, α, β, N and value of each constant: the unit that is computed and saved."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NotRequired, TypedDict

from fracfem_cli.api.driver import Driver
from fracfem_cli.estimation.estimates import Aim
from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.meshes import AnyMesh, MeshRecipe
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.space import Space
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.inputs.run_values import Config, Settings
from fracfem_cli.inputs.swept import Variable, constant_arguments, constant_values
from fracfem_cli.problem.problem import DATA, Problem, read_problem
from fracfem_cli.problem.schedule import Schedule, read_schedule
from fracfem_cli.report.decimals import cell
from fracfem_cli.report.tables import Row

# What a study's `measure` returns, which only that study's `tabulate` can interpret. In a sweep it
# is saved and read back as JSON, and has at least the keys of a SweepResult.
Result = Any


class SweepResult(TypedDict):
    """The result of a case in a sweep. A study may add further plain data."""

    rows: list[Row]
    note: NotRequired[str]


@dataclass(frozen=True, eq=False)
class Case:
    measure: Callable[["Case"], Result]
    method: Method
    settings: Settings  # of the whole run, but with one value of each constant
    s: Fraction
    alpha: Fraction | None  # None where the mesh has no such exponent
    beta: Fraction | None
    N: int
    refinements: int = 0  # how often its measure halves the elements
    swept: tuple[Variable, ...] = ()  # the constants that differ between the cases of its run

    @property
    def domain(self) -> Domain:
        return self.settings.region

    @property
    def schedule(self) -> Schedule | None:
        if "until" not in self.settings.used:
            return None
        return read_schedule(self.settings.until, self.settings.times)

    def mesh(self) -> AnyMesh:
        alpha = self.alpha or Fraction(1)
        beta = self.beta or Fraction(1)
        recipe = MeshRecipe(self.settings.mesh, self.N, alpha, beta, self.settings.ratio)
        return geometry_of(self.domain).mesh(self.domain.bounded_part, recipe)

    def problem(self) -> Problem:
        """Read the problem from those settings that the study uses."""
        settings = self.settings
        data = {name: settings.values[name] for name in DATA if name in settings.used}
        return read_problem(
            self.domain, self.s, self.schedule, **data, **constant_arguments(settings)
        )

    def driver(self) -> Driver:
        return _driver_of(self)

    def space(self) -> Space:
        return self.driver().space()

    def finest_mesh(self) -> AnyMesh:
        mesh = self.mesh()
        for _ in range(self.refinements):
            mesh = mesh.refined()
        return mesh

    @cached_property
    def constants(self) -> dict[Variable, Fraction]:
        return constant_values(self.settings, self.s)

    def family(self) -> Row:
        """Return the cells that the cases of one curve against N share: s, α, β and constants."""
        numbers = {"s": self.s, "alpha": self.alpha, "beta": self.beta}
        numbers |= {variable.key: value for variable, value in self.constants.items()}
        return {name: cell(value, self.settings.digits) for name, value in numbers.items()}

    def row(self) -> Row:
        """Return the cells that name this case in a table."""
        return self.family() | {"N": str(self.N)}

    @property
    def place(self) -> str:
        """Its name without the mesh."""
        numbers = {"s": self.s} | {
            variable.symbol: self.constants[variable] for variable in self.swept
        }
        return ", ".join(f"{symbol} = {as_text(value)}" for symbol, value in numbers.items())

    def __str__(self) -> str:
        parts = [self.place]
        if self.settings.remeshes:
            return parts[0]
        if self.alpha is not None:
            parts.append(f"alpha = {as_text(self.alpha)}")
        if self.beta is not None and self.beta != self.alpha:
            parts.append(f"beta = {as_text(self.beta)}")
        parts.append(f"N = {as_text(Fraction(self.N))}")
        return ", ".join(parts)

    def key(self) -> Config:
        """Collect all that determines the result, apart from the code.

        A setting is part of the key unless it is declared harmless, so forgetting to declare one
        can cost time but never reuses a stale result.
        """
        settings = self.settings.changed(s=self.s, alpha=self.alpha, beta=self.beta, N=self.N)
        config = settings.as_config(self._node_file_digest())
        config.update({name: file.digest for name, file in settings.data_files.items()})
        config["study"] = f"{self.measure.__module__}.{self.measure.__qualname__}"
        if settings.mesh_is_default:  # and so may be refined
            config["mesh"] = "default"
        return {name: text for name, text in config.items() if name not in settings.harmless}

    def _node_file_digest(self) -> str:
        digest = hashlib.sha256()
        for number in self.mesh().file_numbers:
            digest.update(b"%x/%x " % number.as_integer_ratio())
        return digest.hexdigest()

    @cached_property
    def memory(self) -> float:
        """The expected peak, in bytes."""
        return self.method.memory(self.finest_mesh())

    @cached_property
    def seconds(self) -> float:
        """A rough cost, to order cases and to show progress."""
        return self.method.seconds(self.finest_mesh())


@lru_cache(maxsize=1)
def _driver_of(case: Case) -> Driver:
    """Make a case's driver. The last is kept, so that a check and a measure read the data once."""
    settings = case.settings
    time_tolerance = None if settings.refines else settings.values.get("tol")
    aim = Aim(float(settings.mesh_tolerance)) if settings.mesh_tolerance else None
    return Driver(
        case.problem(), case.mesh(), case.method, aim, time_tolerance, settings.mesh_is_default
    )
