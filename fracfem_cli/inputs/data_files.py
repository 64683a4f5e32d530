"""The settings that may name a data file."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from fracfem_cli.errors import blaming
from fracfem_cli.formulas.exact_numbers import read_number
from fracfem_cli.problem.files import remarks
from fracfem_cli.problem.files.data_file import FROM_FILES, DataFile, named_file
from fracfem_cli.problem.files.reading import read_samples

from .config import Raw
from .run_values import Settings


def file_in(name: str, item: Raw, params: Collection[str]) -> DataFile | None:
    """Read the file that a setting names, if it may name one and does."""
    return named_file(item.value, params, item.folder) if name in FROM_FILES else None


def with_files_read(settings: Settings, raw: Mapping[str, Raw]) -> Settings:
    """Check each file against the domain, say how it was understood, and list it as an input."""
    notes = list(settings.notes)
    for name, file in settings.data_files.items():
        if name in settings.used:
            with blaming(raw[name].place(name)):
                notes += _notes_on(name, file, settings)
    paths = [file.path for file in settings.data_files.values()]
    return replace(settings, notes=tuple(notes), sources=(*settings.sources, *paths))


def _notes_on(name: str, file: DataFile, settings: Settings) -> Iterator[str]:
    reading = read_samples(file, name, settings.region)
    yield remarks.on_the_file(name, file, reading)
    if name == list(settings.data_files)[-1] and "solver" in settings.used:
        yield "Errors and tolerances are those for the interpolated data."
    if name == "initial" and reading.time and "time_order" in settings.used:
        yield remarks.on_the_clock(reading)
        if any(read_number(order) != 1 for order in settings.time_order):
            yield remarks.LOST_MEMORY
