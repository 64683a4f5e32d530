"""Finished cases, saved one JSON file each under the hash of all that determines them."""

import hashlib
import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fracfem_cli.report.files import NUMERICAL_LIBRARIES
from fracfem_cli.report.folder import write_whole

from .cases import Case, Result

FORMAT = 1


@cache
def code_digest(package: Path = Path(__file__).parents[1]) -> str:
    """Identifies all the source, in every subfolder."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def _environment() -> dict[str, str]:
    libraries = {name: version(name) for name in NUMERICAL_LIBRARIES}
    return {"code": code_digest(), "machine": platform.machine(), **libraries}


def _hash(data: Any) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _locate(self, case: Case) -> tuple[Path, dict[str, Any]]:
        key = {"format": FORMAT, "case": case.key(), "environment": _environment()}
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
