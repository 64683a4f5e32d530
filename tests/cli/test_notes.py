"""What a run says: on settings that it ignores, on a wrong `exact`, and on what it cannot read."""

import gc
import json
import re
import tracemalloc

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.cli.catalogue import STUDIES
from fracfem_cli.report import drawing
from fracfem_cli.solvers.eigen import eigenpairs, shift_invert
from fracfem_cli.solvers.linear import krylov
from fracfem_cli.solvers.time.controller import Controller
from fracfem_cli.sweeps import executors

SMALL = "--s 0.5 -N 8"
COMMANDS = ("assemble", "solve", "cond", "converge", "eig", "evolve")
UNUSUAL = {
    "f": "x", "exact": "x", "potential": "x", "solver": "dense", "format": "mtx", "k": "2",
    "tol": "0.1", "at": "0", "exterior": "1", "initial": "1", "until": "1", "times": "0",
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_every_setting_that_is_not_used_gets_a_note(fracfem, tmp_path, command):
    used = {setting.name for setting in STUDIES[command].uses}
    unused = {key: value for key, value in UNUSUAL.items() if key not in used}
    given = unused | ({"until": "0.01"} if command == "evolve" else {})
    (tmp_path / "c.yaml").write_text("".join(f"{k.upper()}: {v}\n" for k, v in given.items()))
    run = fracfem(f"{command} {SMALL} -c c.yaml --quiet")
    assert run.text.count("is not used") == len(unused)
    notes = " ".join(json.loads((run.out / "run.json").read_text())["notes"])
    assert all(f"({key}) is not used by {command}" in notes for key in unused)
    fracfem(f"{command} {SMALL}" + " --until 0.01" * (command == "evolve"), out="plain")
    assert "is not used" not in fracfem(f"{command} -c plain/config.yaml", out="again").text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("cond --f 1", "--f is not used"), ("solve --jobs 2", "--jobs is not used"),
        ("cond --show max", "no panel max"), ("converge --initial 1", "initial plays no part"),
        ("solve --f 'E*x'", "E is read as e"), ("evolve --until 1 --times 0:0.3:1", "not shown"),
        ("solve --exterior 'log(abs(x - 2))' --at 2", "at: exterior is not finite"),
        ("solve --domain L --f x -N 4", "--tol 1e-3"),
        ("solve --mesh uniform --alpha 2", "do not apply"),
        ("evolve --until 0.1 --exact 'exp(-t)*(1 - x^2)'", "initial was not given"),
        ("evolve --until 0.1 --initial 1 --exact 1", "docs/operator.md"),
        ("evolve --until 0.1 --initial 1 --exact 'log(t - 0.001)'", "the error is left empty"),
        ("solve --s 1 --exterior 'sqrt(100 - x^2)' --at 11,0", "at: exterior is not finite"),
    ],
)  # fmt: skip
def test_notes(fracfem, line, words):
    command, _, flags = line.partition(" ")
    assert words in fracfem(f"{command} {SMALL} {flags}").text


@pytest.mark.parametrize(("value", "status"), [("10", 0), ("0.1", 2)])
def test_k_is_no_coefficient(fracfem, tmp_path, value, status):
    (tmp_path / "c.yaml").write_text(f"K: {value}")
    assert "is `diffusion`" in fracfem(f"solve {SMALL} -c c.yaml", status).text


SPECTRAL = (
    "--domain [0,1]^2 --s 0.75 --exact 'sin(pi*x)*sin(pi*y)' --f '(2*pi^2)^s*sin(pi*x)*sin(pi*y)'"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", [f"solve {SPECTRAL} -N 32", "solve --s 0.5 --exact '1.002*sqrt(1 - x^2)' -N 256"]
)
def test_an_exact_that_is_not_the_solution_is_not_blamed_on_the_mesh(fracfem, line):
    text = fracfem(line).text
    assert "`exact` is not the solution of this problem" in text
    assert "docs/operator.md" in text
    assert "too coarse" not in text


def test_converge_points_to_the_other_operators(fracfem):
    assert "docs/operator.md" in fracfem(f"converge {SPECTRAL} -N 16,32").text


