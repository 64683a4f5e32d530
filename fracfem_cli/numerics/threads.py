"""Use of the cores. Work is cut the same way for any thread count, so results do not vary."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Protocol, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

from .cores import cores

Task = TypeVar("Task")

# Beyond this the threads queue for memory and for the interpreter's lock.
_MAX_THREADS = 4
_this_thread = threading.local()


class _BlasLimit(Protocol):
    def restore_original_limits(self) -> None: ...


# One entry for each block that is inside `serial_blas`. Only the first sets a limit.
_blas_limits: list[_BlasLimit | None] = []
_blas_lock = threading.Lock()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread. Blocks may nest, and overlap between threads.

    Apple's Accelerate heeds only VECLIB_MAXIMUM_THREADS, which the command line sets.
    """
    with _blas_lock:
        if _blas_limits:
            _blas_limits.append(None)
        else:
            _blas_limits.append(_controller().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_limits.pop()
            if limit is not None:
                limit.restore_original_limits()


def stay_on_one_core() -> None:
    """Make `spread` serial in this thread, for a worker that shares the machine."""
    _this_thread.serial = True


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """Return the pool of this process. A forked child does not inherit running threads."""
    return ThreadPoolExecutor(min(cores(), _MAX_THREADS), initializer=stay_on_one_core)


def _submit(work: Callable[[Task], object], tasks: list[Task]) -> list[Future[object]]:
    """Give the pool as many of the tasks as it takes, in order, and return their futures."""
    futures = []
    with suppress(RuntimeError):  # once the main thread has ended, pools take no work
        for task in tasks:
            futures.append(_pool(os.getpid()).submit(work, task))
    return futures


def spread(work: Callable[[Task], object], tasks: Iterable[Task]) -> None:
    """Run independent tasks on the available cores. What the pool does not take runs here."""
    tasks = list(tasks)
    in_parallel = len(tasks) > 1 and not getattr(_this_thread, "serial", False)
    with serial_blas():
        futures = _submit(work, tasks) if in_parallel else []
        try:
            for future in futures:
                future.result()
        finally:
            for future in futures:
                future.cancel()
        for task in tasks[len(futures) :]:
            work(task)


def slices(count: int, step: int) -> list[slice]:
    """Cut range(count) into slices of `step` items. The last may be shorter."""
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
