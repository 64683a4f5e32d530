"""The layers and the seams of docs/architecture.md."""

import ast
import os
import re
import shutil
import subprocess
import sys
from fractions import Fraction
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import promises
import pytest
from scipy import linalg, sparse

import fracfem_cli as ff
from fracfem_cli.cli.catalogue import SETTINGS, STUDIES
from fracfem_cli.fem.equations import Equation
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned, Space
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries import registry
from fracfem_cli.inputs.config import Raw
from fracfem_cli.inputs.run_settings import resolve
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.solvers import galerkin
from fracfem_cli.solvers.eigen.eigenpairs import lowest_modes
from fracfem_cli.sweeps.store import code_digest

PACKAGE = Path(ff.__file__).parent
ARCHITECTURE = (PACKAGE.parent / "docs/architecture.md").read_text("utf-8")
LAYERS = re.findall(r"(?m)^\| `([\w/]+)/` \|", ARCHITECTURE)  # from the top


SOURCES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}
GEOMETRY_FOLDERS = [
    type(geometry).__module__.rpartition(".")[0].removeprefix("fracfem_cli.").replace(".", "/")
    + "/"
    for geometry in registry.geometries()
]
DOORS = ("geometries/registry.py", "geometries/public.py")


def imports_of(source):
    """Each imported name as a path in the package, such as fem/space/Space/."""
    package = ".".join(["fracfem_cli", *source.split("/")[:-1]])
    for node in ast.walk(SOURCES[source]):
        if isinstance(node, ast.ImportFrom | ast.Import):
            module = ""
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package) + "."
            for alias in node.names:
                yield f"{module}{alias.name}/".replace(".", "/").removeprefix("fracfem_cli/")


def test_imports_point_downward():
    assert {source.split("/")[0] for source in SOURCES if "/" in source} == set(LAYERS)
    for rank, layer in enumerate(LAYERS):
        sources = [source for source in SOURCES if source.startswith(f"{layer}/")]
        used = {name.split("/")[0] for source in sources for name in imports_of(source)}
        assert used & set(LAYERS) <= set(LAYERS[rank:]), layer
        assert used & set(LAYERS) or layer == "_alias"


def test_only_the_registry_imports_a_geometry():
    for source in SOURCES:
        imported = [name for name in imports_of(source) if name.startswith("geometries/")]
        if not source.startswith("geometries/"):
            door = "geometries/public/" if source == "api/names.py" else "geometries/registry/"
            assert all(name.startswith(door) for name in imported), source
        elif not source.startswith((*DOORS, *GEOMETRY_FOLDERS)):
            assert not any(name.startswith(tuple(GEOMETRY_FOLDERS)) for name in imported), source
        elif source.startswith("geometries/interval/"):
            assert not any(name.startswith("geometries/boxes/") for name in imported), source


def test_no_code_outside_names_a_geometry():
    """Not even through the registry. The library only passes its public meshes on."""
    geometries = [
        tree for name, tree in SOURCES.items() if name.startswith(tuple(GEOMETRY_FOLDERS))
    ]
    classes = {node.name for tree in geometries for node in tree.body if type(node) is ast.ClassDef}
    forbidden = classes | {"INTERVAL", "BOXES", "geometries", "registry"}
    forbidden.remove("TimeFunction")  # which is the same whatever the domain is
    for source in SOURCES:
        if not source.startswith("geometries/") and source != "api/names.py":
            imported = [name for name in imports_of(source) if name.startswith("geometries/")]
            assert not {name.split("/")[-2] for name in imported} & forbidden, source


@pytest.mark.long
def test_a_solve_on_an_interval_imports_only_what_it_uses(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "fracfem_cli", "solve", "--s", "0.5"]
    command += ["--no-plot", "--out", str(tmp_path)]
    run = subprocess.run(command, cwd=PACKAGE.parent, check=True, capture_output=True, text=True)
    imported = set(re.findall(r"(?m)\| +([\w.]+)$", run.stderr))
    assert "fracfem_cli.geometries.interval" in imported
    unused = {"matplotlib", "meshio", "shapely", "scipy.optimize", "scipy.spatial", "distributed"}
    unused |= {"fracfem_cli.geometries.boxes", "fracfem_cli.geometries.triangles"}
    assert not imported & unused


def test_only_the_settings_tell_domain_from_interval():
    """A study asks for `settings.region`, since `settings.domain` is None on an interval."""
    for source, tree in SOURCES.items():
        if not source.startswith("inputs/") and source != "sweeps/study.py":
            assert not re.search(r"settings\.domain\b", ast.unparse(tree)), source


