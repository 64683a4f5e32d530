"""Refuse what cannot fit in memory before anything is allocated."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from fracfem_cli.errors import InputError

GIB = 2**30


@cache
def capacity() -> float:
    """The bytes this process may use: the least of the machine's, its container's and ulimit's."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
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
