"""Use of the cores. Work is cut the same way for any thread count, so results do not vary."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")

# Beyond this the threads queue for memory and for the interpreter's lock.
_MAX_THREADS = 4
_local = threading.local()
_blas_lock = threading.Lock()
_blas_limits: list = []  # one entry for each block that is inside `serial_blas`


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread. Blocks may nest, and overlap between threads.

    Apple's Accelerate heeds only VECLIB_MAXIMUM_THREADS, which the command line sets.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            if limit := _blas_limits.pop():
                limit.restore_original_limits()


def stay_on_one_core() -> None:
    """Make `spread` serial in this thread, for a worker that shares the machine."""
    _local.serial = True


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """The pool of this process: a forked child does not inherit running threads."""
    return ThreadPoolExecutor(min(cores(), _MAX_THREADS), initializer=stay_on_one_core)


def spread(work: Callable[[Task], object], tasks: Iterable[Task]) -> None:
    """Run independent tasks on the available cores."""
    tasks = list(tasks)
    with serial_blas():
        started = []
        if len(tasks) > 1 and not getattr(_local, "serial", False):
            with suppress(RuntimeError):  # once the main thread has ended, pools take no work
                for task in tasks:
                    started.append(_pool(os.getpid()).submit(work, task))
        try:
            for future in started:
                future.result()
        finally:
            for future in started:
                future.cancel()
        for task in tasks[len(started) :]:
            work(task)


def slices(count: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
