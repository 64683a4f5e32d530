"""A data file as the user named it: which text is a file's name, and the file's content."""

import hashlib
import os
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from fracfem_cli.errors import InputError
from fracfem_cli.formulas import parser
from fracfem_cli.limits import MAX_DATA_FILE_BYTES
from fracfem_cli.text import read_bytes

FROM_FILES = ("f", "potential", "initial")  # the data that may be files
_OUTPUTS = ("evolution.csv", "solution.csv", "eigenfunctions.csv")  # one stands for a run's folder
# What is no formula, and has such a form, was meant as a file even if there is none.
_SUFFIX = re.compile(r"(?i).+\.(csv|tsv|txt|dat|out|np[yz]|mat|xlsx?|json|h5|vt[ku]|gz|pkl)")
_PATH_START = re.compile(r"(\.{0,2}|~|results)[/\\]|[A-Za-z]:[/\\]")
_PLAIN_SUFFIX = re.compile(r"\.[A-Za-z0-9]{1,4}")


@dataclass(frozen=True)
class DataFile:
    """It holds the content, so that nothing reads the path again. `str` gives its name."""

    content: bytes = field(repr=False)
    choice: str  # what follows a colon after its name, as in eigenfunctions.csv:u2
    name: str = field(compare=False)
    path: Path = field(compare=False)

    def __str__(self) -> str:
        return self.written_as(self.name)

    def written_as(self, name: str) -> str:
        """The text that makes the same choice from a file of this name."""
        return f"{name}:{self.choice}" if self.choice else name

    @cached_property
    def digest(self) -> str:
        """All that decides a result."""
        return self.written_as(hashlib.sha256(self.content).hexdigest())

    def copy_name(self, setting: str) -> str:
        """The name of the copy that a run keeps."""
        suffix = self.path.suffix if _PLAIN_SUFFIX.fullmatch(self.path.suffix) else ".txt"
        return f"{setting}_data{suffix}"


def named_file(
    datum: object, params: Collection[str] = (), folder: Path | None = None
) -> DataFile | None:
    """Read the file that a datum names. Return None for a formula, and for all else but a path.

    A formula stays one even if a file has its name. `folder` is that of a config.
    """
    if isinstance(datum, os.PathLike):
        text = os.fsdecode(datum)
    elif isinstance(datum, str) and "\0" not in datum and not _is_formula(datum, params):
        text = datum.strip()
    else:
        return None
    before, _, after = text.rpartition(":")
    readings = [(text, ""), (before, after.strip())] if before else [(text, "")]
    for name, choice in readings:
        if name and os.path.exists(path := _path(name, folder)):
            return _read(path, choice)
    name = before if _SUFFIX.fullmatch(before) else text
    if isinstance(datum, str) and not _looks_like_a_path(name, folder):
        return None
    remedy = "A path in a config is relative to that config." if folder else ""
    raise InputError(f"there is no data file {_path(name, folder)}", remedy)


def _is_formula(text: str, params: Collection[str]) -> bool:
    try:
        parser.parse(text, dict.fromkeys(params, "s"))
    except InputError:
        return False
    return True


def _looks_like_a_path(text: str, folder: Path | None) -> bool:
    first, slash, _ = text.partition("/")
    in_a_folder = slash and len(first) > 1 and os.path.isdir(_path(first, folder))
    return bool(_SUFFIX.fullmatch(text) or _PATH_START.match(text) or in_a_folder)


def _path(text: str, folder: Path | None) -> Path:
    """A config that was written on Windows works anywhere."""
    if folder is None:
        return Path(os.path.expanduser(text))
    return folder / os.path.expanduser(text.replace("\\", "/"))


def _read(path: Path, choice: str) -> DataFile:
    name = path.name
    if os.path.isdir(path):
        output = _output_in(path)
        name = f"{path.resolve().name}/{output}"
        path /= output
    return DataFile(read_bytes(path, "data file", MAX_DATA_FILE_BYTES), choice, name, path)


def _output_in(folder: Path) -> str:
    found = [name for name in _OUTPUTS if os.path.isfile(folder / name)]
    if not found:
        raise InputError(f"the folder {folder} has none of {', '.join(_OUTPUTS)}")
    if len(found) > 1:
        raise InputError(f"the folder {folder} has {' and '.join(found)}", "Name one of them.")
    return found[0]
