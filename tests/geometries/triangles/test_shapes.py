"""Shapes as users write them, and those that bound no domain."""

import math
from fractions import Fraction

import numpy as np
import pytest

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.registry import read_domain
from fracfem_cli.geometries.triangles.shapes.shape import Shape

TRIANGLE = "polygon((0,0),(2,0),(1,1.5))"


@pytest.mark.parametrize(
    ("text", "usual", "area"),
    [
        ("disc", "disc", math.pi),
        (" Unit-Disk ", "disc", math.pi),
        ("circle(1, -2, 1/2)", "disc(1,-2,0.5)", math.pi / 4),
        ("disk((1,-2), 0.5)", "disc(1,-2,0.5)", math.pi / 4),
        ("disc((1/2,sqrt(2)),1)", "disc(0.5,sqrt(2),1)", math.pi),
        ("polygon((0,0)(2,0)(1,1.5)(1e-16,-2e-16))", TRIANGLE, 1.5),
        ("ellipse(0;0;2;1e-1)", "ellipse(0,0,2,0.1)", math.pi / 5),
        ("polygon([[0,0], [2,0], [1,1.5], [0,0]])", TRIANGLE, 1.5),
        ("polygon([(0, 0), (2, 0), (1, 1.5),])", TRIANGLE, 1.5),
        ("triangle((0,0) (2,0) (1,1.5))", TRIANGLE, 1.5),
        (
            "polygon((0,0),(1/2,sqrt(3)/2),(1,0))",
            "polygon((0,0),(0.5,sqrt(3)/2),(1,0))",
            3**0.5 / 4,
        ),
        (f"{TRIANGLE}−disc(1,.5,.2)", f"{TRIANGLE} - disc(1,0.5,0.2)", 1.5 - math.pi / 25),
        ("disc(-2,0,1)+disc(2,0,1)", "disc(-2,0,1) + disc(2,0,1)", 2 * math.pi),
        ("square \\ disc(0,0,0.5)", "square - disc(0,0,0.5)", 4 - math.pi / 4),
        ("L-shape - disc(-.5,-.5,.1)", "L - disc(-0.5,-0.5,0.1)", 3 - math.pi / 100),
        ("square - [-.5,.5]^2", "square - [-0.5,0.5]x[-0.5,0.5]", 3),
        ("[0,2]x[0,1] + [0,1]x[0,2] + disc(4,0,1)", None, 3 + math.pi),
        ("disc(0,0,3) - disc(0,0,2) + disc", None, 6 * math.pi),
    ],
)
def test_ordinary_forms_are_read(text, usual, area):
    shape = read_domain(text)
    assert isinstance(shape, Shape)
    assert str(shape) == (usual or text)
    assert shape.area == pytest.approx(area)
    assert read_domain(str(shape)) == shape


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("polygon((0,0),(1,1),(1,0),(0,1))", r"crosses or touches itself at \(0.5, 0.5\)"),
        ("polygon((0,0),(1,1),(2,2))", "on one line"),
        ("polygon((0,0),(1,1),(0,0))", "three vertices"),
        ("polygon(0,0,1,0,0,1)", "its own parentheses"),
        ("polygon((0,0),(1,0),(0,1,2))", "vertex 3 has 3"),
        ("polygon", "three vertices"),
        ("disc(1)", "x,y,r"),
        ("disc(0,0,-1)", "positive"),
        ("disc(0,0,r)", "not a number"),
        ("disc(0,0,1e40)", "limit"),
        ("disc(0,0,1", "do not match"),
        ("disc(0,0,1), disc(3,0,1)", "as one part"),
        ("disc - (disc(.5,0,.1) + disc(-.5,0,.1))", "as one part"),
        ("disc - disc(3,0,.5) + disc(3,0,1)", "outer one first"),
        ("disc -", "cannot read"),
        ("- disc", "cannot read"),
        ("disc + disc(1,0,1)", r"cross or touch at \(0.5, -?0.866"),
        ("square - disc", "cross or touch"),
        ("disc - disc(3,0,1)", r"hole through \(4, 0\) lies outside"),
        ("disc + disc(0,0,0.5)", r"part through \(0.5, 0\) lies inside"),
        ("disc(0,0,0.5) - disc", "lies inside"),
        ("cube - disc", "cannot read"),
        ("[0,inf]x[-2,2] - disc(3,0,1)", "no bounded part"),
        ("annulus", "disc - disc"),
    ],
)
def test_a_fault_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read_domain(text)


def test_points_are_told_exactly():
    shape = read_domain(f"{TRIANGLE} - disc(1,0.5,0.25)")
    hair = Fraction(1, 10**30)
    on_the_hole = (Fraction("1.15"), Fraction("0.7"))
    assert shape.contains(on_the_hole)
    assert not shape.contains((on_the_hole[0] - hair, on_the_hole[1]))
    assert shape.contains((Fraction(1, 3), Fraction(1, 2)))
    assert not shape.contains((Fraction(1, 3) - hair, Fraction(1, 2)))
    assert not shape.contains((Fraction(0), Fraction(3, 2)))  # level with a vertex


def test_scattered_points_fill_the_domain():
    x, y = read_domain("disc - disc(0,0,0.5)").scattered(2000)
    squares = x**2 + y**2
    assert ((squares > 0.25) & (squares < 1)).all()
    assert np.histogram(squares, 3, (0.25, 1))[0] == pytest.approx([2000 / 3] * 3, rel=0.05)


def test_a_written_config_keeps_the_grading_of_a_shape(fracfem):
    first = fracfem("cond --domain disc --s 0.25 -N 2", out="first")
    again = fracfem(f"cond --config {first.out}/config.yaml", out="again")
    assert again.column("cond", "alpha") == first.column("cond", "alpha") == [2]
