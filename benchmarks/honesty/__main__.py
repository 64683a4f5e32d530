"""Measure how honest the error estimates are: python -m benchmarks.honesty --seeds 0:100"""

import argparse
import json
import multiprocessing
import signal
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.harness import OUT

from .catalogue import FAMILIES, TRIANGLE_FAMILIES, kind_of, problem_of
from .measuring import TIME_LIMIT, Measurement, measure
from .outputs import Quantity
from .report import CRITERIA, report, summary


def _seeds(text: str) -> list[int]:
    seeds: list[int] = []
    for part in text.split(","):
        first, _, end = part.partition(":")
        seeds += range(int(first), int(end or int(first) + 1))
    return seeds


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.honesty", description=__doc__)
    add = parser.add_argument
    add("--seeds", type=_seeds, default="0:100", help="as in 0:100, without 100, or 3,17,40:50")
    add("--triangles", action="store_true", help="the other set of families, on discs and polygons")
    names = FAMILIES | TRIANGLE_FAMILIES
    add("--family", action="append", choices=names, help="only these seeds; may be repeated")
    add("--dimension", action="append", type=int, choices=(1, 2, 3), help="likewise")
    add("--command", action="append", choices=("solve", "eig", "evolve"), help="likewise")
    add("--jobs", type=int, default=1, help="processes")
    add("--limit", type=float, default=TIME_LIMIT, help="CPU seconds for one problem")
    add("--list", action="store_true", help="print the command lines, and run nothing")
    add("--rows", type=Path, help="where each result is written; by default in benchmarks/out/")
    add("--resume", action="store_true", help="keep the rows there, and run only the other seeds")
    options = parser.parse_args()
    stem = "honesty_triangles" if options.triangles else "honesty"
    options.rows = options.rows or OUT / f"{stem}.jsonl"
    return options


def _is_chosen(seed: int, options: argparse.Namespace) -> bool:
    family, dimension = kind_of(seed, options.triangles)
    if family not in (options.family or [family]):
        return False
    if dimension not in (options.dimension or [dimension]):
        return False
    return not options.command or problem_of(seed, options.triangles).command in options.command


def _saved(path: Path) -> Iterator[Measurement]:
    for line in path.read_text("utf-8").splitlines():
        row = json.loads(line)
        yield Measurement(**row | {"quantities": [Quantity(*q) for q in row["quantities"]]})


def _measured(seeds: Sequence[int], options: argparse.Namespace) -> Iterator[Measurement]:
    work = partial(measure, limit=options.limit, triangles=options.triangles)
    jobs = options.jobs
    if jobs == 1:
        yield from map(work, seeds)
        return
    with multiprocessing.get_context("spawn").Pool(jobs, threadpool_limits, (1,)) as pool:
        yield from pool.imap_unordered(work, seeds)


def main() -> int:
    options = _options()
    threadpool_limits(1)  # or idle threads would count as CPU time
    seeds = [seed for seed in options.seeds if _is_chosen(seed, options)]
    if options.list:
        for seed in seeds:
            family, _ = kind_of(seed, options.triangles)
            print(f"{problem_of(seed, options.triangles).line}  # {seed}, {family}")
        return 0
    resumes = options.resume and options.rows.exists()
    results = [m for m in _saved(options.rows) if m.seed in seeds] if resumes else []
    seeds = sorted(set(seeds) - {result.seed for result in results})
    options.rows.parent.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with options.rows.open("a" if resumes else "w", encoding="utf-8") as rows:
        try:
            for result in _measured(seeds, options):
                results.append(result)
                print(json.dumps(asdict(result)), file=rows, flush=True)
                print(summary(result), flush=True)
        except KeyboardInterrupt:
            print("Interrupted. --resume goes on from here.")
    if not results:
        sys.exit("No problem was run.")
    text = report(results)
    options.rows.with_suffix(".md").write_text(text, encoding="utf-8")
    print(text)
    return int(not all(criterion.holds(results) for criterion in CRITERIA))


if __name__ == "__main__":
    sys.exit(main())
