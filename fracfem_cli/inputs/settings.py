"""The settings that all studies share, each declared once, and the values of one run.

Its flag, its config key, the written config and a saved case's key all follow from a `Setting`.
A study declares further ones in its own module.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import SOLVERS
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.geometries.registry import domain_of
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.problem import values
from fracfem_cli.problem.files.data_file import DataFile
from fracfem_cli.problem.values import GradingRule

from . import constant_lists, readers
from .config import Raw

# The groups of flags in a command's help.
OPERATOR = "Operator and mesh"
PROBLEM = "Problem"
RUNNING = "Running and output"

Values = dict[str, Any]  # of settings, by name; each has the type that its reader returns


@dataclass(frozen=True)
class Flag:
    """An option of a command, as its help shows it."""

    name: str
    metavar: str | None  # None for a switch
    group: str
    help: str
    aliases: tuple[str, ...] = ()
    repeats: bool = False  # whether it may be given several times, and then adds to itself


@dataclass(frozen=True, kw_only=True)
class Setting(Flag):
    """A flag that is also a key of a config."""

    read: Callable[[Raw], object]
    default: object = None
    decides: bool = True  # whether it can change a result
    aside: str = ""  # for a user who gives it to a study that has no use for it


S = Setting("s", "s", OPERATOR, "Order of (-Δ)^s, 0 < s < 3/2. Required.", read=readers.orders)
ALPHA = Setting(
    "alpha",
    "α",
    OPERATOR,
    "Mesh grading at the left end: the first element is about N^-α long. At least 1, or auto "
    "(2/s, or less with viscosity), the default.",
    read=readers.each(partial(GradingRule.read, name="alpha")),
    default=(GradingRule.read("auto", "alpha"),),
)
BETA = Setting(
    "beta",
    "β",
    OPERATOR,
    "Mesh grading at the right end. Default: α.",
    read=readers.each(partial(GradingRule.read, name="beta")),
    default=(),
)
N = Setting(
    "N",
    "N",
    OPERATOR,
    "Number of elements (N - 1 unknowns). Default: 16..512 for cond and converge, else 128; "
    "less on boxes.",
    aliases=("--n", "-N"),
    read=readers.counts,
    default=(128,),
)
PRECISION = Setting(
    "precision",
    "DIGITS",
    OPERATOR,
    "double (the default), or the number of correct digits.",
    read=readers.single(values.precision),
    default=DOUBLE,
)
MESH = Setting(
    "mesh",
    "KIND|FILE",
    OPERATOR,
    "beta (the default: the paper's Beta-function map), symmetric, uniform, geometric, or a file.",
    read=readers.mesh,
    default="beta",
)
RATIO = Setting(
    "ratio",
    "Q",
    OPERATOR,
    "Growth factor of a geometric mesh. Default: from α and β.",
    read=readers.single(values.ratio),
)
INTERVAL = Setting(
    "interval",
    "A,B",
    OPERATOR,
    "As in --interval=0,1, or for solve, eig and evolve --interval=-inf,inf. Default: -1,1.",
    read=readers.interval,
    default=(Fraction(-1), Fraction(1)),
)
DOMAIN = Setting(
    "domain",
    "BOXES",
    OPERATOR,
    'In place of the interval: square, cube, L, plane, space, or boxes as in "[0,1]x[0,3] + '
    '[1,inf]x[0,1]". N and the mesh then describe each piece of an axis.',
    read=readers.domain,
)
F = Setting(
    "f",
    "FORMULA|FILE",
    PROBLEM,
    "Right-hand side in x, s, from_left (x - a) and from_right (b - x); on boxes in x, y, z "
    "and s. It may contain u, and in evolve t. Default: 1; in evolve 0.",
    read=readers.formula,
    default="1",
)
EXACT = Setting(
    "exact",
    "FORMULA",
    PROBLEM,
    "Exact solution. Known if f is constant, or the Jacobi polynomial jacobi(n).",
    read=readers.formula,
)
POTENTIAL = Setting(
    "potential",
    "FORMULA|FILE",
    PROBLEM,
    "V in (-Δ)^s u + V u. Default: 0.",
    read=readers.formula,
    default="0",
)
SOLVER = Setting(
    "solver",
    "SOLVER",
    RUNNING,
    "auto (the default), dense, or hierarchical (double only).",
    read=readers.single(values.choice, "solver", SOLVERS),
    default="auto",
)
OUT = Setting(
    "out",
    "FOLDER",
    RUNNING,
    "Output folder. Default: under results/.",
    read=readers.path,
    decides=False,
)
EXTERIOR = Setting(
    "exterior",
    "FORMULA",
    PROBLEM,
    "u outside the interval and toward an infinite end, for s ≤ 1. Default: 0.",
    read=readers.formula,
)
INITIAL = Setting(
    "initial",
    "FORMULA|FILE",
    PROBLEM,
    "u at t = 0; or if f contains u, the first guess. It may be an earlier run's folder. "
    "Default: 0.",
    read=readers.formula,
)

DIFFUSION = Setting(
    "diffusion",
    "κ",
    OPERATOR,
    "κ in κ (-Δ)^s u: a number, or a formula in s and the params. Default: 1.",
    read=constant_lists.choices,
    default=(),
)
VISCOSITY = Setting(
    "viscosity",
    "ν",
    OPERATOR,
    "ν in a further term -ν Δu, likewise. Default: 0.",
    read=constant_lists.choices,
    default=(),
)
TIME_ORDER = Setting(
    "time_order",
    "γ",
    PROBLEM,
    "The order of Caputo's derivative in time, 0 < γ ≤ 1. Default: 1, which is u_t.",
    read=constant_lists.choices,
    default=(),
)
PARAMS = Setting(
    "params",
    "NAME=VALUE",
    PROBLEM,
    'Named constants for every formula, as in "eps=0.01; alpha=2*s". A list of values is swept.',
    read=constant_lists.params,
    repeats=True,
)

# A user who gives any of these has chosen the mesh.
MESH_NAMES = frozenset(setting.name for setting in (ALPHA, BETA, N, MESH, RATIO))
# Every study uses these.
MESH_SETTINGS = (S, ALPHA, BETA, N, PRECISION, MESH, RATIO, INTERVAL, DOMAIN, OUT)
# Every study of an equation uses these.
CONSTANT_SETTINGS = (DIFFUSION, VISCOSITY, PARAMS)
# Every study accepts these. Their order is that of the help, and of a written config.
SHARED = (
    S,
    ALPHA,
    BETA,
    N,
    PRECISION,
    MESH,
    RATIO,
    INTERVAL,
    DOMAIN,
    F,
    EXACT,
    POTENTIAL,
    PARAMS,
    SOLVER,
    OUT,
)


Text = str | list[str]
Config = dict[str, Text | dict[str, Text]]  # settings as they are written


@dataclass(frozen=True)
class Settings:
    """The values of a run, each as an attribute. `mesh` is a kind, or the mesh of a node file."""

    study: str
    values: Mapping[str, Any]
    used: frozenset[str] = frozenset()  # the names that the study reads
    refines: bool = False  # whether `tol` is a tolerance for the mesh
    mesh_is_default: bool = False  # whether the user set nothing about it, and it may be refined
    harmless: frozenset[str] = frozenset()  # the names that cannot change a result
    unwritten: frozenset[str] = frozenset()  # the names that a written config leaves out
    sources: tuple[Path, ...] = ()  # the files that were read
    notes: tuple[str, ...] = ()  # on how they were read

    def __getattr__(self, name: str) -> Any:
        # While a copy is being unpickled it has no `values`, and asking for them would recurse.
        if name not in vars(self).get("values", ()):
            raise AttributeError(name)
        return self.values[name]

    def changed(self, **changes: object) -> "Settings":
        return replace(self, values={**self.values, **changes})

    @property
    def digits(self) -> int | None:
        """The number of correct digits that is asked for; None in double precision."""
        return self.precision.digits

    @property
    def nodes(self) -> AnyMesh | None:
        """The mesh of a node file, if one was given."""
        return self.mesh if isinstance(self.mesh, AnyMesh) else None

    @property
    def data_files(self) -> dict[str, DataFile]:
        return {name: value for name, value in self.values.items() if isinstance(value, DataFile)}

    @property
    def region(self) -> Domain:
        """The domain, whichever of the settings `domain` and `interval` gave it."""
        return domain_of(self.domain, self.interval)

    @property
    def mesh_tolerance(self) -> Fraction | None:
        """The error that the user allows the mesh: `tol`, or in time `space_tol`."""
        return self.values.get("tol" if self.refines else "space_tol")

    @property
    def chooses_meshes(self) -> bool:
        """Whether the study can replace the mesh by one that follows the solution."""
        return self.refines or "space_tol" in self.used

    @property
    def remeshes(self) -> bool:
        """Whether it is sure to. That mesh has no kind, α or β."""
        return self.chooses_meshes and bool(self.mesh_tolerance or not self.region.is_bounded)

    @property
    def graded(self) -> bool:
        """Whether alpha and beta shape the mesh."""
        return not self.nodes and self.mesh != "uniform" and self.ratio is None

    def with_refined_default(self) -> "Settings":
        """The settings of a run that has refined its default mesh. Its config must not fix one."""
        return replace(self, unwritten=MESH_NAMES)

    def as_config(self, node_file: str) -> Config:
        """Write every setting but `out` as text that is read back to the same value.

        A mesh that came from a file is written as `node_file`.
        """
        left_out = {"out", *self.unwritten}
        if not self.graded:
            left_out |= {"alpha", "beta"}
        if self.domain:
            left_out.add("interval")
        config: Config = {"study": self.study}
        for name, value in self.values.items():
            if name in left_out or value in (None, (), {}):
                continue
            if isinstance(value, dict):
                config[name] = {key: _text(items, node_file) for key, items in value.items()}
            elif name in ("alpha", "beta") and isinstance(value, tuple):
                config[name] = _text(tuple(map(self._grading_text, value)), node_file)
            else:
                config[name] = _text(value, node_file)
        return config

    def _grading_text(self, rule: GradingRule) -> str:
        """Spell `auto` out, unless a viscosity gives it another meaning."""
        return "auto" if rule.is_auto and self.values.get("viscosity") else str(rule)


def _text(value: object, node_file: str) -> Text:
    items = value if isinstance(value, tuple) else (value,)
    texts = [_item_text(item, node_file) for item in items]
    return texts[0] if len(texts) == 1 else texts


def _item_text(item: object, node_file: str) -> str:
    if isinstance(item, AnyMesh):
        return node_file
    if isinstance(item, Fraction):
        return as_text(item)
    return str(item)
