from fractions import Fraction as F

import mpmath as mp
import numpy as np
import oracle
import promises
import pytest

import fracfem_cli as ff


@pytest.mark.parametrize(
    ("N", "alpha", "beta"), [(2, 40, 1), (7, F(20, 3), 2), (101, 20, F(3, 2)), (128, 40, 40)]
)
def test_beta_mesh_has_full_relative_accuracy(N, alpha, beta):
    mesh = ff.beta_mesh(N, alpha, beta, (1000, 1001))
    with mp.workdps(120):
        x = oracle.beta_nodes(N, alpha, beta, (1000, 1001))
        assert oracle.worst(mesh.h, np.diff(x)) < promises.lengths(alpha, beta)
        assert oracle.worst(mesh.from_left[1:], [node - 1000 for node in x[1:]]) < promises.lengths(
            alpha, beta
        )
        assert oracle.worst(
            mesh.from_right[:-1], [1001 - node for node in x[:-1]]
        ) < promises.lengths(alpha, beta)


def test_symmetric_mesh_is_the_power_map():
    mesh = ff.symmetric_mesh(8, 3, 2, (0, 128))
    assert mesh.x == pytest.approx([0, 1, 8, 27, 64, 92, 112, 124, 128], rel=promises.lengths(3, 2))
    with pytest.raises(ff.InputError, match="even N"):
        ff.symmetric_mesh(7, 3)


def test_geometric_mesh_has_a_constant_ratio():
    assert ff.geometric_mesh(5, 2, (0, 10)).h == pytest.approx(
        [1, 2, 4, 2, 1], rel=promises.lengths()
    )
    h = ff.geometric_mesh(1000, "3/2").h
    assert h[1:500] / h[:499] == pytest.approx(1.5, rel=2 * promises.lengths())
    assert h.sum() == pytest.approx(2, rel=promises.lengths())


def test_a_long_uniform_mesh_does_not_drift():
    mesh = ff.uniform_mesh(300_000, (0, 3))
    assert np.allclose(mesh.x, np.arange(300_001) / 100_000, rtol=promises.lengths(), atol=0)


def test_a_mesh_is_read_only():
    with pytest.raises(ValueError, match="read-only"):
        ff.uniform_mesh(4).h[0] = 1


def test_leaving_float64_names_the_remedy():
    with pytest.raises(ff.AccuracyError, match=r"range of float64.*--precision"):
        ff.stiffness_matrix(ff.beta_mesh(64, 400), 0.005)
    with pytest.raises(ff.AccuracyError, match="range of float64"):  # h fits, h^(1-2s) does not
        ff.stiffness_matrix(ff.beta_mesh(16, 400), 1.4)
