"""Where jobs run: here, in local processes, or on a Dask cluster.

An executor takes a list of jobs, and yields each with its result as soon as that is known.
A job that fails has a `Failure` for its result, and the others go on.
"""

import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import TYPE_CHECKING, Protocol, TypeVar, cast

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.numerics.memory import capacity
from fracfem_cli.numerics.threads import serial_blas, stay_on_one_core
from fracfem_cli.report.outcome import Failure

from .cases import Case, Result
from .store import code_digest

if TYPE_CHECKING:  # Dask is optional, and slow to import
    from distributed import Client

_WORKER_START_SECONDS = 1.5  # workers are started only if they can save more than this
_WINDOWS_WORKERS = 61  # Windows waits on no more pipes at once
_CONNECT_SECONDS = 5
_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 3600  # how long a cluster may be without workers, as in a batch queue
_SCHEDULER_ADDRESS = r"((tcp|tls|ucx|wss?)://)?([\w.-]+|\[[\da-fA-F:]+]):\d{1,5}"


class Job(Protocol):
    """A piece of work for an executor. Both it and its result must survive pickling."""

    @property
    def name(self) -> str:
        """What a report of its failure calls it."""

    @property
    def seconds(self) -> float:
        """An estimate of the time that it takes."""

    @property
    def memory(self) -> float:
        """An estimate of the bytes that it needs."""

    def run(self) -> Result:
        """Do the work and return its result, or raise."""


SomeJob = TypeVar("SomeJob", bound=Job)
FinishedJobs = Generator[tuple[SomeJob, Result | Failure], None, None]
Finished = Generator[tuple[Case, Result | Failure], None, None]


@dataclass(frozen=True)
class CaseJob:
    """The job of computing one case."""

    case: Case

    @property
    def name(self) -> str:
        return str(self.case)

    @property
    def seconds(self) -> float:
        return self.case.seconds

    @property
    def memory(self) -> float:
        return self.case.memory

    def run(self) -> Result:
        return compute(self.case)


CaseExecutor = Callable[[list[CaseJob]], FinishedJobs[CaseJob]]


def compute(case: Case) -> Result:
    with case.method.arithmetic.active():
        return case.measure(case)


def run_cases(executor: CaseExecutor, cases: list[Case]) -> Finished:
    """Give the cases to an executor as jobs, and yield each case with its result."""
    with closing(executor([CaseJob(case) for case in cases])) as finished:
        for job, result in finished:
            yield job.case, result


def _attempt(job: Job) -> Result | Failure:
    """Run a job, with BLAS held to one thread so that it gives the same bits in any process."""
    try:
        with serial_blas():
            return job.run()
    except (InputError, AccuracyError) as error:
        return Failure(job.name, str(error), bad_input=isinstance(error, InputError))
    except Exception as error:  # one job must not lose the others, whatever the cause
        return Failure(job.name, f"{type(error).__name__}: {error}")


def _attempt_in_worker(job: Job, expected_code: str) -> Result | Failure:
    """Run a job in a worker, which has one core and may have another copy of fracfem."""
    if code_digest() != expected_code:
        return Failure(job.name, "the worker has a different version of fracfem; install the same")
    stay_on_one_core()
    return _attempt(job)


def _longest_first(jobs: Sequence[SomeJob]) -> list[SomeJob]:
    return sorted(jobs, key=lambda job: -job.seconds)


def run_locally(jobs: Sequence[SomeJob], processes: int) -> FinishedJobs[SomeJob]:
    """Run the jobs in at most so many new processes, or in this one if that is about as fast."""
    if jobs and processes > 1:
        worker_count = _worker_count(jobs, processes)
        if _seconds_saved(jobs, worker_count) > _WORKER_START_SECONDS:
            yield from _in_processes(_longest_first(jobs), worker_count)
            return
    for job in jobs:
        yield job, _attempt(job)


