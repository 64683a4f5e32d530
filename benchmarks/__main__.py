"""Run all benchmarks, or those named: python -m benchmarks dense boxes"""

import sys

from benchmarks import adaptivity, assembly, commands, release, scaling, time_orders, triangles
from benchmarks.harness import OUT, Line, isolated, lines_of
from fracfem_cli.report.tables import markdown_table

_ALL = (
    release.against_release,
    commands.whole_commands,
    commands.boxes,
    triangles.triangles,
    triangles.triangle_defaults,
    triangles.triangle_operator,
    commands.evolutions,
    time_orders.time_orders,
    adaptivity.adaptivity,
    assembly.dense,
    scaling.solvers,
    scaling.iterations,
    commands.conditioning,
    assembly.multiple_precision,
    commands.eigenvalues,
    commands.jobs,
    commands.number_output,
)


def main() -> None:
    by_name = {benchmark.__name__: benchmark for benchmark in _ALL}
    names = sys.argv[1:] or list(by_name)
    unknown = set(names) - by_name.keys()
    if unknown:
        raise SystemExit(f"unknown: {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    OUT.mkdir(exist_ok=True)
    lines = []
    for name in names:
        for line in isolated(lines_of, by_name[name]):
            print(f"{line.what}\n    {line.measured}\n    {line.accuracy}".rstrip(), flush=True)
            lines.append(line)
    (OUT / "results.md").write_text(markdown_table(Line._fields, lines), encoding="utf-8")


if __name__ == "__main__":
    main()
