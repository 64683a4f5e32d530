"""A drift's matrix reaches only the solvers that can take it, and those take any drift."""

from fractions import Fraction

import numpy as np
import pytest
from promises import agree

import fracfem_cli as ff
from fracfem_cli.equations.steady import equation_of
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.numerics.symmetry import AsymmetryError
from fracfem_cli.problem.problem import read_problem
from fracfem_cli.solvers.eigen.shifts import shifted
from fracfem_cli.solvers.linear import krylov, unsymmetric
from fracfem_cli.solvers.linear.direct import ScaledFactor
from fracfem_cli.solvers.nonlinear.holding import held_root
from fracfem_cli.solvers.nonlinear.system import NonlinearSystem

LINE = ff.beta_mesh(8, alpha=2)
SQUARE = ff.box_mesh("square", LINE)
MOST_STEPS = 160  # of GMRES, whatever the drift


def drifting(mesh):
    """A space, the rule of a drift on it, and the matrix of that."""
    mesh = unwrapped(mesh)
    problem = read_problem(mesh.domain, Fraction(3, 4), f="u^2 - u_x")
    space = geometry_of(mesh.domain).space(mesh, problem.symbol, Method(SOLUTION))
    rule = space.term_rule(equation_of(problem, mesh, DOUBLE).reaction)
    return space, rule, rule.jacobian(0, np.zeros(np.prod(space.grid.shape)))


@pytest.mark.parametrize("mesh", [LINE, SQUARE], ids=["line", "square"])
def test_no_solver_for_symmetric_matrices_takes_a_drift(mesh):
    space, rule, J = drifting(mesh)
    for system in (krylov.DoubleSystem, krylov.IndefiniteSystem, krylov.system_for):
        with pytest.raises(AsymmetryError):
            system(space, J, dense=False)
    with pytest.raises(AsymmetryError):  # of which a V-cycle and the dense factor are made
        Operator(Basis(), space.matrix(), J)
    for sizes in (None, space.diagonal()):
        with pytest.raises(AsymmetryError):
            ScaledFactor(space.matrix() + J.drift, sizes)
    w = np.ones(len(space.diagonal()))
    equations = NonlinearSystem(space, None, w, rule, space.with_boundary(0 * w), lambda: None)
    with pytest.raises(AsymmetryError):
        held_root(equations, w, w)
    with pytest.raises(TypeError):  # as the eigen solvers begin
        shifted(space, J, 1.0)
    assert not isinstance(unsymmetric.system_with(space, None, J), krylov.DoubleSystem)


def test_a_drift_is_refused_in_the_guise_of_a_potential_too():
    space, _, J = drifting(SQUARE)
    with pytest.raises(AsymmetryError):
        krylov.DoubleSystem(space, Sparse(J.drift), dense=False)


@pytest.mark.slow
@pytest.mark.guards(unsymmetric, "_STRONG", dict.fromkeys((1, 2, 3), np.inf))
@pytest.mark.parametrize(
    ("domain", "N", "s", "f"),
    [
        (None, 600, 0.5, "1 + x*u_x"),
        (None, 600, 1.25, "1 - u_x"),
        ("L", 12, 0.75, "1 + y*u_x - x*u_y - u/10"),
        ("cube", 10, 0.5, "1 + y*u_x - x*u_y - u_z"),
    ],
)
def test_the_iteration_finds_the_dense_solution_under_any_drift(domain, N, s, f):
    mesh = ff.beta_mesh(N, alpha=3)
    mesh = ff.box_mesh(domain, mesh) if domain else mesh
    for diffusion in (1, 1e-2, 1e-6):
        dense, fast = (
            ff.solve(mesh, s=s, f=f, diffusion=diffusion, solver=solver)
            for solver in ("dense", "hierarchical")
        )
        assert agree(fast, dense)
        assert fast.iterations <= MOST_STEPS


def test_a_well_that_is_never_left_is_refused():
    with pytest.raises(ff.AccuracyError, match="nearly singular"):
        ff.solve(ff.beta_mesh(128, alpha=2), s=1, diffusion=0.01, f="1 - x*u_x")
