"""Refuse what cannot fit in memory before anything is allocated, and reuse what has been."""

import ctypes
import platform
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from fracfem_cli.errors import InputError

GIB = 2**30
_MALLOC_OPTIONS = ((-1, 2**28), (-2, 2**26), (-3, 2**25))  # trim threshold, top pad, mmap threshold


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
            f"{capacity() / GIB:,.1f} GiB",
            remedy,
        )


def keep_freed_pages() -> None:
    """glibc hands large freed arrays back to the system, and each new one is then zeroed page by
    page. That costs a fifth of a large solve. It is for a whole process, and so for no library."""
    if platform.libc_ver()[0] == "glibc":
        for option, size in _MALLOC_OPTIONS:
            ctypes.CDLL(None).mallopt(option, size)
