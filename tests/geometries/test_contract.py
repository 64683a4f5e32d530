"""What every geometry has to do: each command and each library function, against known answers.

A new geometry adds its examples to SHAPES, and has to pass unchanged. At s = 1 their first
eigenfunctions are known, so each is also the solution for f = λu and decays like exp(-λt).
"""

import pickle
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import meshio
import numpy as np
import pytest
from scipy import linalg, special

import fracfem_cli as ff
from fracfem_cli.cli.catalogue import STUDIES
from fracfem_cli.fem.domains import Capability
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.geometries.registry import geometries, geometry_of, unwrapped


class Shape(NamedTuple):
    flags: str  # for the domain and a quasi-uniform mesh of it
    mesh: Callable  # the same in the library, for N
    N: int
    mode: str  # the first eigenfunction at s = 1, with the value 1 at the origin
    eigenvalue: float
    integral: float  # of the mode
    nested: bool = True  # whether a refined space holds the coarser one


def cosines(*names):
    return "*".join(f"cos(pi*{name}/2)" for name in names)


def boxes(name):
    return lambda N: ff.box_mesh(name, ff.uniform_mesh(N))


ZERO = float(special.jn_zeros(0, 1)[0])
SHAPES = {
    "interval": Shape("--mesh uniform", ff.uniform_mesh, 16, cosines("x"), np.pi**2 / 4, 4 / np.pi),
    "square": Shape(
        "--domain square --mesh uniform",
        boxes("square"),
        8,
        cosines(*"xy"),
        np.pi**2 / 2,
        (4 / np.pi) ** 2,
    ),
    "cube": Shape(
        "--domain cube --mesh uniform",
        boxes("cube"),
        8,
        cosines(*"xyz"),
        3 * np.pi**2 / 4,
        (4 / np.pi) ** 3,
    ),
    "disc": Shape(
        "--domain disc --mesh uniform",
        lambda N: ff.triangle_mesh("disc", N, alpha=1),
        8,
        f"besselj(0, {ZERO!r}*sqrt(x^2 + y^2))",
        ZERO**2,
        2 * np.pi * special.j1(ZERO) / ZERO,
        nested=False,
    ),
}
# Linear elements with h ≤ 1/4 are within (πh/2)² / 4 of these modes and their eigenvalues.
COARSE = 0.04
ESTIMATE = (0.5, 5)  # of the true error, as docs/error-estimates.md promises
SOLVED = 1e-8  # entries are within 1e-10, and these matrices are well conditioned


@pytest.fixture(
    params=[
        pytest.param(name, marks=[pytest.mark.slow] * (name in ("cube", "disc"))) for name in SHAPES
    ]
)
def shape(request):
    return SHAPES[request.param]


@pytest.fixture
def mesh(shape):
    return shape.mesh(shape.N)


def domain_of(mesh):
    return unwrapped(mesh).domain


def origin(mesh):
    return (0,) * domain_of(mesh).dimension


def inner_values(u):
    return u.values.ravel()[unwrapped(u.mesh).grid().inner]


def load(shape):
    return f"{shape.eigenvalue!r}*{shape.mode}"


def test_every_geometry_and_command_is_covered():
    covered = {geometry_of(domain_of(shape.mesh(2))) for shape in SHAPES.values()}
    assert covered == set(geometries())
    commands = {study.name for study in STUDIES.values() if "studies" in study.tabulate.__module__}
    assert all(f"test_the_command_{command}" in globals() for command in commands)


@pytest.mark.long
def test_the_matrices_agree_with_each_other_and_with_solve(shape, mesh):
    s, V = 0.7, "1 + x^2"
    S = ff.stiffness_matrix(mesh, s)
    weighted = ff.mass_matrix(mesh, weight=V)
    b = ff.load_vector(mesh, shape.mode)
    assert ff.stiffness_operator(mesh, s) @ b == pytest.approx(S @ b, abs=SOLVED)
    assert ff.mass_matrix(mesh, weight=V, sparse=True).toarray() == pytest.approx(weighted)
    assert b.sum() == pytest.approx(shape.integral, rel=2 * COARSE)
    for solver in ("dense", "hierarchical"):
        u = ff.solve(mesh, s, shape.mode, potential=V, solver=solver)
        assert inner_values(u) == pytest.approx(linalg.solve(S + weighted, b), abs=SOLVED)
    values, _ = ff.eigenpairs(mesh, s, 2, potential=V)
    assert values == pytest.approx(linalg.eigvalsh(S + weighted, ff.mass_matrix(mesh))[:2])
    assert ff.conditioning(mesh, s).cond == pytest.approx(np.linalg.cond(S))


def test_a_datum_may_be_a_number_a_formula_a_callable_or_samples(mesh):
    names = ", ".join(domain_of(mesh).coordinates)
    constant = ff.solve(mesh, 0.5, 2)
    for f in ("2 + 0*x", eval(f"lambda {names}: 2 + 0*x"), 2 + 0 * constant.values):
        assert ff.solve(mesh, 0.5, f).values == pytest.approx(constant.values, abs=SOLVED)