def _worker_count(jobs: Sequence[Job], processes: int) -> int:
    """Return how many of the processes have work to do, and room for the largest job."""
    if sys.platform == "win32":
        processes = min(processes, _WINDOWS_WORKERS)
    fitting_in_memory = max(1, capacity() / max(job.memory for job in jobs))
    return int(min(processes, len(jobs), fitting_in_memory))


def _seconds_saved(jobs: Sequence[Job], worker_count: int) -> float:
    seconds = [job.seconds for job in jobs]
    in_series = sum(seconds)
    in_parallel = max(max(seconds), in_series / worker_count)
    return in_series - in_parallel


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(pipe: Connection) -> None:
    """Run the jobs that arrive. A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            job, expected_code = pipe.recv()
            pipe.send(_attempt_in_worker(job, expected_code))


def _start_worker() -> tuple[Connection, BaseProcess]:
    context = multiprocessing.get_context("spawn")
    parent_end, worker_end = context.Pipe()
    process = context.Process(target=_serve, args=(worker_end,), daemon=True)
    # A child inherits an ignored signal, which covers the time it spends importing.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, handler)
    worker_end.close()
    return parent_end, process


def _in_processes(waiting: list[SomeJob], worker_count: int) -> FinishedJobs[SomeJob]:
    """Hand the jobs to worker processes, in order.

    Each worker has its own pipe, so one that dies costs only its job, and is replaced.
    """
    workers: dict[Connection, BaseProcess] = {}
    running: dict[Connection, SomeJob] = {}
    try:
        while waiting or running:
            while len(workers) < min(worker_count, len(waiting) + len(running)):
                pipe, process = _start_worker()
                workers[pipe] = process
            idle = [pipe for pipe in workers if pipe not in running]
            for pipe in idle[: len(waiting)]:
                running[pipe] = waiting.pop(0)
                with suppress(OSError):  # a dead worker shows below
                    pipe.send((running[pipe], code_digest()))
            for pipe in cast(list[Connection], wait(list(running))):
                job = running.pop(pipe)
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    workers.pop(pipe).kill()
                    result = Failure(job.name, "its process was killed, perhaps for lack of memory")
                yield job, result
    finally:
        for process in workers.values():
            process.kill()
            process.join()


@contextmanager
def cluster_client(address: str) -> Iterator["Client"]:
    """Connect to the Dask scheduler at this address."""
    if not re.fullmatch(_SCHEDULER_ADDRESS, address):
        raise InputError(f"--scheduler needs an address such as tcp://host:8786, not {address!r}")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'distributed>=2024.8'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # failures are reported by job
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, AssertionError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def run_on_cluster(jobs: Sequence[SomeJob], client: "Client") -> FinishedJobs[SomeJob]:
    """Run the jobs on a cluster. Dask runs a lost worker's jobs again on another."""
    from asyncio import CancelledError  # slow to import

    pending = {
        client.submit(_attempt_in_worker, job, code_digest(), pure=False, priority=-rank): job
        for rank, job in enumerate(_longest_first(jobs))
    }
    workers_last_seen = time.monotonic()
    while pending:
        done = [future for future in pending if future.done()]
        for future in done:
            try:
                result = future.result(timeout=2 * _CONNECT_SECONDS)
            except TimeoutError:  # its worker has died since
                continue
            except (Exception, CancelledError) as error:
                result = Failure(pending[future].name, f"lost on the cluster: {error!r}")
            yield pending.pop(future), result
        time.sleep(_POLL_SECONDS)
        if _has_workers(client):
            workers_last_seen = time.monotonic()
        if time.monotonic() - workers_last_seen > _PATIENCE_SECONDS:
            for job in pending.values():
                yield job, Failure(job.name, "the cluster has had no workers for an hour")
            return


def _has_workers(client: "Client") -> bool:
    from asyncio import CancelledError

    try:
        return client.status == "running" and bool(client.nthreads())
    except (Exception, CancelledError):  # a lost scheduler cancels the futures
        return False
