"""Refuse what cannot fit in memory before anything is allocated."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from ...errors import InputError

GIB = 2**30


def group_limits(root: Path = Path("/")) -> Iterator[int]:
    """The limits of this process's control groups and of all above them. SLURM and systemd set
    theirs on an inner group; a container's is on the outermost that it can see."""
    groups = ["0::/", "0:memory:/"]
    with suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for group in groups:
        _, controllers, path = group.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = PurePosixPath(path.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(ValueError, OSError):
                yield int((root / "sys/fs/cgroup" / mount / folder / name).read_text())


@cache
def capacity() -> float:
    """The bytes this process may use: the least of the machine's, its groups' and ulimit's."""
    limits = [psutil.virtual_memory().total, *group_limits()]
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(limit)
    return 0.9 * min(limits)


def require(size: float, what: str, remedy: str) -> None:
    if size > capacity():
        raise InputError(
            f"{what} needs about {size / GIB:,.1f} GiB of memory, and this machine offers "
            f"{capacity() / GIB:,.1f} GiB. {remedy}"
        )