@pytest.mark.slow
@pytest.mark.parametrize("s", [0.05, 0.5])
def test_a_true_exact_on_a_poor_mesh_is_not_doubted(fracfem, s):
    line = f"--s {s} --mesh uniform --exact '(1 - x^2)^s/gamma(2*s + 1)'"
    text = fracfem(f"solve {line} -N 64").text + fracfem(f"converge {line} -N 32,64").text
    assert "too coarse" in text
    assert "operator.md" not in text


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--f kappa", "any other constant in `params`"), ("--f 'gamma(alpha + 1)'", "(2*s)"),
        ("--f inf", "finite"), ("--f 3i", "complex"),
        ("--f 'exp(1j*x)'", "complex"), ("--f I*x", "complex"),
        ("--initial u0.csv", "no data file"),
        ("--f data/f.npy", "no data file"), ("--f u*u_xy", "derivatives"),
        ("--f 'sin(pix)'", "product"),
        ("--f 'sin(pi*t/T)'", "T would be t"), ("--f 'delta(x)'", "point source"),
        ("--times 'linspace(0,1,5)'", "start:step:stop"), ("--exterior x^2", "more slowly"),
        ("--domain square -N 2048 --times 0:1e-5:1", "GiB"), ("--exact 1/(1-t)", "not finite"),
        ("--times 0:1:0.25", "start:step:stop"), ("--times 0:1e-9:1", "limit"),
    ],
)  # fmt: skip
def test_hints(fracfem, line, words):
    text = fracfem(f"evolve {SMALL} --until 1 {line}", 2).text
    assert words in text
    assert "did you mean" not in text


@pytest.mark.parametrize(
    ("text", "status", "words"), [("T: 2", 2, "`until`"), ("study: cond", 0, "this runs eig")]
)
def test_keys_of_other_programs_and_studies(fracfem, tmp_path, text, status, words):
    (tmp_path / "c.yaml").write_text(text)
    assert words in fracfem(f"eig {SMALL} -c c.yaml", status).text


def test_the_known_keys_are_listed_once(fracfem, tmp_path):
    (tmp_path / "c.yaml").write_text("zzzz: 1")
    keys = fracfem(f"solve {SMALL} -c c.yaml", 2).text.split("one of: ")[1].split(", ")
    assert "tol" in keys
    assert len(keys) == len(set(keys))


def test_a_range_of_times_and_a_point_at_each(fracfem):
    run = fracfem(f"evolve {SMALL} --initial 1 --times 0:0.25:1 --at 0")
    assert run.column("history", "t") == [0, 0.25, 0.5, 0.75, 1]
    shown = re.findall(r"(?m)^ *[\d.]+ +~?([\d.]+) *$", run.text.split("u(0)")[1])
    for text, u in zip(shown, run.column("values", "u"), strict=True):
        assert text == f"{u:.{len(text.partition('.')[2])}f}"
    trajectory = ff.evolve(ff.uniform_mesh(4), 0.5, "pi", times="0:pi/3:pi")
    assert trajectory.times == pytest.approx(np.linspace(0, np.pi, 4))
    assert ff.evolve(ff.uniform_mesh(4), 0.5, 0.3, times=np.arange(4) * 0.1).times[-1] == 0.3


@pytest.mark.long
def test_a_rough_initial_value_gets_a_note():
    mesh = ff.box_mesh("square", ff.uniform_mesh(4))
    with pytest.warns(RuntimeWarning, match="initial jumps or varies fast") as notes:
        ff.evolve(mesh, 0.5, 1e-3, initial="x^2 + y^2 < 0.3", tol=0.1)
    assert notes[0].filename == __file__


@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
def test_the_solver_in_use_is_not_advised(fracfem, monkeypatch, solver):
    monkeypatch.setattr(shift_invert, "_MAX_SHIFTS", 0)
    text = fracfem(f"eig {SMALL} --k 1 --solver {solver}", 1).text
    assert ("--solver dense" in text) == (solver != "dense")


def test_a_failure_on_the_mesh_of_an_estimate_advises_no_solver(fracfem, monkeypatch):
    iterate = krylov.DoubleSystem._iterate

    def only_the_given_mesh(self, *arguments):
        if len(self.diagonal) != 7:
            raise self._no_convergence(1)
        return iterate(self, *arguments)

    monkeypatch.setattr(krylov.DoubleSystem, "_iterate", only_the_given_mesh)
    text = fracfem(f"solve {SMALL} --f x --solver dense").text
    assert "did not converge" in text
    assert "Use" not in text


def interrupt(*arguments):
    raise KeyboardInterrupt


