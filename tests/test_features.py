"""Each cell of the table in docs/features.md is run: "yes" is answered, and "no" is refused.

Whether an answer is right is for tests/geometries/test_contract.py and the tests of each feature.
"""

import itertools
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import mpmath
import numpy as np
import pytest
from typer.main import get_command

import fracfem_cli as ff
from fracfem_cli.cli.app import app

PAGE = (Path(__file__).parents[1] / "docs/features.md").read_text("utf-8")
S = 0.75
LOOSE = 0.5  # as a tolerance, it spares the search for a reference


class Geometry(NamedTuple):
    flags: str
    mesh: object  # the same for the library
    dimension: int
    bounded: bool = True

    @property
    def radius_squared(self):
        return " + ".join(f"{name}^2" for name in "xyz"[: self.dimension])

    @property
    def source(self):
        """It has to decay toward an infinite end."""
        return "1" if self.bounded else f"exp(-({self.radius_squared}))"

    @property
    def tol(self):
        """Without one, an unbounded domain would be solved to the usual aim."""
        return None if self.bounded else LOOSE

    @property
    def tighter_tol(self):
        """One that the plain mesh does not meet."""
        return 0.1 if self.bounded else 0.02


FAN = {
    "points": [(-1, -1), (1, -1), (0, 1), (0, 0)],
    "triangles": [(0, 1, 3), (1, 2, 3), (2, 0, 3)],
}
LINE = ff.uniform_mesh(2)
GEOMETRIES = {
    "interval": Geometry("-N 2", LINE, 1),
    "unbounded interval": Geometry("--interval=-inf,inf", (-np.inf, np.inf), 1, bounded=False),
    "boxes in 2D": Geometry("--domain square -N 2", ff.box_mesh("square", LINE), 2),
    "boxes in 3D": Geometry("--domain cube -N 2", ff.box_mesh("cube", LINE), 3),
    # All of space takes the same code, and seconds for each cell.
    "unbounded boxes": Geometry("--domain plane", "plane", 2, bounded=False),
    "shapes": Geometry("--domain disc -N 2", ff.triangle_mesh("disc", 2), 2),
    "your triangles": Geometry("--mesh fan.npz", ff.mesh_from_triangles(**FAN), 2),
}


def table():
    """Yield the row, the column and the word of each cell, without their markup."""
    lines = re.search(r"(?m)(^\|.*\n)+", PAGE)[0].splitlines()
    plain = (re.sub(r"\]\(.*?\)|[\[`*]", "", line) for line in lines)
    heads, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in plain)
    for feature, *words in rows:
        if any(words):
            for column, word in zip(heads[1:], words, strict=True):
                yield feature, column, word


def hat_file(name, points):
    hat = np.prod(np.maximum(1 - abs(points) / 2, 0), axis=1)
    np.savetxt(name, np.column_stack([points, hat]), delimiter=",")
    return name


def grid_file(on):
    axis = [-2, 0, 2] if on.bounded else [-np.inf, -2, 0, 2, np.inf]
    return hat_file("grid.csv", np.array(list(itertools.product(axis, repeat=on.dimension))))


def scattered_file(on):
    corners = list(itertools.product([-2, 2], repeat=on.dimension))
    inside = np.random.default_rng(0).uniform(-1, 1, (20, on.dimension))
    far = [[-np.inf], [np.inf]] if on.dimension == 1 and not on.bounded else []
    return hat_file("scattered.csv", np.array([*corners, *inside, *far]))


def a_callable(on):
    return [
        lambda x: 2 * np.exp(-(x**2)),
        lambda x, y: 2 * np.exp(-(x**2) - y**2),
        lambda x, y, z: 2 * np.exp(-(x**2) - y**2 - z**2),
    ][on.dimension - 1]


# The flags of each command, and a table that it writes.
COMMANDS = {
    "solve": (f"--f '{{on.source}}' --potential 1 --tol {LOOSE}", "solution"),
    "eig": (f"--potential '{{on.radius_squared}}' --k 1 --tol {LOOSE}", "eigenvalues"),
    "evolve": (f"--f '{{on.source}}' --times 1 --tol {LOOSE} --space-tol {LOOSE}", "history"),
    "assemble": ("", "mesh"),
    "cond": ("", "cond"),
    "converge": ("", "converge"),
}
# What each feature changes in the call of `steady`, or of `in_time`.
STEADY = {
    "1 < s < 3/2": lambda on: {"s": 1.25},
    "potential": lambda on: {"potential": 2},
    "diffusion": lambda on: {"diffusion": 2},
    "viscosity": lambda on: {"viscosity": 1},
    "nonlinear terms in u": lambda on: {"f": f"{on.source} - u^3"},
    "drift": lambda on: {"f": f"{on.source} + x*u_x"},
    # Toward an infinite end, u can tend to 1 only if f does.
    "exterior data": lambda on: {"exterior": 1, "f": 1 if on.bounded else f"1 + {on.source}"},
    "Python callables": lambda on: {"f": a_callable(on)},
    "arrays of nodal values": lambda on: {"f": np.ones_like(plain(steady, on).values) * 2},
    "files of samples on a grid": lambda on: {"f": grid_file(on)},
    "files of scattered samples": lambda on: {"f": scattered_file(on)},
    "jacobi(n)": lambda on: {"f": "jacobi(2)"},
    "tol": lambda on: {"tol": on.tighter_tol},
    "multiple precision": lambda on: {"precision": 20},
}
IN_TIME = {
    "Caputo's derivative": lambda on: {"time_order": 0.5},
    "space_tol": lambda on: {"space_tol": on.tighter_tol},
}
# A refusal has to name what the user asked for, and the reason.
REFUSALS = {
    "assemble": "assemble .* needs finite ends",
    "cond": "cond .* needs finite ends",
    "converge": "converge .* needs finite ends",
    "exterior data": "exterior data are not available on",
    "arrays of nodal values": "f as an array needs a mesh",
    "files of scattered samples": "scattered, and only those of a rectangular grid are read",
    "jacobi(n)": r"jacobi\(n\) needs an interval with two finite ends",
    "multiple precision": "multiple precision is not available on",
}


