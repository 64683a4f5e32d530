"""The one record of a problem, for the commands and the library, steady or not."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.formulas.trees import GRADIENT

from .coefficients import ZERO_DATUM, Coefficient, read_coefficient
from .constants import read_params, read_symbol, read_time_order
from .schedule import Schedule


class _Variables(NamedTuple):
    """Those that a datum may use besides the positions and s. With u goes its gradient."""

    steady: tuple[str, ...] = ()
    in_time: tuple[str, ...] = ()


# Each datum has this name as a field of Problem, as a setting, and as an argument of the library.
DATA = {
    "f": _Variables(steady=("u",), in_time=("t", "u")),
    "potential": _Variables(in_time=("t",)),
    "exact": _Variables(in_time=("t",)),
    "exterior": _Variables(in_time=("t",)),
    "initial": _Variables(),
}


@dataclass(frozen=True, kw_only=True)
class Problem:
    """∂_t^γ u + κ (-Δ)^s u - ν Δu + V u = f in the domain, and u = exterior outside it.

    Without a `schedule` the problem is steady, and has no ∂_t^γ u. An eigenvalue problem uses only
    the left side. No mesh and no precision belong to it.
    """

    domain: Domain
    symbol: Symbol
    time_order: Fraction = Fraction(1)  # γ
    f: Coefficient = ZERO_DATUM
    potential: Coefficient = ZERO_DATUM
    exterior: Coefficient = ZERO_DATUM
    initial: Coefficient = ZERO_DATUM  # u at t = 0, or the first guess if f contains u
    exact: Coefficient | None = None
    schedule: Schedule | None = None
    is_cut_off: bool = False  # whether the domain stands for an unbounded one
    uncut: Domain | None = None  # which is then this

    @property
    def s(self) -> Fraction:
        return self.symbol.s

    def on_part(self, part: Domain) -> "Problem":
        """The problem on a cut-off of its unbounded domain. Any other stays as it is."""
        if self.domain.is_bounded and not self.is_cut_off:
            return self
        return replace(self, domain=part, is_cut_off=True, uncut=self.uncut or self.domain)


def read_problem(
    domain: Domain,
    s: Fraction,
    schedule: Schedule | None = None,
    *,
    diffusion: object = 1,
    viscosity: object = 0,
    time_order: object = 1,
    params: Mapping[str, object] | None = None,
    **data: object,
) -> Problem:
    """Read a user's `data`, by their names in DATA. None leaves out any of them but f."""
    named = read_params(params)
    coefficients = {}
    for name, datum in data.items():
        if datum is not None or name == "f":
            further = DATA[name].in_time if schedule else DATA[name].steady
            if "u" in further:
                further += GRADIENT[: domain.dimension]
            coefficients[name] = read_coefficient(datum, name, domain, further, named)
    return Problem(
        domain=domain,
        symbol=read_symbol(s, diffusion, viscosity, named),
        time_order=read_time_order(time_order, s, named),
        schedule=schedule,
        is_cut_off=False,
        uncut=None,
        **coefficients,
    )