def test_only_a_sweep_claims_saved_cases(fracfem, monkeypatch):
    monkeypatch.setattr(Controller, "__init__", interrupt)
    compute = executors.compute
    monkeypatch.setattr(
        executors, "compute", lambda case: compute(case) if case.N < 8 else interrupt()
    )
    assert "saved" not in fracfem(f"evolve {SMALL} --until 1", 130).text
    assert "saved" not in fracfem(f"cond {SMALL}", 130).text
    assert "saved" in fracfem("cond --s 0.5 -N 4,8", 130).text


@pytest.mark.parametrize(("fault", "status"), [(lambda *_: 1 / 0, 0), (interrupt, 130)])
def test_a_plot_never_loses_a_result(fracfem, monkeypatch, fault, status):
    monkeypatch.setattr(drawing, "figure_files", fault)
    run = fracfem(f"solve {SMALL}", status, plot=True)
    assert "The plot" in run.text
    assert len(run.table("solution")) == 9


@pytest.mark.long
@pytest.mark.parametrize(
    "g", ["exp(1/((x+5/2)^2-1/4))*(abs(x+5/2)<1/2)", "sqrt((x - 1.31)*(x - 1.32))"]
)
def test_exterior_data_are_drawn_past_a_point_with_no_value(fracfem, g):
    run = fracfem(f"solve --s 1 -N 8 --f 0 --exterior '{g}'", plot=True)
    assert (run.out / "solve.png").exists()


@pytest.mark.parametrize(
    "call",
    [
        lambda mesh: ff.mass_matrix(mesh, sparse=True),
        lambda mesh: ff.mass_matrix(mesh, weight="x", sparse=True),
        lambda mesh: ff.load_vector(mesh, np.ones(3)),
        lambda mesh: mesh.inner,
    ],
)
def test_what_cannot_fit_in_memory_is_refused(call):
    with pytest.raises(ff.InputError, match="GiB"):
        call(ff.box_mesh("cube", ff.uniform_mesh(2**15)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        lambda mesh: ff.eigenpairs(mesh, 0.5, 2, solver="dense")[1][0],
        lambda mesh: ff.evolve(mesh, 0.5, 1e-3, f=1, tol=0.1, times=[1e-3], solver="dense"),
    ],
)
def test_a_result_does_not_keep_the_matrix(call):
    call(ff.uniform_mesh(8))
    tracemalloc.start()
    result = call(ff.uniform_mesh(700))
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert result is not None
    assert held < 8 * 700**2 / 2


@pytest.mark.long
def test_the_block_iteration_stops_at_the_rounding_of_the_end_values(monkeypatch):
    """With increments, those values have so few digits that no cycle improves them."""
    small, whole = eigenpairs.DoubleModes, []

    def counted(space, *rest):
        whole.append(len(space.mass.diagonal))
        return small(space, *rest)

    monkeypatch.setattr(eigenpairs, "DoubleModes", counted)
    [value], [mode] = ff.eigenpairs(ff.beta_mesh(2**16, "200/47"), 0.47, k=1)
    assert max(whole) < 2000
    [coarse], [rough] = ff.eigenpairs(ff.beta_mesh(512, "200/47"), 0.47, k=1)
    assert value == pytest.approx(coarse, abs=2 * rough.error_estimate)
    # Toward an end, it falls like distance^s, which a wrong tiny value would break.
    shape = mode.values[20:200] / mode.mesh.from_left[20:200] ** 0.47
    assert shape == pytest.approx(shape[-1], rel=0.01)


@pytest.mark.long
def test_ripples_that_no_mesh_has_resolved_do_not_refute_exact():
    ripples = "0.2*sin(32*pi*x)*sin(pi*y)"
    mesh, exact = ff.box_mesh("square", ff.uniform_mesh(8)), f"(1 - x^2)*(1 - y^2) + {ripples}"
    u = ff.solve(mesh, 1, f"4 - 2*x^2 - 2*y^2 + 1025*pi^2*{ripples}", exact=exact)
    with pytest.warns(RuntimeWarning, match="too coarse"):
        assert u.error_estimate > 0.19


@pytest.mark.slow
def test_another_branch_is_named(fracfem):
    f = "u^2 + 10*pi^2/4*cos(pi*x/2) - 100*cos(pi*x/2)^2"
    assert "another one" in fracfem(f"solve --s 1 -N 32 --f '{f}' --exact '10*cos(pi*x/2)'").text
