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
_USABLE_SHARE = 0.9  # of a limit; the rest is for Python itself and all else. Empirical

# The numbers of glibc's options, from malloc.h, and the bytes that we set them to.
_M_TRIM_THRESHOLD = -1
_M_TOP_PAD = -2
_M_MMAP_THRESHOLD = -3
_MALLOC_OPTIONS = {_M_TRIM_THRESHOLD: 2**28, _M_TOP_PAD: 2**26, _M_MMAP_THRESHOLD: 2**25}


def group_limits(root: Path = Path("/")) -> Iterator[int]:
    """Yield the memory limits of this process's control groups, and of all above them.

    SLURM and systemd set theirs on an inner group; a container's is on the outermost that it
    can see.
    """
    groups = ["0::/", "0:memory:/"]  # the outermost, in versions 2 and 1 of control groups
    with suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for group in groups:
        for file in _limit_files(group, root / "sys/fs/cgroup"):
            with suppress(ValueError, OSError):  # it may be missing, or say "max"
                yield int(file.read_text())


def _limit_files(group: str, mount: Path) -> list[Path]:
    """List the files that may limit a group, which is a line of /proc/self/cgroup."""
    _, controllers, path = group.split(":", 2)
    innermost = PurePosixPath(path.lstrip("/"))
    folders = [innermost, *innermost.parents]
    if not controllers:  # version 2
        return [mount / folder / "memory.max" for folder in folders]
    if "memory" in controllers.split(","):
        return [mount / "memory" / folder / "memory.limit_in_bytes" for folder in folders]
    return []


@cache
def capacity() -> float:
    """Return the bytes that this process may use, by the machine, its groups and ulimit."""
    limits = [psutil.virtual_memory().total, *group_limits()]
    if sys.platform != "win32":
        import resource

        soft_limit, _ = resource.getrlimit(resource.RLIMIT_AS)
        if soft_limit > 0:
            limits.append(soft_limit)
    return _USABLE_SHARE * min(limits)


def require(size: float, what: str, remedy: str) -> None:
    """Refuse `what` if its `size` in bytes is beyond the capacity."""
    if size > capacity():
        raise InputError(
            f"{what} needs about {size / GIB:,.1f} GiB of memory, and this machine offers "
            f"{capacity() / GIB:,.1f} GiB",
            remedy,
        )


def keep_freed_pages() -> None:
    """Make glibc keep freed memory for reuse.

    Otherwise it hands large freed arrays back to the system, and each new one is then zeroed page
    by page. That costs a fifth of a large solve. The setting holds for the whole process, so only
    the command line makes it, and the library does not.
    """
    library, _ = platform.libc_ver()
    if library == "glibc":
        for option, size in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, size)
