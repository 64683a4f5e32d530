"""Sweeps survive interruptions, damage and each other."""

import errno
import json
import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

from fracfem_cli.report import folder
from fracfem_cli.sweeps import executors, store

SLOW = "cond --s 0.2,0.3,0.4,0.6 -N 32,160,200 --precision 30"


def counts(run):
    cases = json.loads((run.out / "run.json").read_text())["cases"]
    return cases["computed"], cases["reused"]


def visible(path):
    return {p.name: p.read_bytes() for p in path.iterdir() if p.is_file()}


def saved(tmp_path):
    return list(tmp_path.glob("out/.fracfem/cases/*.json"))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def start(line, tmp_path):
    """Start a run, and return once it has saved a case."""
    command = [sys.executable, "-m", "fracfem_cli", *line.split(), "--out", "out", "--no-plot"]
    process = subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A shell's background job ignores Ctrl-C, and hands that down.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_until(lambda: saved(tmp_path) or process.poll() is not None)
    return process


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    path = tmp_path_factory.mktemp("undisturbed")
    process = start(SLOW, path)
    assert process.communicate()[1] == b""
    return {name: (path / "out" / name).read_bytes() for name in ("cond.csv", "fits.csv")}


@pytest.mark.long
@pytest.mark.parametrize(
    ("how", "jobs", "status"),
    [(signal.SIGINT, 1, 130), (signal.SIGINT, 2, 130), (signal.SIGKILL, 2, -9)],
)
def test_an_interrupted_sweep_resumes_to_the_same_bytes(
    fracfem, tmp_path, undisturbed, how, jobs, status
):
    process = start(f"{SLOW} --jobs {jobs}", tmp_path)
    children = psutil.Process(process.pid).children()
    assert bool(children) == (jobs > 1)
    process.send_signal(signal.SIGSTOP)  # so that it cannot finish meanwhile
    try:
        assert "another run" in fracfem(SLOW, status=2).text
    finally:
        process.send_signal(signal.SIGCONT)
    (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
    assert b"Traceback" not in process.communicate(timeout=60)[1]  # ends once the workers do
    assert process.returncode == status
    kept = len(saved(tmp_path))
    run = fracfem(SLOW)
    assert counts(run) == (12 - kept, kept)
    assert 0 < kept < 12
    assert undisturbed.items() <= visible(run.out).items()


@pytest.mark.long
def test_a_killed_process_loses_only_its_case(tmp_path):
    process = start(f"{SLOW} --jobs 2", tmp_path)
    next(
        c for c in psutil.Process(process.pid).children() if "spawn_main" in " ".join(c.cmdline())
    ).kill()
    assert b"was killed" in process.communicate(timeout=120)[1]
    assert (process.returncode, len(saved(tmp_path))) == (1, 11)


@pytest.mark.long
def test_a_cluster_survives_the_loss_of_a_worker(tmp_path, undisturbed):
    def dask(*arguments):
        command = [sys.executable, "-m", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)

    elsewhere = tmp_path / "cluster"
    elsewhere.mkdir()
    file = elsewhere / "scheduler.json"
    processes = [dask("distributed.cli.dask_scheduler", "--port", "0", "--scheduler-file", file)]
    try:
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        processes += [
            dask("distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny")
            for _ in range(2)
        ]
        run = start(f"{SLOW} --scheduler {address}", tmp_path)
        processes.append(run)
        processes[1].kill()
        assert len(saved(tmp_path)) < 12
        errors = run.communicate(timeout=120)[1]
        assert run.returncode == 0, errors
        assert undisturbed.items() <= visible(tmp_path / "out").items()
        assert not (elsewhere / "out").exists()
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_an_unreachable_scheduler(fracfem, monkeypatch):
    monkeypatch.setattr("fracfem_cli.sweeps.executors._CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        run = fracfem(f"cond --s 0.3 --scheduler 127.0.0.1:{closed.getsockname()[1]}", status=2)
    assert "cannot reach" in run.text
    assert "tcp://host:8786" in fracfem("cond --s 0.3 --scheduler foo://", status=2).text


@pytest.mark.guards(executors, "_WORKER_START_SECONDS", 0)
def test_small_runs_start_no_workers(fracfem, monkeypatch):
    monkeypatch.setattr("fracfem_cli.sweeps.executors._start_worker", None)
    assert counts(fracfem("cond --s 0.3 --jobs 2")) == (6, 0)


@pytest.mark.slow
def test_only_what_changed_is_computed(fracfem, monkeypatch):
    assert counts(fracfem("converge --s 0.3 -N 8,16")) == (2, 0)
    assert counts(fracfem("converge --s 3/10 -N 8,12,16")) == (1, 2)
    assert counts(fracfem("converge --s 0.3 -N 8,16 --fresh")) == (2, 0)
    changes = ["--f 2", "--potential 1", "--interval=0,1", "--beta 2", "--precision 20"]
    for change in [*changes, "--mesh symmetric", "--solver hierarchical", "--exact '2-2*x^2'"]:
        assert counts(fracfem(f"converge --s 0.3 -N 8 {change}")) == (1, 0), change
    monkeypatch.setitem(store._environment(), "code", "another version")
    assert counts(fracfem("converge --s 0.3 -N 8")) == (1, 0)


def test_a_node_files_content_counts(fracfem, tmp_path):
    for text, expected in [("0 1 3", (1, 0)), ("0\n1.0\n3", (0, 1)), ("0 2 3", (1, 0))]:
        (tmp_path / "mine.txt").write_text(text)
        assert counts(fracfem("cond --s 0.3 --mesh mine.txt")) == expected


@pytest.mark.parametrize(
    "damage",
    [
        lambda t: t[:50],
        lambda t: "",
        lambda t: "[]",
        lambda t: t.replace('"cond": "', '"cond": "9'),
    ],
)
def test_a_damaged_case_is_recomputed(fracfem, tmp_path, damage):
    before = fracfem("cond --s 0.3 -N 8,16").table("cond")
    victim = saved(tmp_path)[0]
    victim.write_text(damage(victim.read_text()))
    run = fracfem("cond --s 0.3 -N 8,16")
    assert (counts(run), run.table("cond")) == ((1, 1), before)


def test_git_ignores_saved_cases(fracfem, tmp_path):
    fracfem("cond --s 0.3 -N 8")
    assert (tmp_path / "out/.fracfem/.gitignore").read_text() == "*\n"


def test_one_failing_case_does_not_lose_the_others(fracfem):
    run = fracfem("cond --s 0.005,0.3 -N 32", status=1)
    assert "Failed at s = 0.005, alpha = 400, N = 32" in run.text
    assert [row["s"] for row in run.table("cond")] == ["0.3"]


@pytest.mark.long
def test_stale_files_go_and_the_users_stay(fracfem):
    out = fracfem("cond --s 0.3 -N 8,16", plot=True).out
    (out / "notes.txt").write_text("mine")
    (out / "fits.csv").write_text("edited")
    (out / "solution.csv").write_text("mine too")
    assert "solution.csv.1.bak" in fracfem("solve --s 0.3 -N 8").text
    files = visible(out)
    ours = {"solution.csv", "summary.csv", "config.yaml", "run.json"}
    assert files.keys() == ours | {"notes.txt", "fits.csv", "solution.csv.1.bak"}
    assert (files["fits.csv"], files["solution.csv.1.bak"]) == (b"edited", b"mine too")


def test_an_input_is_never_replaced(fracfem, tmp_path):
    (tmp_path / "config.yaml").write_text("s: 0.3  # mine")
    fracfem("solve --config config.yaml", status=2, out=".")
    assert (tmp_path / "config.yaml").read_text() == "s: 0.3  # mine"


def test_a_full_disk_at_any_write_loses_and_mixes_nothing(fracfem, monkeypatch):
    out = fracfem("cond --s 0.3 -N 8").out
    before, sync = visible(out), os.fsync
    for allowed in range(1, 7):  # the case, four files and the journal follow the first write
        calls = iter(range(100))

        def fsync(descriptor, calls=calls, allowed=allowed):
            if next(calls) >= allowed:
                raise OSError(errno.ENOSPC, "No space left on device")
            sync(descriptor)

        monkeypatch.setattr(os, "fsync", fsync)
        assert "No space left" in fracfem("cond --s 0.4 -N 8 --fresh", status=1).text
        assert visible(out) == before


def test_a_run_cut_off_while_publishing_is_cleaned_up_by_the_next(fracfem, monkeypatch):
    out = fracfem("cond --s 0.3 -N 8").out
    replace = folder.Path.replace

    def cut_off(path, target):
        if target.name == "run.json":
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(folder.Path, "replace", cut_off)
        fracfem("converge --s 0.3 -N 8", status=130)
    assert visible(out).keys() == {"converge.csv", "fits.csv", "config.yaml"}
    fracfem("solve --s 0.3 -N 8")
    assert visible(out).keys() == {"solution.csv", "summary.csv", "config.yaml", "run.json"}
