"""Results and errors cross processes and threads, and the machine's limits are respected."""

import copy
import multiprocessing
import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli import errors
from fracfem_cli.numerics.memory import group_limits
from fracfem_cli.sweeps import executors

COPIES = [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]


@pytest.mark.parametrize("again", COPIES)
def test_every_error_survives(again):
    kinds = [v for v in vars(errors).values() if isinstance(v, type) and issubclass(v, Exception)]
    assert len(kinds) >= 4
    for error in [*(kind("why") for kind in kinds), errors.ResonanceError()]:
        assert (type(again(error)), str(again(error))) == (type(error), str(error))


@pytest.mark.slow
@pytest.mark.parametrize("again", COPIES)
@pytest.mark.parametrize("precision", ["double", 30])
@pytest.mark.parametrize(
    "f", ["2", "2 + 0*x", lambda x: 2 + 0 * x], ids=["number", "text", "lambda"]
)
def test_a_solution_survives(again, precision, f):
    mesh = ff.beta_mesh(8, 2, interval=(0, "pi"))
    u = ff.solve(mesh, 1, f, exact="x*(pi - x)", precision=precision)
    with mp.workdps(15):
        v = again(u)
    assert (v.values == u.values).all()
    assert (v(1), v.errors(), v.mesh.interval) == (u(1), u.errors(), mesh.interval)
    assert not v.mesh.h.flags.writeable


@pytest.mark.parametrize("again", COPIES)
def test_the_other_objects_survive(again):
    mesh = ff.mesh_from_nodes([Fraction(j * j, 100) for j in range(90)])
    ff.stiffness_matrix(ff.uniform_mesh(3), 0.3, precision=20)
    S, v = ff.stiffness_operator(mesh, 0.75), np.arange(88.0)
    assert (again(S) @ v == S @ v).all()
    assert (again(S.T) @ v == S @ v).all()
    _, [u] = ff.eigenpairs(mesh, 0.3, 1, precision=20)
    assert again(u)(1) == u(1)
    assert again(ff.conditioning(mesh, 0.3)) == ff.conditioning(again(mesh), 0.3)


def singular(N):
    return ff.solve(ff.uniform_mesh(N, (0, 3)), 1, potential=-6)


@pytest.mark.slow
def test_a_pool_returns_results_and_errors():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply_async(singular, (4,)).get(120)(1.0) == singular(4)(1.0)
        with pytest.raises(ff.AccuracyError, match="resonance"):
            pool.apply_async(singular, (3,)).get(120)


@pytest.mark.long
@pytest.mark.parametrize("before", ["", "ff.solve(ff.uniform_mesh(3000), 0.5)"])
def test_a_thread_that_outlives_the_main_one(before):
    script = f"""
import threading
import fracfem_cli as ff
{before}
def work():
    threading.main_thread().join()
    print(ff.solve(ff.uniform_mesh(3000), 1)(0.0))
threading.Thread(target=work).start()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr == ""
    assert float(done.stdout) == pytest.approx(0.5)


def test_a_solution_shares_nothing_with_its_user():
    f = np.ones(17)
    u = ff.solve(ff.uniform_mesh(16), 0.5, f, exact="sqrt(1 - x^2)")
    untouched = ff.solve(ff.uniform_mesh(16), 0.5, f.copy(), exact="sqrt(1 - x^2)")
    u.values *= 2
    f *= 3
    assert (u.errors(), u(0.3)) == (untouched.errors(), untouched(0.3))


@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        ("0::/slurm/job_7/step_0", {"slurm/job_7": 5, "slurm/job_7/step_0": "max", "other": 1}),
        ("3:cpu:/a\n4:memory:/slurm/job_7", {"memory/slurm/job_7": 5, "memory": 9, "memory/a": 1}),
        ("0::/not/mounted/here", {"": 5}),
    ],
)
def test_the_limit_of_the_processs_own_control_group(tmp_path, groups, limits):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(groups + "\n")
    for folder, limit in limits.items():
        path = tmp_path / "sys/fs/cgroup" / folder
        path.mkdir(parents=True, exist_ok=True)
        name = "memory.limit_in_bytes" if folder.startswith("memory") else "memory.max"
        (path / name).write_text(f"{limit}\n")
    assert min(group_limits(tmp_path)) == 5


@pytest.mark.guards(executors, "_WINDOWS_WORKERS", 1000)
def test_windows_gets_no_more_workers_than_it_can_wait_on(monkeypatch):
    class Case:
        seconds, memory = 100, 1

    executors.capacity()
    monkeypatch.setattr(executors, "_in_processes", lambda cases, jobs: [jobs])
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert list(executors.run_locally([Case()] * 200, 128)) == [61]
