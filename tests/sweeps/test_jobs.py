"""The executors, on jobs that are not cases."""

import math
from concurrent.futures import Future
from dataclasses import dataclass
from itertools import count
from types import SimpleNamespace

import pytest

from fracfem_cli.errors import InputError
from fracfem_cli.numerics.memory import capacity
from fracfem_cli.report.outcome import Failure
from fracfem_cli.sweeps import executors


@dataclass(frozen=True)
class Reciprocal:
    value: float = 1
    seconds: float = 100
    memory: float = 1
    name: str = "reciprocal"

    def run(self):
        if self.value < 0:
            raise InputError("it is negative")
        return 1 / self.value


@pytest.fixture
def handed_to_workers(monkeypatch):
    """Return what a local run would give its workers: the jobs in order, and how many workers."""
    monkeypatch.setattr(executors, "_in_processes", lambda *arguments: arguments)
    return lambda jobs, processes: tuple(executors.run_locally(jobs, processes))


def test_a_failure_names_its_job_and_loses_no_other():
    jobs = [Reciprocal(-1, name="first"), Reciprocal(0, name="second"), Reciprocal(4)]
    assert [result for _, result in executors.run_locally(jobs, 1)] == [
        Failure("first", "it is negative", bad_input=True),
        Failure("second", "ZeroDivisionError: division by zero"),
        0.25,
    ]


@pytest.mark.guards(executors, "capacity", lambda: math.inf)
def test_no_more_workers_start_than_memory_can_hold(handed_to_workers):
    _, workers = handed_to_workers([Reciprocal(memory=0.4 * capacity())] * 8, 8)
    assert workers == 2


@pytest.mark.guards(executors, "_longest_first", list)
def test_a_long_job_is_not_left_until_last(handed_to_workers):
    jobs = [Reciprocal(seconds=10)] * 4 + [Reciprocal(seconds=40)]
    queue, workers = handed_to_workers(jobs, 2)
    busy_until = [0] * workers
    for job in queue:
        busy_until[busy_until.index(min(busy_until))] += job.seconds
    assert max(busy_until) == 40


@pytest.mark.guards(executors, "_PATIENCE_SECONDS", math.inf)
def test_a_cluster_without_workers_is_not_waited_for_forever(monkeypatch):
    minutes = count()

    def clock():
        elapsed = next(minutes)
        assert elapsed < 24 * 60, "it still waits after a day"
        return 60 * elapsed

    monkeypatch.setattr(executors, "time", SimpleNamespace(monotonic=clock, sleep=lambda _: None))
    client = SimpleNamespace(status="running", nthreads=dict, submit=lambda *_, **__: Future())
    [(_, failure)] = executors.run_on_cluster([Reciprocal()], client)
    assert "no workers" in failure.reason
