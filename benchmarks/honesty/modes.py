"""How a user asks for accuracy: not at all, with a mesh, or with a tolerance."""

from dataclasses import replace

from .draws import Draw
from .problems import Problem
from .shapes import Shape

# By dimension: for steady problems, and then in time.
_TOLERANCES = {
    1: ((1e-6, 1e-2), (1e-5, 1e-2)),
    2: ((1e-3, 3e-2), (3e-3, 3e-2)),
    3: ((1e-2, 5e-2), (2e-2, 5e-2)),
}
_ELEMENTS = {1: ((16, 2048), (16, 512)), 2: ((8, 96), (8, 48)), 3: ((6, 24), (6, 16))}
_LOOSE_STEPS_SHARE = 0.3
# On triangles, by command.
_TRIANGLE_TOLERANCES = {"solve": (1e-2, 5e-2), "eig": (1e-3, 2e-2), "evolve": (3e-2, 1e-1)}
_FINEST_N = 40  # above s = 1, the least tolerance is one that takes no more rows than at s = 1
_LARGEST_TOL = 0.3  # where only a larger one can be reached, the default mesh is taken
_ROWS = (4, 6, 8, 10, 12, 16, 20)
_MOST_ROWS_WITH_A_HOLE = 8
_BOUNDARY_EDGES = (20, 150)
_GIVEN_SHARE = 0.4  # of the convex polygons


def mode_for(problem: Problem, draw: Draw) -> dict[str, object]:
    in_time = problem.command == "evolve"
    mode: dict[str, object] = {}
    kind = draw.choice(("default", "default", "mesh", "mesh", "tol", "tol", "tol"))
    if kind == "mesh":
        mode = _mesh(problem, draw, *_ELEMENTS[problem.dimension][in_time])
    if kind == "tol":
        tolerance = _tolerance(problem, draw, *_TOLERANCES[problem.dimension][in_time])
        mode = {"space_tol" if in_time else "tol": tolerance}
    if in_time and draw.chance(_LOOSE_STEPS_SHARE):
        mode["tol"] = draw.scale(1e-4, 1e-2, digits=1)
    return mode


def _mesh(problem: Problem, draw: Draw, fewest: int, most: int) -> dict[str, object]:
    if problem.smallest_tol:  # the error is some 100/N² or more, and has to stay measurable
        most = min(most, round((100 / problem.smallest_tol) ** 0.5))
    N = 2 * round(draw.scale(max(fewest, problem.fewest_elements), most) / 2)
    if not problem.region.bounded:
        return {"N": N}
    kinds: tuple[dict[str, object], ...] = (
        {"N": N},
        {"N": N},
        {"N": N, "mesh": "uniform"},
        {"N": N, "alpha": 2},
        {"mesh": "uniform"},
    )
    return draw.choice(kinds)


def _tolerance(problem: Problem, draw: Draw, least: float, most: float) -> float:
    """A tolerance that takes no more elements than `least` does at the best rate."""
    rate = min(2, 4 - 2 * problem.s)
    least = max(least ** (rate / 2), problem.smallest_tol)
    return draw.scale(least, max(least, most), digits=1)


def on_triangles(problem: Problem, draw: Draw) -> Problem:
    """Add a mode to a problem on a shape. A convex polygon may come as a mesh file."""
    shape = problem.region
    assert isinstance(shape, Shape)
    kind = draw.choice(("default", "mesh", "mesh", "tol", "tol"))
    if shape.corners and draw.chance(_GIVEN_SHARE):
        shape = replace(shape, boundary_edges=round(draw.scale(*_BOUNDARY_EDGES)))
    mode: dict[str, object] = {}
    if kind == "tol" and problem.smallest_tol < _LARGEST_TOL:
        least, most = _TRIANGLE_TOLERANCES[problem.command]
        least = max(least * _FINEST_N ** max(2 * problem.s - 2, 0), problem.smallest_tol)
        name = "space_tol" if problem.command == "evolve" else "tol"
        mode = {name: draw.scale(least, max(least, most), digits=1)}
    if kind == "mesh" and not shape.boundary_edges:
        N = min(draw.choice(_ROWS), _MOST_ROWS_WITH_A_HOLE if " - " in shape.text else _ROWS[-1])
        mode = {"N": N} | draw.choice(({}, {}, {"mesh": "uniform"}, {"alpha": 1.5}, {"alpha": 3}))
    return replace(problem, region=shape, mode=mode)