def test_no_decision_reads_a_message():
    text = r"(str\(\w*(error|failure|reason)\w*\)|\.(cause|remedy|failure|note|reason))"
    for source, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Compare) and isinstance(node.left, ast.Constant):
                assert not re.search(rf" in \S*{text}$", ast.unparse(node)), source
            if isinstance(node, ast.Call):
                searching = rf"{text}\.(startswith|endswith|find|partition|split)$"
                assert not re.search(searching, ast.unparse(node.func)), source


def test_no_line_is_kept_from_the_formatter():
    for source in SOURCES:
        assert "fmt:" not in (PACKAGE / source).read_text("utf-8"), source


def test_the_manual_names_code_that_exists():
    """A file is written as `folder/file.py`, and a definition in it as `file.py: name`."""
    mentions = re.findall(r"`([\w/]+\.py)(?:: (\w+))?`", ARCHITECTURE)
    tests = [
        path.relative_to(PACKAGE.parent).as_posix() for path in PACKAGE.parent.glob("tests/**/*.py")
    ]
    assert len(mentions) > 50
    for file, name in mentions:
        trees = [tree for source, tree in SOURCES.items() if f"/{source}".endswith(f"/{file}")]
        assert trees or file in tests or file == "trace.py", file
        if name:
            nodes = [node for tree in trees for node in ast.walk(tree)]
            assert name in {getattr(node, "name", getattr(node, "id", None)) for node in nodes}, (
                name
            )


@pytest.mark.parametrize("layer", ["sweeps", "report"])
def test_the_machinery_knows_no_study_by_name(layer):
    for path in (PACKAGE / layer).glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        assert not {n.value for n in nodes if isinstance(n, ast.Constant)} & STUDIES.keys(), path


# Two values of every setting. A new setting has to be entered here.
VALUES = {
    "s": ("0.3", "0.4"), "alpha": ("2", "3"), "beta": ("2", "3"), "N": ("8", "10"),
    "precision": ("double", "10"), "mesh": ("geometric", "beta"), "ratio": ("2", "3"),
    "interval": ("0,1", "0,pi"), "f": ("1", "x"), "exact": ("x", "-x"), "potential": ("0", "x"),
    "solver": ("auto", "dense"), "format": ("csv", "mtx"), "k": ("1", "2"), "out": ("a", "b"),
    "show": ("max", "cond"), "domain": ("square", "L"), "tol": ("1e-3", "1e-4"),
    "at": ("0", "0,0"), "exterior": ("1", "2"), "initial": ("1", "2"), "until": ("1", "2"),
    "times": ("0", "1"), "space_tol": ("1e-2", "1e-3"), "diffusion": ("1", "2"),
    "viscosity": ("0", "1"), "time_order": ("1", "0.5"), "params": ("a=1", "a=2"),
}  # fmt: skip


@pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: setting.name)
def test_a_setting_changes_the_key_of_a_saved_case_unless_it_is_harmless(setting):
    def key(study, text):
        given = {"s": "0.3", "N": "8", "mesh": "geometric", "until": "1", setting.name: text}
        raw = {name: Raw(value, name) for name, value in given.items()}
        return study.plan(resolve(study, raw, SETTINGS, None))[0].key()

    users = [study for study in STUDIES.values() if setting in study.uses or study.panel_names]
    for study in (study for study in users if study.variants() == [{}]):
        if (setting.name, study.name) == ("precision", "evolve"):
            continue
        if setting.name == "domain" and not study.takes_domain:
            continue
        first, second = (key(study, text) for text in VALUES[setting.name])
        if setting in study.uses or not setting.decides:
            assert (first != second) == (setting.name not in ("out", "show")), study.name


