"""Points at which the rounding of x must not decide the value."""

from fractions import Fraction

import pytest

import fracfem_cli as ff


def test_a_float_finds_its_node_among_several_that_round_to_it():
    middle, gap = Fraction("0.3"), Fraction("1e-21")
    mesh = ff.mesh_from_nodes([-1, middle - gap, middle, middle + gap, 1])
    u = ff.solve(mesh, 0.05, "x > 0.3")
    assert u.values[2] != u.values[3]
    assert u(0.3) == u.values[2]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:`exact` is not the solution")
def test_a_removable_singularity_at_a_node_has_its_limit_in_multiple_precision():
    def nodal_error(precision):
        u = ff.solve(ff.uniform_mesh(4), 0.5, exact="sin(x)/x*(1 - x^2)", precision=precision)
        return float(u.errors()["nodal"])

    assert nodal_error(20) == pytest.approx(nodal_error("double"), rel=1e-10)
