"""The height of the largest jump, which no mesh can lower."""

from fractions import Fraction

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.api.arguments import driver_for
from fracfem_cli.fem.tasks import SOLUTION

LINE = ff.uniform_mesh(8)
SQUARE = ff.box_mesh("square", ff.uniform_mesh(4))


@pytest.mark.parametrize(
    ("mesh", "formula", "height"),
    [
        (LINE, "exp(-400*x^2)", 0), (LINE, "1 - abs(x)", 0), (LINE, "1.25 - x^2", 0.25),
        (LINE, "(1 - x^2)*(x > 0)", 1), (LINE, "sin(8*pi*x) + 1e-3*(0.1 < x < 0.3)", 1e-3),
        (SQUARE, "(1 - x^2)*(1 - y^2)", 0), (SQUARE, "3*(x^2 + y^2 < 0.4)", 3),
    ],
)  # fmt: skip
def test_jumps_inside_elements_at_nodes_and_on_the_boundary(mesh, formula, height):
    driver = driver_for(SOLUTION, mesh, Fraction(1, 2), f=formula)
    space = driver.space()
    zeros = np.zeros(np.prod(space.grid.shape))
    assert space.largest_jump(driver.equation.f, zeros) == pytest.approx(height, abs=1e-7)