def test_the_digest_covers_every_subfolder(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy")
    digests = [code_digest.__wrapped__(copy)]
    assert digests == [code_digest()]
    for layer in LAYERS:
        with max((copy / layer).glob("*.py")).open("a") as file:
            file.write("# changed\n")
        digests.append(code_digest.__wrapped__(copy))
    assert len(set(digests)) == len(LAYERS) + 1


@pytest.mark.long
def test_the_manuals_new_study_is_one_file(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "fracfem_cli")
    [source] = re.findall(r"(?s)```py\n(.*?)```", ARCHITECTURE)
    (tmp_path / "fracfem_cli/studies/trace.py").write_text(source, "utf-8")
    (tmp_path / "mine.yaml").write_text("study: trace\ns: 1\nmesh: uniform\nN: 2..8\npower: 2")
    command = [sys.executable, "-m", "fracfem_cli", "reproduce", "--config", "mine.yaml"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    out = tmp_path / "results/mine"
    N, trace = np.loadtxt(out / "trace.csv", delimiter=",", skiprows=1, usecols=(3, 4)).T
    assert trace == pytest.approx((N - 1) * N**2, rel=1e-11)  # S_jj = 2/h = N
    assert "power: 2" in (out / "config.yaml").read_text()
    assert (out / "trace.png").exists()


class Sparse:
    def __init__(self, matrix):
        self.matrix, self.diagonal, self.errors = matrix, matrix.diagonal(), 0
        self.note, self.unresolved = "", None

    def __matmul__(self, v):
        return self.matrix @ v

    def __add__(self, other):
        return Sparse(self.matrix + other.matrix)

    def __mul__(self, factor):
        return Sparse(self.matrix * factor)


class Constant:
    note = ""

    def __init__(self, value):
        self.value = value


class LShape(Space):
    """Bilinear elements for s = 1 on a masked square, which shares no code with an interval."""

    s, arithmetic, grid, unit = Fraction(1), DOUBLE, None, 0.25
    symbol = Symbol(s)

    def __init__(self, N, dense):
        line, self.dense = ff.uniform_mesh(N), dense
        S, M = ff.stiffness_matrix(line, 1), ff.mass_matrix(line)
        x, y = np.meshgrid(*2 * [np.arange(1, N) - N // 2])
        inside = ((x < 0) | (y < 0)).ravel()
        self.S = (np.kron(S, M) + np.kron(M, S))[inside][:, inside]
        self.R = sparse.csr_array(np.kron(*2 * [linalg.cholesky(M)])[:, inside])
        self.mass = Sparse(self.R.T @ self.R)

    def mass_root(self):
        return self.R

    def diagonal(self):
        return np.diagonal(self.S)

    def preconditioned(self, V, definite, dense):
        A = self.S + (V.matrix if V and dense else 0)
        inverse = linalg.inv(A)  # without V it is only a preconditioner
        return Preconditioned(Operator(Basis(), self.S, V), inverse.dot, self.diagonal())

    def loads(self, f):
        b = self.mass @ np.full(len(self.S), f.value)
        return Loads(b, np.abs(b), 0 * b)

    def potential(self, V):
        matrix = self.mass * V.value
        matrix.errors = 0 * matrix.diagonal
        return matrix

    def influence(self, loads):
        return loads.sum()

    def with_boundary(self, values):
        return values


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("V", [3.0, -12.0])
def test_the_solvers_serve_another_geometry(dense, V):
    space = LShape(16, dense)
    M = space.mass.matrix.toarray()
    u = galerkin.solve(
        space, Equation(symbol=Symbol(space.s), f=Constant(1.0), potential=Constant(V))
    )
    expected = linalg.solve(space.S + V * M, u.loads.values)
    assert np.abs(u.values - expected).max() <= 2 * promises.FLOORS * u.rounding_error
    assert u.definite == (V > 0)
    modes = lowest_modes(space, Constant(V), 3)
    assert modes.values == pytest.approx(linalg.eigvalsh(space.S, M)[:3] + V, rel=1e-6)
    # PYTHONPATH=tests/truth python -m remake l_shape
    assert 0 < modes.values[0] - V - 9.63972 < 0.3  # the classical λ₁, from above


@pytest.mark.parametrize(
    ("command", "listed", "accepted"),
    [
        ("assemble", "--potential --format --params",
         "--f 2 --exact x --solver dense --jobs 2 --fresh"),
        ("solve", "--f --exact --potential --solver --tol --at --exterior --initial "
                  "--jobs --scheduler --fresh", "--jobs 2 --fresh"),
        ("cond", "--solver --show --jobs --scheduler --fresh", "--f 2 --exact x --potential 1"),
        ("converge", "--f --exact --potential --solver --show --jobs --scheduler --fresh "
                     "--exterior --initial", ""),
        ("evolve", "--f --exact --potential --solver --tol --at --exterior --initial --until "
                   "--times --space-tol --time-order --jobs --scheduler --fresh", "--until 0.1"),
        ("eig", "--potential --k --tol --solver --jobs --scheduler --fresh", "--f 2 --exact x"),
    ],
)  # fmt: skip
def test_help_lists_what_a_command_uses_and_the_rest_is_accepted(
    fracfem, command, listed, accepted
):
    always = "--help --config --s --alpha --beta --N --precision --mesh --ratio --interval --out"
    always += " --domain"
    if command not in ("assemble", "cond"):
        always += " --diffusion --viscosity --params"
    text = fracfem(f"{command} --help").text
    shown = re.findall(r"(?m)^\W (--[\w-]+)", re.sub(r"\x1b\[[\d;]*m", "", text))
    assert set(shown) == set(f"{always} --no-plot --quiet {listed}".split())
    assert "bool" not in (text + fracfem("--help", out=None, plot=True).text).lower()
    assert "Wrote" in fracfem(f"{command} --s 0.3 -N 8 {accepted}").text
