"""Where cases run: here, in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from asyncio import CancelledError
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.numerics.memory import capacity
from fracfem_cli.numerics.threads import serial_blas, stay_on_one_core
from fracfem_cli.report.outcome import Failure

from .cases import Case, Result
from .store import code_digest

Finished = Generator[tuple[Case, Result | Failure], None, None]

_WORKER_START_SECONDS = 1.5  # workers are started only if they can save more than this
_WINDOWS_WORKERS = 61  # Windows waits on no more pipes at once
_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 3600  # how long a cluster may be without workers, as in a batch queue


def compute(case: Case) -> Result | Failure:
    """BLAS is held to one thread, so that a case gives the same bits in any process."""
    try:
        with serial_blas(), case.method.arithmetic.active():
            return case.measure(case)
    except (InputError, AccuracyError) as error:
        return Failure(str(case), str(error), isinstance(error, InputError))
    except Exception as error:  # one case must not lose the others, whatever the cause
        return Failure(str(case), f"{type(error).__name__}: {error}")


def compute_elsewhere(case: Case, expected_code: str) -> Result | Failure:
    """`compute` in a worker, which has one core and may have another copy of fracfem."""
    if code_digest() != expected_code:
        return Failure(str(case), "the worker has a different version of fracfem; install the same")
    stay_on_one_core()
    return compute(case)


def _longest_first(cases: list[Case]) -> list[Case]:
    return sorted(cases, key=lambda case: -case.seconds)


def run_locally(cases: list[Case], jobs: int) -> Finished:
    if cases and jobs > 1:
        if sys.platform == "win32":
            jobs = min(jobs, _WINDOWS_WORKERS)
        costs = [case.seconds for case in cases]
        jobs = int(min(jobs, len(cases), max(1, capacity() / max(case.memory for case in cases))))
        if sum(costs) - max(max(costs), sum(costs) / jobs) > _WORKER_START_SECONDS:
            yield from _in_processes(_longest_first(cases), jobs)
            return
    for case in cases:
        yield case, compute(case)


def _serve(pipe: Connection) -> None:
    """A worker's life: it leaves Ctrl-C to its parent, and does not outlive it."""

    def end_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(compute_elsewhere(*pipe.recv()))


def _start_worker() -> tuple[Any, Any]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    # A child inherits an ignored signal, which covers the time it spends importing.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, handler)
    theirs.close()
    return ours, process


def _in_processes(cases: list[Case], jobs: int) -> Finished:
    """Each worker has its own pipe, so one that dies costs only its case, and is replaced."""
    workers: dict[Any, Any] = {}
    busy: dict[Any, Case] = {}
    try:
        while cases or busy:
            while len(workers) < min(jobs, len(cases) + len(busy)):
                workers.update([_start_worker()])
            for pipe in [pipe for pipe in workers if pipe not in busy][: len(cases)]:
                busy[pipe] = cases.pop(0)
                with suppress(OSError):  # a dead worker shows below
                    pipe.send((busy[pipe], code_digest()))
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                case = busy.pop(pipe)
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    workers.pop(pipe).kill()
                    reason = "its process was killed, perhaps for lack of memory"
                    result = Failure(str(case), reason)
                yield case, result
    finally:
        for process in workers.values():
            process.kill()
            process.join()


@contextmanager
def cluster_client(address: str) -> Iterator[Any]:
    if not re.fullmatch(r"((tcp|tls|ucx|wss?)://)?([\w.-]+|\[[\da-fA-F:]+]):\d{1,5}", address):
        raise InputError(f"--scheduler needs an address such as tcp://host:8786, not {address!r}")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'distributed>=2024.8'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # failures are reported by case
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, AssertionError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def run_on_cluster(cases: list[Case], client: Any) -> Finished:
    """Dask runs a lost worker's cases again on another."""
    pending = {
        client.submit(compute_elsewhere, case, code_digest(), pure=False, priority=-rank): case
        for rank, case in enumerate(_longest_first(cases))
    }
    staffed = time.monotonic()
    while pending:
        for future in [future for future in pending if future.done()]:
            try:
                result = future.result(timeout=2 * _CONNECT_SECONDS)
            except TimeoutError:  # its worker has died since
                continue
            except (Exception, CancelledError) as error:
                result = Failure(str(pending[future]), f"lost on the cluster: {error!r}")
            yield pending.pop(future), result
        time.sleep(0.1)
        with suppress(Exception, CancelledError):  # a lost scheduler cancels the futures
            if client.status == "running" and client.nthreads():
                staffed = time.monotonic()
        if time.monotonic() - staffed > _PATIENCE_SECONDS:
            for case in pending.values():
                yield case, Failure(str(case), "the cluster has had no workers for an hour")
            return
