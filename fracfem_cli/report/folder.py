"""An output folder: one run at a time, files whole or not at all, and nothing of the user's lost.

The subfolder .fracfem holds the lock, the saved cases, and files that are being written.
run.json lists the files of the last run with their hashes, which is how a run knows its own.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from fracfem_cli.errors import InputError

Writer = Callable[[BinaryIO], object]
RECORD = "run.json"
RECORD_FORMAT = 1


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def writer(data: str | bytes) -> Writer:
    return lambda file: file.write(data.encode() if isinstance(data, str) else data)


def write_to_disk(path: Path, write: Writer) -> None:
    """Return only once the disk has the data, so that a full one shows here."""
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
    def __init__(self, path: Path) -> None:
        self.path, self.private = path, path / ".fracfem"
        self._journal = self.private / "journal.json"
        self._inputs: set[str] = set()

    def _listed(self) -> set[tuple[str, str]]:
        """(name, hash) of the files of the last run, and of one that was cut off."""
        listed = set()
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            record = json.loads((self.path / RECORD).read_bytes())
            if "fracfem" in record["versions"]:
                listed |= {*record["files"].items(), (RECORD, _sha256(self.path / RECORD))}
        with suppress(OSError, ValueError, TypeError):
            listed |= {(name, digest) for name, digest in json.loads(self._journal.read_bytes())}
        return listed

    def _own_files(self) -> set[tuple[str, str]]:
        """Those of the listed files that are still here, unchanged."""
        listed = self._listed()
        names = {name for name, _ in listed}
        here = (path for path in self.path.iterdir() if path.name in names and path.is_file())
        return listed & {(path.name, _sha256(path)) for path in here}

    def protect(self, sources: tuple[Path, ...], outputs: tuple[str, ...]) -> None:
        """Keep the run's inputs, and refuse it if one of `outputs` would replace the user's."""
        listed = {name for name, _ in self._listed()}
        for source in (path for path in sources if path.resolve().parent == self.path.resolve()):
            self._inputs.add(source.name)
            if source.name in outputs and source.name not in listed:
                raise InputError(
                    f"{source} has the name of an output file in the same folder; rename it, "
                    "or choose another --out"
                )

    def publish(self, files: dict[str, Writer], record: dict[str, Any]) -> list[str]:
        """Replace the last run's files by these, and return notes on any that went.

        Everything is written before anything is removed, and the old files go before the new
        ones come, so no failure or kill leaves the two side by side.
        """
        stage = self.private / "stage"
        shutil.rmtree(stage, ignore_errors=True)
        stage.mkdir()
        try:
            hashes = {name: _stage(stage / name, write) for name, write in files.items()}
            text = json.dumps({"format": RECORD_FORMAT, **record, "files": hashes}, indent=2)
            hashes[RECORD] = _stage(stage / RECORD, writer(text + "\n"))
            kept = self._inputs - hashes.keys()
            old = {(name, digest) for name, digest in self._own_files() if name not in kept}
            write_whole(self._journal, json.dumps([*old, *hashes.items()]).encode())
            for name, _ in sorted(old, key=lambda item: item[0] != RECORD):
                (self.path / name).unlink()
            notes = [self._set_aside(name) for name in hashes if os.path.lexists(self.path / name)]
            if stale := sorted({name for name, _ in old} - hashes.keys()):
                notes.append(f"Removed from the last run in this folder: {', '.join(stale)}.")
            for name in hashes:
                (stage / name).replace(self.path / name)
            self._journal.unlink()
            return notes
        finally:
            shutil.rmtree(stage, ignore_errors=True)

    def _set_aside(self, name: str) -> str:
        copies = (self.path / f"{name}.{i}.bak" for i in count(1))
        copy = next(path for path in copies if not os.path.lexists(path))
        (self.path / name).rename(copy)
        return f"{name} was edited or was not fracfem's; it is kept as {copy.name}."


def _stage(path: Path, write: Writer) -> str:
    write_to_disk(path, write)
    return _sha256(path)


@contextmanager
def opened(path: Path) -> Iterator[Folder]:
    """The folder, made, tested and locked. The system frees the lock of a killed run."""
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