@pytest.mark.filterwarnings("ignore:the error is about")
def test_a_solution_knows_its_error(shape, mesh):
    u = ff.solve(mesh, 1, load(shape))
    assert (u(*origin(mesh)), u.integral) == pytest.approx((1, shape.integral), rel=COARSE)
    assert u(*[9] * domain_of(mesh).dimension) == 0
    true_error = ff.solve(mesh, 1, load(shape), exact=shape.mode).errors()["max"]
    assert ESTIMATE[0] < u.error_estimate / true_error < ESTIMATE[1]
    assert pickle.loads(pickle.dumps(u)).error_estimate == u.error_estimate


@pytest.mark.long
def test_tolerances_are_met(shape):
    start, tol = shape.mesh(4), 0.02
    u = ff.solve(start, 1, load(shape), tol=tol)
    assert ff.solve(u.mesh, 1, load(shape), exact=shape.mode).errors()["max"] <= tol
    [value], [function] = ff.eigenpairs(start, 1, 1, tol=tol)
    assert 0 < value / shape.eigenvalue - 1 <= tol
    assert ESTIMATE[0] < function.error_estimate / (value - shape.eigenvalue) < ESTIMATE[1]


def test_nonlinear_terms_and_time(shape, mesh):
    u = ff.solve(mesh, 1, f"{load(shape)} + ({shape.mode})^3 - u^3")
    assert u(*origin(mesh)) == pytest.approx(1, rel=COARSE)
    run = ff.evolve(mesh, 1, 0.1, initial=u, f="2*t*u", times=[0, 0.1], tol=1e-4)
    assert run.states[0].values == pytest.approx(u.values, abs=1e-14)
    decay = np.exp(0.01 - 0.1 * shape.eigenvalue)
    assert run.states[1](*origin(mesh)) == pytest.approx(decay, rel=COARSE)


def test_finer_spaces_hold_or_interpolate_coarser_ones(shape, mesh):
    own = unwrapped(mesh)
    space = geometry_of(own.domain).space(own, Symbol(Fraction(1, 3)), Method(SOLUTION))
    coarse = space.coarsened()
    P = coarse.prolonged(np.eye(coarse.grid.mesh.unknowns))
    assert (P.min(), P.max(axis=0)) == (0, pytest.approx(1))
    if shape.nested:
        assert P.T @ space.matrix() @ P == pytest.approx(coarse.matrix(), abs=SOLVED)
    assert coarse.refined().grid.mesh.same_as(own)
    assert space.hat_integrals() == pytest.approx(space.moments(np.ones(np.prod(space.grid.shape))))


def test_a_capability_works_or_is_refused(mesh):
    attempts = {
        Capability.MULTIPLE_PRECISION: lambda: (
            ff.solve(mesh, 1, 0, precision=20)(*origin(mesh)) + 3
        ),
        Capability.EXTERIOR_DATA: lambda: ff.solve(mesh, 0.5, 0, exterior=3)(*origin(mesh)),
    }
    for capability, attempt in attempts.items():
        if domain_of(mesh).offers(capability):
            assert attempt() == pytest.approx(3)
        else:
            with pytest.raises(ff.InputError, match=f"not available {domain_of(mesh).where}"):
                attempt()


@pytest.fixture
def command(fracfem, shape):
    """Run a command on the shape at s = 1, and require its plot."""

    def run(name, flags="", N=shape.N):
        result = fracfem(f"{name} --s 1 {shape.flags} -N {N} {flags}", plot=True)
        assert (result.out / f"{name}.png").exists(), result.text
        return result

    return run


@pytest.mark.long
def test_the_command_assemble(command, mesh):
    out = command("assemble", "--format npy").out
    assert np.load(out / "stiffness.npy") == pytest.approx(ff.stiffness_matrix(mesh, 1), abs=SOLVED)


@pytest.mark.long
def test_the_command_solve(command, shape, mesh):
    at = ",".join(map(str, origin(mesh)))
    run = command("solve", f"--f '{load(shape)}' --at {at}")
    assert run.column("values", "u") == pytest.approx([1], rel=COARSE)
    if domain_of(mesh).dimension > 1:
        written = meshio.read(run.out / "solution.vtu").point_data["u"]
        assert written.tolist() == run.column("solution", "u")


@pytest.mark.long
def test_the_command_cond(command, shape, mesh):
    run = command("cond", N=f"4,{shape.N}")
    assert run.column("cond", "cond")[-1] == pytest.approx(ff.conditioning(mesh, 1).cond)


@pytest.mark.long
def test_the_command_converge(command, shape):
    run = command("converge", f"--f '{load(shape)}' --exact '{shape.mode}'", N="4,8")
    coarse, fine = run.column("converge", "error_l2")
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.long
def test_the_command_eig(command, shape):
    [row] = command("eig", "--k 1").table("eigenvalues")
    error = float(row["eigenvalue"]) - shape.eigenvalue
    assert ESTIMATE[0] < float(row["error_estimate"]) / error < ESTIMATE[1]


@pytest.mark.long
def test_the_command_evolve(command, shape):
    run = command("evolve", f"--initial '{shape.mode}' --until 0.1 --times 0,0.1 --tol 1e-4")
    first, last = run.column("history", "integral")
    assert last / first == pytest.approx(np.exp(-0.1 * shape.eigenvalue), rel=COARSE)