def steady(on, **changes):
    settings = {"s": S, "f": on.source, "potential": 1, "tol": on.tol}
    return ff.solve(on.mesh, **settings | changes)


def in_time(on, **changes):
    settings = {"s": S, "f": on.source, "until": 1, "times": [1], "tol": LOOSE, "space_tol": on.tol}
    return ff.evolve(on.mesh, **settings | changes).states[0]


@cache
def plain(run, on):
    return run(on)


def cells(features, word):
    return [(row, column) for row, column, said in table() if row in features and said == word]


@pytest.fixture
def command(fracfem):
    np.savez("fan.npz", **FAN)

    def run(name, on, flags, status):
        return fracfem(f"{name} --s {S} {on.flags} {flags}", status)

    return run


def said(run):
    return " ".join(run.text.split())


def test_every_cell_has_a_case():
    rows, columns, words = map(set, zip(*table(), strict=True))
    assert rows == {*COMMANDS, *STEADY, *IN_TIME}
    assert columns == set(GEOMETRIES)
    assert words == {"yes", "no"}
    assert set(COMMANDS) == set(get_command(app).commands) - {"reproduce"}


@pytest.mark.long
@pytest.mark.parametrize(("name", "column"), cells(COMMANDS, "yes"))
def test_a_command_answers(command, name, column):
    on = GEOMETRIES[column]
    flags, written = COMMANDS[name]
    assert command(name, on, flags.format(on=on), status=0).table(written)


@pytest.mark.parametrize(("name", "column"), cells(COMMANDS, "no"))
def test_a_command_refuses(command, name, column):
    assert re.search(REFUSALS[name], said(command(name, GEOMETRIES[column], "", status=2)))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the notes on cut-offs and on files
@pytest.mark.parametrize(("feature", "column"), cells(STEADY | IN_TIME, "yes"))
@pytest.mark.usefixtures("command")
def test_a_feature_takes_effect(feature, column):
    on = GEOMETRIES[column]
    run = steady if feature in STEADY else in_time
    origin = [0] * on.dimension
    value = run(on, **(STEADY | IN_TIME)[feature](on))(*origin)
    assert mpmath.isfinite(value)
    if feature == "multiple precision":
        assert isinstance(value, mpmath.mpf)
    else:
        assert value != pytest.approx(plain(run, on)(*origin))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("feature", "column"), cells(STEADY | IN_TIME, "no"))
def test_a_feature_is_refused(command, feature, column):
    on = GEOMETRIES[column]
    changes = STEADY[feature](on)
    with pytest.raises(ff.InputError, match=REFUSALS[feature]):
        steady(on, **changes)
    if feature != "arrays of nodal values":  # which only the library takes
        flags = " ".join(f"--{name} '{value}'" for name, value in changes.items())
        assert re.search(REFUSALS[feature], said(command("solve", on, flags, status=2)))


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("evolve --s 0.5 --until 1 --precision 20", "double precision only"),
        ("solve --s 0.5 --exterior 1 --precision 20", "not available in multiple precision"),
        ("solve --s 0.5 --f 1-u^3 --precision 20", "double precision only"),
        ("solve --s 0.5 --f 1-u_x --precision 20", "double precision only"),
        ("solve --s 0.5 --f grid.csv --precision 20", "double precision only"),
        ("solve --s 0.5 --solver hierarchical --precision 20", "double precision only"),
        ("solve --s 1.25 --exterior 1", "exterior data need s ≤ 1"),
        ("solve --s 0.25 --f 1-u_x", "viscosity"),
        ("solve --s 0.25 --f 1-u*u_x", "viscosity"),
    ],
)
def test_what_does_not_combine_is_refused(fracfem, line, reason):
    grid_file(GEOMETRIES["interval"])
    assert reason in said(fracfem(f"{line} -N 4", status=2))
