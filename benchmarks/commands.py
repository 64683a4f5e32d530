"""Whole commands, as a user runs them."""

import csv
import filecmp
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import fracfem_cli as ff
from benchmarks.harness import Line, command, timed
from fracfem_cli.report.decimals import csv_lines

# The flags of one problem, by its dimension.
ALLEN_CAHN = {
    1: "--f 25*(u-u^3) --until 1 --initial sin(7*x)/2",
    2: "--f 25*(u-u^3) --until 1 --initial sin(4*x)*cos(3*y)/2+0.1",
}


def last_row(path: Path) -> dict[str, str]:
    return list(csv.DictReader(path.read_text().splitlines()))[-1]


def evolutions() -> Iterator[Line]:
    for line in (
        "evolve --s 0.5 -N 512 --initial abs(x)<0.5 --until 1",
        "evolve --s 0.5 --f abs(x-t+0.5)<0.1 --until 1",
        "evolve --s 0.5 --domain square --f (x-t+0.5)^2+y^2<0.04 --until 1",
        "evolve --s 0.5 --exterior cos(x-t) --f sin(x-t)+cos(x-t) --initial cos(x) --until 1",
    ):
        with TemporaryDirectory() as name:
            smallest_solve = command("solve --s 0.5", Path(name)).seconds
            seconds = command(line, Path(name)).seconds
        ratio = seconds / smallest_solve
        yield Line(line, f"{seconds:.1f} s; {ratio:.1f} times the smallest solve", "")


def whole_commands() -> Iterator[Line]:
    """From the smallest run, which is nearly all start-up, to a million elements."""
    with TemporaryDirectory() as name:
        smallest_solve = min(command("solve --s 0.5", Path(name)) for _ in range(3)).seconds
        for line in (
            "solve --s 0.5 --no-plot",
            "solve --s 0.5",
            "cond --s 0.3 --alpha auto",
            "eig --s 0.5 -N 2^16",
            "solve --s 0.3 -N 2^20",
            "solve --s 0.75 --mesh uniform -N 2^20",
            "reproduce --jobs auto",
        ):
            cost = command(line, Path(name))
            ratio = cost.seconds / smallest_solve
            measured = f"{cost.seconds:.1f} s, {cost.peak_gib:.1f} GiB"
            yield Line(line, f"{measured}; {ratio:.1f} times the smallest solve", "")


def eigenvalues() -> Iterator[Line]:
    """Time eig for several orders. None may take far longer than its neighbours."""
    ratios = []
    with TemporaryDirectory() as name:
        at_one_half = command("eig --s 0.5 -N 2^16", Path(name)).seconds
        for s in (0.3, 0.4, 0.45, 0.47, 0.6, 0.9, 1.25):
            seconds = command(f"eig --s {s} -N 2^16", Path(name)).seconds
            ratios.append(f"{seconds / at_one_half:.1f} at {s}")
    yield Line("eig -N 2^16, against s = 0.5", ", ".join(ratios), "")


def boxes() -> Iterator[Line]:
    yield from _box_solves()
    yield from _box_iterations()


def _box_solves() -> Iterator[Line]:
    with TemporaryDirectory() as name:
        out = Path(name)
        interval = command(f"solve --s 0.5 -N {255**2 + 1}", out)
        for domain, N in (("square", 256), ("square", 1024), ("cube", 64)):
            line = f"solve --domain {domain} --s 0.5 -N {N}"
            cost = command(line, out)
            summary = last_row(out / "summary.csv")
            yield Line(
                line,
                f"{cost.seconds:.1f} s, {cost.peak_gib:.1f} GiB; "
                f"{cost.seconds / interval.seconds:.1f} times the interval with 255² unknowns",
                f"∫u = {float(summary['integral']):.8f}, error of u {summary['error_estimate']}",
            )


def _box_iterations() -> Iterator[Line]:
    orders = (0.1, 0.5, 0.9, 1.25, 1.45)
    for domain, N in (("square", 32), ("square", 256), ("L", 16), ("L", 64), ("cube", 16)):
        counts = []
        for s in orders:
            mesh = ff.box_mesh(domain, ff.beta_mesh(N, 2 / s))
            counts.append(ff.solve(mesh, s).iterations)
        yield Line(f"iterations on {domain}, N = {N}", f"{counts} for s = {orders}", "")


def conditioning() -> Iterator[Line]:
    with TemporaryDirectory() as name:
        yield _conditioning_of_a_large_matrix(Path(name))
        yield _conditioning_in_50_digits(Path(name))


def _conditioning_of_a_large_matrix(out: Path) -> Line:
    line = "cond --s 0.1 -N 2^16"
    seconds = command(line, out).seconds
    lambda_min = float(last_row(out / "cond.csv")["lambda_min"])
    # That eigenvector lives on the first few elements, so their matrix has the same λ_min.
    first_lengths = ff.beta_mesh(2**16, 20).h[:80]
    first_nodes = accumulate(map(Fraction, first_lengths), initial=0)
    small_mesh = ff.mesh_from_nodes([*first_nodes, 2])
    truth = float(ff.conditioning(small_mesh, 0.1, precision=20).lambda_min)
    accuracy = f"λ_min = {lambda_min:.1e}, relative error {abs(lambda_min / truth - 1):.0e}"
    return Line(line, f"{seconds:.0f} s", accuracy)


def _conditioning_in_50_digits(out: Path) -> Line:
    double_line = "cond --s 0.1 -N 16..512"
    precise_line = f"{double_line} --precision 50"
    precise_seconds = command(precise_line, out).seconds
    precise_cond = float(last_row(out / "cond.csv")["cond"])
    double_seconds = command(double_line, out).seconds
    double_cond = float(last_row(out / "cond.csv")["cond"])
    return Line(
        precise_line,
        f"{precise_seconds:.0f} s; {precise_seconds / double_seconds:.0f} times double precision",
        f"the two differ by {abs(double_cond / precise_cond - 1):.0e}",
    )


def jobs() -> Iterator[Line]:
    line = "cond --s 0.1,0.15,0.2,0.25,0.3,0.35,0.4,0.45 -N 16..512 --precision 50 --no-plot"
    with TemporaryDirectory() as name:
        serial = command(f"{line} --jobs 1", Path(name, "1")).seconds
        parallel = command(f"{line} --jobs 2", Path(name, "2")).seconds
        same = filecmp.cmp(Path(name, "1/cond.csv"), Path(name, "2/cond.csv"), shallow=False)
    yield Line(
        "--jobs 2, 48 cases in 50 digits",
        f"{serial / parallel:.2f} times faster ({parallel:.0f} s, {serial:.0f} s)",
        "identical tables" if same else "THE TABLES DIFFER",
    )


def number_output() -> Iterator[Line]:
    block = np.random.default_rng(0).standard_normal((200_000, 5))
    fast, text = timed(lambda: b"".join(csv_lines(block, None)), 3)
    slow, _ = timed(lambda: "\n".join(",".join(map(repr, row)) for row in block.tolist()))
    same = (np.loadtxt(text.splitlines(), delimiter=",") == block).all()
    yield Line(
        "CSV by orjson, against repr",
        f"{slow / fast:.0f} times faster",
        "reads back exactly" if same else "WRONG",
    )
