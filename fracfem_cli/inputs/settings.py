"""The settings that all studies share, each declared once.

Its flag, its config key, the written config and a saved case's key all follow from a `Setting`.
A study declares further ones in its own module.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

from fracfem_cli.fem.methods import SOLVERS
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.problem import values
from fracfem_cli.problem.grading_rule import GradingRule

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
    "Mesh grading at the left end, on triangles toward the boundary: the first element is about "
    "N^-α long. At least 1, or auto, the default: 2/s, or less with viscosity and on triangles.",
    read=readers.each(partial(GradingRule.read, name="alpha")),
    default=(GradingRule.read("auto", "alpha"),),
)
BETA = Setting(
    "beta",
    "β",
    OPERATOR,
    "Mesh grading at the right end, on triangles toward corners. Default: α.",
    read=readers.each(partial(GradingRule.read, name="beta")),
    default=(),
)
N = Setting(
    "N",
    "N",
    OPERATOR,
    "Number of elements (N - 1 unknowns), on triangles of layers. Default: 16..512 for cond and "
    "converge, else 128; less beyond one dimension.",
    aliases=("--n", "-N"),
    read=readers.counts,
    default=(128,),
)
PRECISION = Setting(
    "precision",
    "DIGITS",
    OPERATOR,
    "double (the default), or on an interval the number of correct digits.",
    read=readers.single(values.precision),
    default=DOUBLE,
)
MESH = Setting(
    "mesh",
    "KIND|FILE",
    OPERATOR,
    "beta (the default: the paper's Beta-function map), symmetric, uniform, geometric, or a "
    "file: of nodes, or of triangles (.msh, .vtu, .mat, .npz, …), which brings its own domain.",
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
    "SHAPE",
    OPERATOR,
    'In place of the interval: square, cube, L, plane, space, or boxes as in "[0,1]x[0,3] + '
    '[1,inf]x[0,1]". N and the mesh then describe each piece of an axis. On triangles: disc, '
    '"disc(x,y,r)", "ellipse(x,y,a,b)", "polygon((0,0),(1,0),(0,1))"; + joins parts, and '
    "- cuts a hole.",
    read=readers.domain,
)
F = Setting(
    "f",
    "FORMULA|FILE",
    PROBLEM,
    "Right-hand side in x, s, from_left (x - a) and from_right (b - x); beyond one "
    "dimension in x, y, z and s. It may contain u and u_x, and in evolve t. "
    "Default: 1; in evolve 0.",
    read=readers.formula,
    default="1",
)
EXACT = Setting(
    "exact",
    "FORMULA",
    PROBLEM,
    "Exact solution. Known on an interval, disc or ellipse if f is constant; on an interval also "
    "for the Jacobi polynomial jacobi(n).",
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
    "The order of Caputo's derivative in time, from 0.01 to 1. Default: 1, which is u_t.",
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
