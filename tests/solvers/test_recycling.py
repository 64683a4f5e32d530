"""Solves that recycle their directions, against dense solves and by counting products with S."""

from fractions import Fraction

import numpy as np
import pytest
from semi_discrete import inner, modes

import fracfem_cli as ff
from fracfem_cli.errors import IndefiniteError
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.space import IntervalSpace
from fracfem_cli.solvers.linear import recycling
from fracfem_cli.solvers.linear.krylov import DoubleSystem
from fracfem_cli.solvers.time.semi_discrete import SemiDiscrete
from fracfem_cli.solvers.time.shifted import ShiftedSystem

MESH = ff.uniform_mesh(128)
X = MESH.x[1:-1]


class Jacobi:
    """A space with a poor preconditioner, which counts its products with S."""

    def __init__(self):
        self.space = IntervalSpace(unwrapped(MESH), Symbol(Fraction(1, 2)), Method(EVOLUTION))
        self.S = self.space.matrix()
        self.products = 0
        self.recycler = recycling.Recycler(len(X))

    def __getattr__(self, name):
        return getattr(self.space, name)

    def __matmul__(self, vector):
        self.products += 1
        return self.S @ vector

    def preconditioned(self, V, definite, dense):
        diagonal = np.diagonal(self.S) + abs(V.diagonal)
        return Preconditioned(Operator(Basis(), self, V), lambda b: (b.T / diagonal).T, diagonal)

    def shift(self, level):
        """Go on to S + level M, and return that matrix."""
        V = self.mass * level
        self.recycler.use(DoubleSystem(self, V, dense=False), V)
        return self.S + V.dense()


@pytest.mark.guards(recycling, "_KEPT", 0)
def test_a_smooth_family_of_systems_takes_few_products():
    space = Jacobi()
    for t in np.linspace(0, 1, 100):
        u = (1 - X**2) * np.sin(3 * X + t)
        loads = space.shift(100 * (1 + t)) @ u
        assert space.recycler.solve(loads, 1e-10, 0) == pytest.approx(u, abs=1e-9)
    assert space.products < 200  # from nothing, each takes over ten


def test_a_solve_goes_on_when_its_directions_run_out():
    space = Jacobi()
    u = np.random.default_rng(0).standard_normal(len(X))
    loads = space.shift(0.1) @ u
    assert space.recycler.solve(loads, 0, 1e-13) == pytest.approx(u, abs=1e-10)
    assert space.products > recycling._MOST


def test_a_solve_that_stalls_is_left_to_conjugate_gradients(monkeypatch):
    monkeypatch.setattr(recycling.Recycler, "_extend", lambda self, z: False)
    space = Jacobi()
    loads = space.shift(1) @ np.cos(X)
    assert space.recycler.solve(loads, 0, 1e-10) == pytest.approx(np.cos(X), abs=1e-8)


@pytest.mark.parametrize("size", [0, 1e-200, 1e200])
def test_loads_may_have_any_size(size):
    space = Jacobi()
    A = space.shift(100)
    for u in (1 - X**2, size * np.cos(X), X):
        error = space.recycler.rough_inverse(A @ u, 1e-6) - u
        assert abs(error).max() <= 1e-5 * abs(u).max()


@pytest.mark.guards(recycling, "_require_definite", lambda system, V: None)
def test_an_indefinite_system_is_refused_and_a_negative_potential_is_not():
    """The lowest eigenvalue is 1.158."""
    space = Jacobi()
    u = 1 - X**2
    assert space.recycler.solve(space.shift(-1) @ u, 1e-10, 0) == pytest.approx(u, abs=1e-6)
    with pytest.raises(IndefiniteError):
        space.shift(-1.3)


@pytest.mark.parametrize(("s", "alpha"), [(0.1, 3), (0.75, 2), (1.25, 1)])
def test_steps_by_iteration_meet_their_tolerance(s, alpha):
    mesh = ff.beta_mesh(300, alpha)
    rates, Q, M = modes(mesh, s)
    start = np.cos(3 * mesh.x[1:-1])
    truth = Q @ (np.exp(-rates) * (Q.T @ (M @ start)))
    run = ff.evolve(mesh, s, 1, initial=np.pad(start, 1), times=[1], solver="hierarchical")
    assert abs(inner(mesh, run.states[0]) - truth).max() <= 1e-6 * abs(truth).max()


@pytest.mark.guards(IntervalSpace, "gauge", lambda self: None)
def test_a_rough_residual_does_not_hide_a_smooth_error_for_a_large_s():
    mesh = ff.uniform_mesh(1024)
    x = mesh.x[1:-1]
    space = IntervalSpace(unwrapped(mesh), Symbol(Fraction("1.45")), Method(EVOLUTION))
    V = space.mass * 10
    system = ShiftedSystem(space)
    system.use(V)
    factor = DoubleSystem(space, V, dense=True)
    for t in np.linspace(0, 1, 20):
        loads = V @ np.exp(t * x)
        error = system.correction(0 * x, loads, 1e-7, 0) - factor.inverse(loads)
        assert abs(error).max() <= 3e-7  # which is what a stage allows


@pytest.mark.slow
@pytest.mark.guards(recycling, "_require_definite", lambda system, V: None)
def test_long_steps_do_not_damp_an_instability_that_no_direction_has_shown():
    """The odd steady state is unstable, and the small even seed leads to the positive one."""
    mesh = ff.triangle_mesh("disc", N=12, alpha=2)
    run = ff.evolve(mesh, 0.5, 100, initial="x + 1e-9", f="5*u*(1 - u^2)", times=[100], tol=1e-4)
    assert run.states[0].values.min() > -1e-3


@pytest.mark.slow
@pytest.mark.guards(SemiDiscrete, "shrinkage", lambda self, t, growth_rate: 1)
def test_an_unstable_mode_grows_from_far_below_the_tolerance():
    """The odd mode rests, and the even one grows by a factor of 1e10."""
    mesh = ff.triangle_mesh("disc", N=12)
    data = {"initial": "x + 1e-9", "f": "3.46*u", "times": [16], "tol": 1e-3}
    by_factors, by_iteration = (
        ff.evolve(mesh, 0.5, 16, solver=solver, **data).states[0].values
        for solver in ("dense", "auto")
    )
    assert abs(by_iteration - by_factors).max() <= 0.1 * abs(by_factors).max()
