"""Finished cases, saved one JSON file each under the hash of all that determines them."""

import hashlib
import json
import os
import platform
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

from fracfem_cli.studies.cases import Case
from fracfem_cli.studies.measures import Result
from fracfem_cli.studies.worker import code_digest

FORMAT = 1
NUMERICAL_LIBRARIES = ("numpy", "scipy", "mpmath", "python-flint", "orjson")


@cache
def _environment() -> dict[str, str]:
    libraries = {name: version(name) for name in NUMERICAL_LIBRARIES}
    return {"code": code_digest(), "machine": platform.machine(), **libraries}


def _hash(data: Any) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()


def write_to_disk(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """Return only once the disk has the data, so that a full one shows here."""
    with path.open("wb") as file:
        write(file)
        file.flush()
        os.fsync(file.fileno())


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file at once, or leave it as it was."""
    partial = path.with_name(path.name + ".part")
    try:
        write_to_disk(partial, lambda file: file.write(data))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _locate(self, case: Case) -> tuple[Path, dict[str, Any]]:
        key = {"format": FORMAT, "case": case.description, "environment": _environment()}
        return self._folder / f"{_hash(key)[:32]}.json", key

    def load(self, case: Case) -> Result | None:
        """The saved result, unless it is missing or damaged."""
        path, key = self._locate(case)
        try:
            saved = json.loads(path.read_bytes())
            whole = saved == {**key, "result": saved["result"], "sha256": _hash(saved["result"])}
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return None
        return saved["result"] if whole else None

    def save(self, case: Case, result: Result) -> None:
        path, key = self._locate(case)
        self._folder.mkdir(exist_ok=True)
        record = {**key, "result": result, "sha256": _hash(result)}
        write_whole(path, json.dumps(record, indent=1).encode())
