"""The ends of the spectrum of a large S, and the work that they take."""

import numpy as np
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.solvers.eigen import conditioning, lanczos

ISOLATED = 1e-10  # "about eleven digits", in both solvers


def agrees_with_dense(mesh, s):
    dense, fast = (ff.conditioning(mesh, s, solver=solver) for solver in ("dense", "hierarchical"))
    return fast.lambda_min == pytest.approx(dense.lambda_min, rel=ISOLATED, abs=0)


@pytest.mark.guards(conditioning, "lowest_value", lambda *arguments: None)
@pytest.mark.parametrize("beta", [6, 6 + 1e-9, 6 + 1e-6, 9])
def test_the_least_eigenvalue_takes_no_solves_however_near_the_next_is(beta, monkeypatch):
    """Each end of the interval has an eigenvalue of its own."""
    monkeypatch.delattr(conditioning._Iterative, "_by_solves")
    assert agrees_with_dense(ff.beta_mesh(200, 6, beta), 0.3)


def test_solves_take_over_if_the_preconditioner_alone_fails(monkeypatch):
    monkeypatch.setattr(conditioning, "lowest_value", lambda *arguments: None)
    assert agrees_with_dense(ff.beta_mesh(200, 6), 0.3)


@pytest.mark.guards(lanczos, "_NEARLY_DONE", 0)
def test_lanczos_takes_no_shortcut_when_it_is_nearly_done():
    spectrum = np.append(np.linspace(0, 1, 500), 1.04)
    iteration = lanczos.Lanczos(lambda v: spectrum * v, len(spectrum), "nothing")
    value, _ = iteration.extreme(top=True, shortcut=lambda inside, top: (np.nan, np.nan))
    assert value == pytest.approx(1.04, rel=promises.SPECTRUM["hierarchical"])
