"""An output folder: one run at a time, files whole or not at all, and nothing of the user's lost.

The subfolder .fracfem holds the lock, the saved cases, and files that are being written.
run.json lists the files of the last run with their hashes, which is how a run knows its own.
"""

import hashlib
import io
import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO, NamedTuple

from filelock import FileLock, Timeout

from fracfem_cli.errors import InputError

Writer = Callable[[BinaryIO], object]
RECORD = "run.json"
RECORD_FORMAT = 1


class _File(NamedTuple):
    name: str
    sha256: str


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def writer(data: str | bytes) -> Writer:
    """Make a writer of these bytes, or of this text as UTF-8."""

    def write(file: BinaryIO) -> None:
        file.write(data.encode() if isinstance(data, str) else data)

    return write


def write_to_disk(path: Path, write: Writer) -> None:
    """Write a file, and return only once the disk has it, so that a full disk shows here."""
    with path.open("wb") as file:
        write(file)
        file.flush()
        os.fsync(file.fileno())


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file at once, or leave it as it was."""
    partial = path.with_name(path.name + ".part")
    try:
        write_to_disk(partial, writer(data))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class Folder:
    """An output folder. Get one from `opened`, which holds its lock."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.private = path / ".fracfem"
        # It lists old and new files while they are exchanged, in case the run is cut off then.
        self._journal = self.private / "journal.json"
        self._inputs: set[str] = set()  # the names of this run's input files that lie here

    def protect(self, sources: tuple[Path, ...], outputs: tuple[str, ...]) -> None:
        """Keep the run's inputs, and refuse it if one of `outputs` would replace the user's."""
        listed_names = {file.name for file in self._listed_files()}
        for source in sources:
            if source.resolve().parent != self.path.resolve():
                continue
            self._inputs.add(source.name)
            if source.name in outputs and source.name not in listed_names:
                raise InputError(
                    f"{source} has the name of an output file in the same folder; rename it, "
                    "or choose another --out"
                )

    def publish(self, files: dict[str, Writer], record: Mapping[str, object]) -> list[str]:
        """Replace the last run's files by these, and return notes on any that went.

        Everything is written before anything is removed, and the old files go before the new
        ones come, so no failure or kill leaves the two side by side.
        """
        files = {name: write for name, write in files.items() if not self._has_already(name, write)}
        stage = self.private / "stage"
        shutil.rmtree(stage, ignore_errors=True)
        stage.mkdir()
        try:
            hashes = _write_with_record(stage, files, record)
            return self._exchange(stage, hashes)
        finally:
            shutil.rmtree(stage, ignore_errors=True)

    def _exchange(self, stage: Path, hashes: dict[str, str]) -> list[str]:
        """Remove the last run's files, move the staged ones in, and return notes."""
        kept_inputs = self._inputs - hashes.keys()
        old_files = [file for file in self._unchanged_files() if file.name not in kept_inputs]
        write_whole(self._journal, json.dumps([*old_files, *hashes.items()]).encode())

        # The record goes first and comes last, so it never lists a file that is missing.
        old_names = {file.name for file in old_files}
        if RECORD in old_names:
            (self.path / RECORD).unlink()
        for name in old_names - {RECORD}:
            (self.path / name).unlink()
        notes = self._on_replaced_inputs(old_files, hashes)
        for name in hashes:
            if os.path.lexists(self.path / name):
                notes.append(self._set_aside(name))
        for name in hashes:
            (stage / name).replace(self.path / name)
        self._journal.unlink()

        stale = sorted(old_names - hashes.keys())
        if stale:
            notes.append(f"Removed from the last run in this folder: {', '.join(stale)}.")
        return notes

    def _has_already(self, name: str, write: Writer) -> bool:
        """Tell whether this would only copy the user's own input onto itself, and make it ours."""
        if name not in self._inputs or name in {file.name for file in self._unchanged_files()}:
            return False
        content = io.BytesIO()
        write(content)
        return content.getvalue() == (self.path / name).read_bytes()

    def _on_replaced_inputs(self, old_files: list[_File], hashes: dict[str, str]) -> list[str]:
        """Say where an output of the last run, which was this one's input, is kept."""
        copies = {digest: name for name, digest in hashes.items()}
        return [
            f"The earlier {name} was this run's input, and is kept as {copies[digest]}."
            for name, digest in old_files
            if name in self._inputs and copies.get(digest, name) != name
        ]

    def _listed_files(self) -> set[_File]:
        """Return the files of the last run, and of one that was cut off.

        A list that is missing, damaged or not fracfem's counts as empty.
        """
        listed = set()
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            record = json.loads((self.path / RECORD).read_bytes())
            if "fracfem" in record["versions"]:
                recorded = {_File(name, digest) for name, digest in record["files"].items()}
                listed |= recorded | {_File(RECORD, _sha256(self.path / RECORD))}
        with suppress(OSError, ValueError, TypeError):
            journal = json.loads(self._journal.read_bytes())
            listed |= {_File(name, digest) for name, digest in journal}
        return listed

    def _unchanged_files(self) -> set[_File]:
        """Return those of the listed files that are still here as they were written."""
        listed = self._listed_files()
        names = {file.name for file in listed}
        present = [path for path in self.path.iterdir() if path.name in names and path.is_file()]
        return listed & {_File(path.name, _sha256(path)) for path in present}

    def _set_aside(self, name: str) -> str:
        """Give a user's file the first free name of a backup, and return a note that says so."""
        backups = (self.path / f"{name}.{number}.bak" for number in count(1))
        backup = next(path for path in backups if not os.path.lexists(path))
        (self.path / name).rename(backup)
        return f"{name} was edited or was not fracfem's; it is kept as {backup.name}."


def _write_with_record(
    stage: Path, files: dict[str, Writer], record: Mapping[str, object]
) -> dict[str, str]:
    """Write the files, and last the record that lists them. Return their hashes by name."""
    hashes = {}
    for name, write in files.items():
        write_to_disk(stage / name, write)
        hashes[name] = _sha256(stage / name)
    text = json.dumps({"format": RECORD_FORMAT, **record, "files": hashes}, indent=2)
    write_to_disk(stage / RECORD, writer(text + "\n"))
    hashes[RECORD] = _sha256(stage / RECORD)
    return hashes


@contextmanager
def opened(path: Path) -> Iterator[Folder]:
    """Make the folder, test it and lock it. The system frees the lock of a killed run."""
    folder = Folder(path)
    lock = FileLock(folder.private / "lock", timeout=0)
    try:
        folder.private.mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK):
            raise PermissionError(0, "Permission denied")
        lock.acquire()
        write_whole(folder.private / ".gitignore", b"*\n")
    except Timeout:
        raise InputError(f"another run is writing to {path}; wait, or use another --out") from None
    except OSError as error:
        lock.release()
        raise InputError(f"cannot write to the folder {path}: {error.strerror}") from None
    try:
        yield folder
    finally:
        lock.release()
