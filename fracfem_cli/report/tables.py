"""Tables of text, and short forms of their cells. A column carries its own heading and format."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, TypeVar

from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.inputs.settings import Settings

Item = TypeVar("Item")


def short(text: str) -> str:
    """A setting's cell as it was probably written: 6.6666666666666667 is 20/3."""
    if len(text) < 17:
        return text
    value = Fraction(Decimal(text))
    simple = value.limit_denominator(999)
    repeating = as_text(simple) if abs(simple - value) < 1e-16 * value else ""
    return repeating if "/" in repeating else text


def four_decimals(text: str) -> str:
    """A cell as in the paper's table; never -0.0000, and an empty cell stays empty."""
    return text and f"{round(float(text), 4) + 0.0:.4f}"


def case_title(row: dict[str, str]) -> str:
    beta = "" if row["beta"] == row["alpha"] else row["beta"]
    parts = {"s": row["s"], "α": row["alpha"], "β": beta, "N": row["N"]}
    return ", ".join(f"{name} = {short(text)}" for name, text in parts.items() if text)


def precision_name(digits: int | None) -> str:
    return f"{digits} digits" if digits else "double precision"


def mesh_name(settings: Settings) -> str:
    if settings.remeshes:
        return f"mesh chosen for tol = {float(settings.tol):g}"
    return "nodes from a file" if settings.nodes else f"{settings.mesh} mesh"


def printable(text: str) -> str:
    """Control characters spelt out, so that no text can steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def clipped(text: str, width: int) -> str:
    return printable(text if len(text) <= width else text[: width - 1] + "…")


# Cells are text from the moment they are computed, so a resumed sweep gives the same bytes.
Row = dict[str, str]
FAMILY = ("s", "alpha", "beta")


def scientific(text: str) -> str:
    """At most five of a cell's digits."""
    value = Decimal(text)
    return f"{value:.{min(len(value.as_tuple().digits), 5) - 1}e}" if value else "0"


class Column(NamedTuple):
    name: str  # in the file
    heading: str | None  # on the terminal; None for the file alone
    format: Callable[[str], str] = scientific
    shown: Callable[[Sequence[Row]], bool] | None = None  # by default, if any cell is filled
    starred: Callable[[Row], bool] | None = None  # whether a cell points to the table's footnote


class Table(NamedTuple):
    name: str | None  # of its CSV file; None for the terminal alone
    title: str | None  # None for the file alone
    columns: Sequence[Column]
    rows: Sequence[Row]
    footnote: str = ""


def unseen(names: Sequence[str]) -> list[Column]:
    """The columns of a table that goes to its file alone."""
    return [Column(name, None) for name in names]


FAMILY_COLUMNS = (
    Column("s", "s", short),
    Column("alpha", "α", short),
    Column("beta", "β", short, lambda rows: any(row["beta"] != row["alpha"] for row in rows)),
)
CASE_COLUMNS = (*FAMILY_COLUMNS, Column("N", "N", str))
ROUNDING = Column("floor", "round-off", shown=lambda rows: len(rows) == 1)


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many of them, evenly chosen, with the first and the last."""
    chosen = {round(k * (len(items) - 1) / (most - 1)) for k in range(most)}
    return [items[k] for k in sorted(chosen)]


def families(rows: Iterable[Row], keys: tuple[str, ...] = FAMILY) -> list[list[Row]]:
    """The rows grouped by these columns, in order of first appearance."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return list(groups.values())


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    escaped = ([cell.replace("|", r"\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in escaped)
