"""The allowance for a potential's fine structure, against homogenisation and symmetry."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.formulas.parser import parse
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.boxes import fine_structure
from fracfem_cli.geometries.boxes.formula_field import BoxFormula
from fracfem_cli.geometries.boxes.space import BoxSpace

WAVE_NUMBER = 16 * math.pi  # one period in each of 16 elements
LOWEST = math.pi**2 / 2  # eigenvalue on the square for s = 1
ROUGHLY = 3  # the factor by which the allowance may be off


def allowance(domain, potential, u, pointwise):
    """Estimate for s = 1 the error that the potential causes in u(x, y), or in its energy."""
    mesh = ff.box_mesh(domain, ff.uniform_mesh(16))
    s = Fraction(1)
    V = BoxFormula(parse(potential), "potential", unwrapped(mesh).domain, s)
    goal = SimpleNamespace(potential=V, s=s, count=1, pointwise=pointwise)
    space = BoxSpace(unwrapped(mesh), s, Method(SOLUTION))
    values = u(*np.meshgrid(*mesh.axes, indexing="ij")).reshape(-1, 1)
    return fine_structure.fine_structure(goal, space, values).item()


def allowance_over_error(height):
    """To first order, V = A cos kx multiplies u by 1 - V/k², and acts as the constant -A²/2k²."""

    def mode(x, y):
        return np.cos(math.pi * x / 2) * np.cos(math.pi * y / 2)

    error = (height + height**2 / (2 * LOWEST)) / WAVE_NUMBER**2
    return allowance("square", f"{height}*cos(16*pi*x)", mode, pointwise=True) / error


def without_bending(V, grid, s, bending=fine_structure._bending):
    shares, saved_energy = bending(V, grid, s)
    return 0 * shares, saved_energy


@pytest.mark.guards(fine_structure, "_bending", without_bending)
def test_weak_ripples_bend_the_solution():
    assert 1 / ROUGHLY < allowance_over_error(0.5) < ROUGHLY


@pytest.mark.guards(fine_structure, "shared_among_corners", lambda grid, _: np.zeros(15 * 15))
def test_strong_ripples_move_the_whole_solution():
    assert 1 / ROUGHLY < allowance_over_error(50) < ROUGHLY


@pytest.mark.guards(fine_structure, "_SIMILAR_SLOPES", math.inf)
def test_a_wall_costs_in_proportion_to_its_length():
    """The length of the elements along the wall does not matter."""

    def cost(domain):
        return allowance(domain, "10*(x > 9/32)", lambda x, y: np.ones(x.shape), pointwise=False)

    assert cost("[-1,1]x[-10,10]") == pytest.approx(10 * cost("square"), rel=1e-3)
