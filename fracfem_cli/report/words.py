"""Short forms of numbers and of users' text, for the terminal and for plots."""

from decimal import Decimal
from fractions import Fraction

from fracfem_cli.inputs.numbers import as_text
from fracfem_cli.inputs.settings import Settings
from fracfem_cli.studies.outcome import Row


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


def case_title(row: Row) -> str:
    beta = "" if row["beta"] == row["alpha"] else row["beta"]
    parts = {"s": row["s"], "α": row["alpha"], "β": beta, "N": row["N"]}
    return ", ".join(f"{name} = {short(text)}" for name, text in parts.items() if text)


def precision_name(digits: int | None) -> str:
    return f"{digits} digits" if digits else "double precision"


def mesh_name(settings: Settings) -> str:
    return "nodes from a file" if settings.nodes else f"{settings.mesh} mesh"


def printable(text: str) -> str:
    """Control characters spelt out, so that no text can steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def clipped(text: str, width: int) -> str:
    return printable(text if len(text) <= width else text[: width - 1] + "…")
