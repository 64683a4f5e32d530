"""What Caputo's derivative costs, against u_t in the same problem."""

import time
from collections.abc import Iterator

import fracfem_cli as ff
from benchmarks.harness import Line

_ORDERS = (0.99, 0.5, 0.1)
_BOX = {"initial": "abs(x) < 0.5"}
_ITERATIVE = {"solver": "hierarchical"}
_ALLEN_CAHN = {"f": "25*(u - u^3)", "initial": "sin(7*x)/2"}


def time_orders() -> Iterator[Line]:
    """Time the user's run to t = 1, with 21 outputs, and without its estimate or start-up."""
    line = ff.beta_mesh(512, 4)
    square = ff.box_mesh("square", ff.beta_mesh(24, 2))
    for what, mesh, s, data in (
        ("heat from a box, N = 512", line, 0.5, _BOX),
        ("the same with tol = 1e-10", line, 0.5, _BOX | {"tol": 1e-10}),
        ("the same by iteration", line, 0.5, _BOX | _ITERATIVE),
        ("the same at s = 1, N = 16384", ff.uniform_mesh(16384), 1, _BOX),
        ("the same on the square, N = 24", square, 0.5, _BOX),
        ("a source that is switched on, N = 512", line, 0.5, {"f": "t > 0.3"}),
        ("Allen-Cahn, N = 512", line, 0.75, _ALLEN_CAHN),
    ):
        seconds, steps = zip(*(_cost(mesh, s, gamma, data) for gamma in (1, *_ORDERS)), strict=True)
        ratios = ", ".join(f"{each / seconds[0]:.1f}" for each in seconds[1:])
        yield Line(
            f"time_order: {what}",
            f"{seconds[0]:.1f} s at γ = 1; {ratios} times that at γ = {_ORDERS}",
            f"{steps} steps",
        )


def _cost(mesh: ff.Mesh | ff.BoxMesh, s: float, gamma: float, data: dict) -> tuple[float, int]:
    start = time.process_time()
    run = ff.evolve(mesh, s, 1, time_order=gamma, **data)
    return time.process_time() - start, run.steps
