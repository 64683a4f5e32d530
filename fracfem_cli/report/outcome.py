"""What a study hands to the report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fracfem_cli.inputs.settings import Settings

from .folder import Writer
from .tables import Row, Table


class Failure(NamedTuple):
    case: str
    reason: str
    bad_input: bool = False


def unheard(share: float) -> None:
    """Progress that nobody watches."""


@dataclass
class Outcome:
    settings: Settings
    tables: list[Table] = field(default_factory=list)  # none if every case failed
    files: dict[str, Writer] = field(default_factory=dict)  # further ones, by name
    data: Any = None  # what the study's own panels need besides
    notes: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    methods: set[str] = field(default_factory=set)
    computed: int = 0
    reused: int = 0
    progress: Callable[[float], None] = unheard
    interrupted: bool = False

    def as_data(self) -> "Outcome":
        """Without its writers and formats, so that it can cross between processes."""
        tables = [table._replace(columns=()) for table in self.tables]
        return replace(self, tables=tables, files={}, progress=unheard)

    def __getitem__(self, name: str | None) -> Sequence[Row]:
        """The rows of a table, if there is one."""
        return next((table.rows for table in self.tables if table.name == name), [])
