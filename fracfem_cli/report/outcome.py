"""What a study hands to the report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from fracfem_cli.inputs.run_values import Settings

from .folder import Writer
from .tables import Row, Table

DataT = TypeVar("DataT")


class Failure(NamedTuple):
    """A case that gave no result, or one that falls short of what was asked."""

    case: str
    reason: str
    bad_input: bool = False


def ignore_progress(share: float) -> None:
    pass


@dataclass
class Outcome:
    """The tables, files and notes of a run, which the study fills in."""

    settings: Settings
    tables: list[Table] = field(default_factory=list)  # none if every case failed
    files: dict[str, Writer] = field(default_factory=dict)  # further ones, by name
    data: object = None  # a record of what the study's panels need besides the tables
    notes: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    methods: set[str] = field(default_factory=set)
    computed: int = 0  # cases of a sweep
    reused: int = 0
    progress: Callable[[float], None] = ignore_progress
    interrupted: bool = False

    def data_of_type(self, kind: type[DataT]) -> DataT:
        """Return `data`, which the study knows to be a record of this kind."""
        assert isinstance(self.data, kind)
        return self.data

    def as_data(self) -> "Outcome":
        """Return a copy without writers and formats, which can cross between processes."""
        tables = [table._replace(columns=()) for table in self.tables]
        return replace(self, tables=tables, files={}, progress=ignore_progress)

    def __getitem__(self, name: str | None) -> Sequence[Row]:
        """Return the rows of the first table with this name, or none if there is no such table."""
        for table in self.tables:
            if table.name == name:
                return table.rows
        return []
