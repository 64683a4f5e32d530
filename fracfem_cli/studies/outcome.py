"""What a study hands to the report."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from fracfem_cli.core.arithmetic import Array
from fracfem_cli.core.tridiagonal import Tridiagonal
from fracfem_cli.inputs.settings import Settings

# Cells are text from the moment they are computed, so a resumed sweep gives the same bytes.
Row = dict[str, str]
FAMILY = ("s", "alpha", "beta")


class Failure(NamedTuple):
    case: str
    reason: str
    bad_input: bool = False


@dataclass
class Outcome:
    settings: Settings
    tables: dict[str, list[Row]] = field(default_factory=dict)
    columns: dict[str, dict[str, Array]] = field(default_factory=dict)  # tables too long for rows
    matrices: dict[str, Array | Tridiagonal] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)  # by file name
    exact_curve: tuple[Array, ...] = ()  # x and u, also between the nodes, for the plot
    summary: list[Row] = field(default_factory=list)  # for the terminal alone
    notes: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    methods: set[str] = field(default_factory=set)
    computed: int = 0
    reused: int = 0

    @property
    def empty(self) -> bool:
        return not (any(self.tables.values()) or self.columns)


def families(rows: Iterable[Row], keys: tuple[str, ...] = FAMILY) -> list[list[Row]]:
    """The rows grouped by these columns, in order of first appearance."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return list(groups.values())


def unresolved(row: Row, column: str) -> bool:
    """Whether the row flags this error column as not resolved."""
    return column.removeprefix("error_") in row.get("unresolved", "").split()


def family_of(row: Row) -> Row:
    return {key: row[key] for key in FAMILY}
