"""The linear and eigenvalue solvers on triangles, with their preconditioner."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy import linalg

import fracfem_cli as ff
from fracfem_cli.errors import IndefiniteError
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.geometries.registry import read_domain
from fracfem_cli.geometries.triangles import space as space_module
from fracfem_cli.geometries.triangles.matrices import resolvents
from fracfem_cli.geometries.triangles.matrices.resolvents import Resolvents
from fracfem_cli.geometries.triangles.matrices.stand_in import stand_in
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.mesher import coarse_mesh
from fracfem_cli.geometries.triangles.space import TriangleSpace
from fracfem_cli.solvers.eigen import lanczos
from fracfem_cli.solvers.eigen.conditioning import extremes
from fracfem_cli.solvers.eigen.eigenpairs import lowest_modes
from fracfem_cli.solvers.linear.direct import SparseFactor
from fracfem_cli.solvers.linear.krylov import system_for

SYMBOLS = [
    Symbol(Fraction(1, 20)),
    Symbol(Fraction(1, 2)),
    Symbol(Fraction(1, 2), Fraction(100), Fraction(1)),
    Symbol(Fraction(11, 10)),
    Symbol(Fraction(13, 10), Fraction(1, 100), Fraction(1)),
]


@cache
def disc(symbol, solver="dense", N=6, alpha=3):
    mesh = LayeredMesh(coarse_mesh(read_domain("disc")), N, alpha, 1)
    return TriangleSpace(mesh, symbol, Method(SOLUTION, solver=solver))


@cache
def matrix_of(space):
    return space.matrix()


def spread(space, V):
    """The condition number of S + V with its preconditioner."""
    mesh = space.grid.triangulation
    inverse = Resolvents(mesh.on_unknowns(mesh.laplacian), space.mass.matrix, space.symbol).inverse
    root = linalg.cholesky(matrix_of(space) + V.dense())
    product = root @ inverse(V)(root.T)
    assert np.abs(product - product.T).max() < 1e-8
    values = linalg.eigvalsh(product)
    assert values[0] > 0
    return values[-1] / values[0]


@pytest.mark.parametrize("symbol", SYMBOLS)
def test_the_preconditioner_serves_any_step_in_time(symbol):
    space = disc(symbol)
    assert max(spread(space, space.mass * level) for level in (0, *10.0 ** np.arange(12))) < 8


@pytest.mark.guards(resolvents, "_EVEN", np.inf)
@pytest.mark.parametrize("symbol", SYMBOLS)
def test_the_preconditioner_serves_a_well(symbol):
    space = disc(symbol)
    x = space.grid.positions["x"][space.grid.inner]
    for root in (1e3 * (x > 0.3), 300 * x**2):
        assert spread(space, space.mass.scaled(root)) < 25


@pytest.mark.guards(resolvents, "_SPREAD", 0)
def test_a_small_order_takes_few_solves():
    mesh = disc(SYMBOLS[0]).grid.triangulation
    inverse = Resolvents(mesh.on_unknowns(mesh.laplacian), mesh.on_unknowns(mesh.mass), SYMBOLS[0])
    assert len(inverse._terms(0)) <= 2


@pytest.mark.parametrize("symbol", SYMBOLS)
def test_the_stand_in_resembles_s(symbol):
    space = disc(symbol)
    ratios = linalg.eigvalsh(stand_in(space.grid.triangulation, symbol).toarray(), matrix_of(space))
    assert 0 < ratios[-1] / ratios[0] < 30


@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
@pytest.mark.parametrize("s", [Fraction(1, 2), Fraction(1)])
def test_a_system_may_be_indefinite(s, solver):
    space = disc(Symbol(s), solver)
    S, M = matrix_of(space), space.mass.dense()
    lowest = linalg.eigvalsh(S, M)[:2]
    for shift, definite in ((0.9 * lowest[0], True), (lowest.mean(), False)):
        solved = system_for(space, space.mass * -shift, space.dense).solve(space.hat_integrals())
        exact = linalg.solve(S - shift * M, space.hat_integrals())
        assert solved.definite == definite
        assert np.abs(solved.values - exact).max() <= (solved.rounding + 1e-12) * abs(exact).max()


@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
@pytest.mark.parametrize("s", [Fraction(1, 4), Fraction(1), Fraction(5, 4)])
def test_no_copy_of_a_double_eigenvalue_is_missed(s, solver):
    space = disc(Symbol(s), solver, N=8, alpha=2)
    exact = linalg.eigvalsh(matrix_of(space), space.mass.dense())[:10]
    assert exact[1] == pytest.approx(exact[2], rel=1e-9)
    assert lowest_modes(space, None, 10).values == pytest.approx(exact, rel=2e-8)


@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
@pytest.mark.parametrize("s", [Fraction(1, 4), Fraction(1)])
def test_the_ends_of_the_spectrum_are_within_their_errors(s, solver):
    space = disc(Symbol(s), solver, N=8, alpha=2)
    S = matrix_of(space)
    for scale, ends in zip((np.ones(len(S)), S.diagonal() ** -0.5), extremes(space), strict=True):
        exact = linalg.eigvalsh(S * scale * scale[:, None])
        assert ends.low == pytest.approx(exact[0], rel=ends.low_error + 1e-11)
        assert ends.high == pytest.approx(exact[-1], rel=ends.high_error + 1e-11)


@pytest.mark.guards(lanczos, "_SHARE_OF_ACCURACY", 0)
def test_lanczos_stops_at_the_accuracy_of_its_operator():
    spectrum = np.append(np.linspace(0.1, 0.99, 500), 1)
    value, error = lanczos.Lanczos(lambda v: spectrum * v, 501, "", accuracy=1e-4).extreme(top=True)
    assert abs(value - 1) <= error
    assert 1e-10 < error < 1e-4


@pytest.mark.guards(space_module, "_WORST_ERROR", 1e-7)
def test_a_potential_that_magnifies_errors_a_hundredfold_is_no_resonance():
    mesh = ff.triangle_mesh("disc", 6)
    V = -0.99 * float(ff.eigenpairs(mesh, 0.5, k=1)[0][0])
    fast, dense = (
        ff.solve(mesh, 0.5, potential=V, solver=name) for name in ("hierarchical", "dense")
    )
    assert fast.values == pytest.approx(dense.values, abs=1e-6 * dense.values.max())


def test_a_sparse_factor_gives_a_root_and_knows_its_sign():
    M = disc(SYMBOLS[0]).mass
    root = SparseFactor(M.matrix).root()
    assert (root.T @ root).toarray() == pytest.approx(M.dense(), abs=1e-15)
    with pytest.raises(IndefiniteError):
        SparseFactor(M.matrix - 0.9 * M.matrix * np.eye(len(M.diagonal)))


def test_conditioning_warns_on_a_mesh_that_is_too_thin():
    mesh = ff.triangle_mesh("polygon((0,0),(2,0),(1,1.5))", 6, alpha=7, beta=1)
    with pytest.warns(RuntimeWarning, match="ends of the spectrum"):
        ff.conditioning(mesh, 0.05)
