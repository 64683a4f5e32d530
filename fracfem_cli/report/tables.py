"""Tables of text, and short forms of their cells. A column carries its own heading and format."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, TypeVar

from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.inputs.run_values import Settings

Item = TypeVar("Item")

# Cells are text from the moment they are computed, so a resumed sweep gives the same bytes.
Row = dict[str, str]
FAMILY = ("s", "alpha", "beta")  # the columns that the rows of one curve against N share

# A cell of this length may be a fraction that was rounded to the 17 digits of float64. It is shown
# as one if it agrees to those digits with a fraction whose denominator someone might have typed.
_ROUNDED_LENGTH = 17
_ROUNDED_ERROR = 1e-16
_LARGEST_DENOMINATOR = 999
_SCIENTIFIC_DIGITS = 5


def short(text: str) -> str:
    """Show a setting's cell as it was probably written: 6.6666666666666667 is 20/3."""
    if len(text) < _ROUNDED_LENGTH:
        return text
    value = Fraction(Decimal(text))
    simple = value.limit_denominator(_LARGEST_DENOMINATOR)
    if abs(simple - value) < _ROUNDED_ERROR * value and "/" in as_text(simple):
        return as_text(simple)
    return text


def four_decimals(text: str) -> str:
    """Show a cell as the paper's table does. An empty cell stays empty."""
    if not text:
        return ""
    rounded = round(float(text), 4) + 0.0  # the sum turns -0.0 into 0.0
    return f"{rounded:.4f}"


def scientific(text: str) -> str:
    """Show a cell with an exponent, and with at most five of its digits."""
    value = Decimal(text)
    if not value:
        return "0"
    digits = min(len(value.as_tuple().digits), _SCIENTIFIC_DIGITS)
    return f"{value:.{digits - 1}e}"


def case_title(row: Row) -> str:
    """Name the case of a row. β is left out where it equals α."""
    beta = "" if row["beta"] == row["alpha"] else row["beta"]
    parts = {"s": row["s"], "α": row["alpha"], "β": beta, "N": row["N"]}
    return ", ".join(f"{name} = {short(text)}" for name, text in parts.items() if text)


def joined_phrases(*phrases: str) -> str:
    """Join those parts of a title or a label that are not empty."""
    return ", ".join(filter(None, phrases))


def precision_name(digits: int | None) -> str:
    return f"{digits} digits" if digits else "double precision"


def mesh_name(settings: Settings) -> str:
    if settings.remeshes and settings.mesh_tolerance:
        return f"mesh chosen for a relative error of {float(settings.mesh_tolerance):g}"
    if settings.remeshes:
        return "mesh chosen for the solution"
    recipes = [MeshRecipe(settings.mesh, N) for N in settings.N]
    if name := geometry_of(settings.region).mesh_name(settings.region, recipes):
        return f"{name} at first" if settings.mesh_is_default else name
    if settings.nodes:
        return "nodes from a file"
    return f"{settings.mesh} mesh"


def printable(text: str) -> str:
    """Spell out control characters, so that no text can steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def clipped(text: str, width: int) -> str:
    """Cut a user's text to this many characters, and make it printable."""
    if len(text) > width:
        text = text[: width - 1] + "…"
    return printable(text)


class Column(NamedTuple):
    name: str  # in the file
    heading: str | None  # on the terminal; None for the file alone
    format: Callable[[str], str] = scientific  # of a filled cell, on the terminal
    shown: Callable[[Sequence[Row]], bool] | None = None  # by default, if any cell is filled
    starred: Callable[[Row], bool] | None = None  # whether a cell points to the table's footnote


class Table(NamedTuple):
    name: str | None  # of its CSV file; None for the terminal alone
    title: str | None  # None for the file alone
    columns: Sequence[Column]
    rows: Sequence[Row]
    footnote: str = ""

    def csv_text(self) -> str:
        """Cells are numbers and our own words, so none needs quoting."""
        names = [column.name for column in self.columns]
        lines = [",".join(names)]
        lines += [",".join(row[name] for name in names) for row in self.rows]
        return "\n".join(lines) + "\n"


def file_table(name: str, column_names: Iterable[str], rows: Sequence[Row]) -> Table:
    """Make a table that goes to its file, and not to the terminal."""
    columns = [Column(column_name, None) for column_name in column_names]
    return Table(name, None, columns, rows)


def terminal_table(columns: Sequence[Column], rows: Sequence[Row], title: str = "") -> Table:
    """Make a table that goes to the terminal, and to no file."""
    return Table(None, title, columns, rows)


def _has_other_beta(rows: Sequence[Row]) -> bool:
    return any(row["beta"] != row["alpha"] for row in rows)


FAMILY_COLUMNS = (
    Column("s", "s", short),
    Column("alpha", "α", short),
    Column("beta", "β", short, shown=_has_other_beta),
)
CASE_COLUMNS = (*FAMILY_COLUMNS, Column("N", "N", str))
ROUNDING = Column("floor", "rounding error", shown=lambda rows: len(rows) == 1)


def evenly_chosen(items: Sequence[Item], most: int) -> list[Item]:
    """Choose at most so many items at even steps, the first and the last among them."""
    indices = {round(k * (len(items) - 1) / (most - 1)) for k in range(most)}
    return [items[index] for index in sorted(indices)]


def families(rows: Iterable[Row], keys: tuple[str, ...] = FAMILY) -> list[list[Row]]:
    """Group the rows by these columns, in order of first appearance."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        cells = tuple(row[key] for key in keys)
        groups.setdefault(cells, []).append(row)
    return list(groups.values())


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    rule = ["---"] * len(header)
    lines = []
    for cells in (header, rule, *rows):
        escaped = [cell.replace("|", r"\|") for cell in cells]
        lines.append(f"| {' | '.join(escaped)} |\n")
    return "".join(lines)
