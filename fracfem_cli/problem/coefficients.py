"""Every datum of a problem is a Coefficient, whether a user gave a number, a formula, a callable,
samples or a file. It knows its variables, and no mesh."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike
from typing import Self

import numpy as np

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.formulas import parser, trees
from fracfem_cli.numerics.arithmetic import Array

from .arguments import warn
from .files.data_file import FROM_FILES, DataFile, named_file
from .files.reading import Reading, read_samples
from .files.remarks import on_the_file
from .signatures import WHERE_ALLOWED
from .user_function import UserFunction
from .values import number


class Coefficient(ABC):
    @property
    def note(self) -> str:
        """What the user should be told of how it was read."""
        return ""

    @property
    def is_zero(self) -> bool:
        return False

    @abstractmethod
    def uses(self, *variables: str) -> bool:
        """Whether it uses any of these."""

    @abstractmethod
    def fixed(self, **values: float | Fraction) -> Self:
        """The coefficient with numbers in place of some variables."""


@dataclass(frozen=True)
class Expression(Coefficient):
    """A formula, or a number."""

    tree: trees.Tree

    @property
    def is_zero(self) -> bool:
        return self.tree == 0

    def uses(self, *variables: str) -> bool:
        return trees.uses(self.tree, variables)

    def fixed(self, **values: float | Fraction) -> "Expression":
        exact = {name: number(value) for name, value in values.items()}
        return Expression(trees.simplify(trees.substituted(self.tree, exact)))

    def renamed(self, old: str, new: str) -> "Expression":
        return Expression(trees.substituted(self.tree, {old: new}))


@dataclass(frozen=True)
class PythonCallable(Coefficient):
    function: UserFunction

    @property
    def note(self) -> str:
        return self.function.note

    def uses(self, *variables: str) -> bool:
        return not set(variables).isdisjoint(self.function.variables)

    def fixed(self, **values: float | Fraction) -> "PythonCallable":
        floats = {name: float(value) for name, value in values.items()}
        return PythonCallable(self.function.fixed(floats))

    def renamed(self, old: str, new: str) -> "PythonCallable":
        return PythonCallable(self.function.renamed(old, new))


@dataclass(frozen=True, eq=False)
class Samples(Coefficient):
    """Values at all nodes of a mesh: of `mesh`, or else of the one that the problem is given on."""

    values: Array
    mesh: AnyMesh | None = None

    def uses(self, *variables: str) -> bool:
        return False

    def fixed(self, **values: float | Fraction) -> "Samples":
        return self


@dataclass(frozen=True, eq=False)
class Tabulated(Coefficient):
    """The samples of a file. They are a function on their own points, and need no mesh."""

    reading: Reading

    def uses(self, *variables: str) -> bool:
        return False

    def fixed(self, **values: float | Fraction) -> "Tabulated":
        return self


Varying = Expression | PythonCallable  # the kinds that can depend on t or u
ZERO_DATUM = Expression(trees.ZERO)


def read_coefficient(
    datum: object,
    name: str,
    domain: Domain,
    further: tuple[str, ...] = (),
    params: parser.Params | None = None,
) -> Coefficient:
    """Read what a user gave for `name`. It may use the positions, s and the `further` variables."""
    if isinstance(datum, Coefficient):
        return datum
    if file := _file_of(datum, name, params):
        with blaming(name):
            reading = read_samples(file, name, domain)
        if file is not datum and reading.assumptions:  # a command has its own notes
            warn([on_the_file(name, file, reading)])
        return Tabulated(reading)
    if callable(datum):
        return PythonCallable(UserFunction(datum, name, domain.variables, further))
    if not isinstance(datum, str) and np.asarray(datum).ndim:
        return Samples(np.asarray(datum))
    with blaming(name):
        tree = parser.parse(datum, params) if isinstance(datum, str) else number(datum)
        expression = Expression(tree)
        _require_known(expression, (*domain.variables, *further))
    return expression


def _file_of(datum: object, name: str, params: parser.Params | None) -> DataFile | None:
    if isinstance(datum, DataFile):
        return datum
    with blaming(name):
        if name in (*FROM_FILES, "weight"):
            return named_file(datum, params or ())
        if isinstance(datum, PathLike):
            raise InputError(f"only {', '.join(FROM_FILES)} may be read from files")
    return None


def _require_known(expression: Expression, allowed: tuple[str, ...]) -> None:
    has_jacobi = any(trees.is_call(part, "jacobi") for part in trees.subtrees(expression.tree))
    if has_jacobi and not {"from_left", "from_right"} <= set(allowed):  # it is written with them
        raise InputError("jacobi(n) needs an interval with two finite ends")
    for variable in trees.VARIABLES:
        if variable not in allowed and expression.uses(variable):
            hint = WHERE_ALLOWED.get(
                variable, "from_left and from_right are distances to the finite ends of an interval"
            )
            raise InputError(
                f"unknown name {variable!r}. The variables here are {', '.join(allowed)}; {hint}"
            )
