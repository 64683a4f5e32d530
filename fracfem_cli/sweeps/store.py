"""Finished cases, saved one JSON file each under the hash of all that determines them."""

import hashlib
import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

from fracfem_cli.report.files import NUMERICAL_LIBRARIES
from fracfem_cli.report.folder import write_whole

from .cases import Case, Result

FORMAT = 1
_NAME_LENGTH = 32  # hexadecimal digits of the hash that name a file


@cache
def code_digest(package: Path = Path(__file__).parents[1]) -> str:
    """Hash all the source, in every subfolder. The result is the same for either line ending."""
    digest = hashlib.sha256()
    names = [path.relative_to(package).as_posix() for path in package.rglob("*.py")]
    for name in sorted(names):
        source = (package / name).read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + source)
    return digest.hexdigest()


@cache
def _environment() -> dict[str, str]:
    """Describe what can change a result besides the case itself."""
    libraries = {name: version(name) for name in NUMERICAL_LIBRARIES}
    return {"code": code_digest(), "machine": platform.machine(), **libraries}


def _hash(data: object) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()


def _key(case: Case) -> dict[str, object]:
    return {"format": FORMAT, "case": case.key(), "environment": _environment()}


def _record(key: dict[str, object], result: Result) -> dict[str, object]:
    """Return what a case's file holds. The hash of the result reveals damage to it."""
    return {**key, "result": result, "sha256": _hash(result)}


class Store:
    """A folder of saved cases."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _path(self, key: dict[str, object]) -> Path:
        return self._folder / f"{_hash(key)[:_NAME_LENGTH]}.json"

    def load(self, case: Case) -> Result | None:
        """Return the saved result, or None if it is missing or damaged."""
        key = _key(case)
        path = self._path(key)
        try:
            saved = json.loads(path.read_bytes())
            intact = saved == _record(key, saved["result"])
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return None
        return saved["result"] if intact else None

    def save(self, case: Case, result: Result) -> None:
        key = _key(case)
        self._folder.mkdir(exist_ok=True)
        text = json.dumps(_record(key, result), indent=1)
        write_whole(self._path(key), text.encode())
