"""A user's program for release 6528534, with every public name and flag. It must never be edited
to suit a later release.

Run in a copy of this folder, it writes library.json and the folders under commands/. Those in
the repository, and results/, were written by that release.
"""

import json
import shlex
from fractions import Fraction

import mpmath
import numpy as np
from typer.testing import CliRunner

import fracfem_cli as ff
from fracfem_cli.cli.app import app

COMMANDS = {
    "assemble": "assemble --s 0.3 --alpha 2 --beta 3 -N 5 --interval=0,2 --potential x^2 "
    "--format csv --precision 20",
    "nodes": "solve --s 1/3 --mesh nodes.csv --f 'sign(x - 0.3)' --potential '1 + x^2' --quiet",
    "jacobi": "solve --s 1.25 --N 6 --mesh geometric --ratio 2 --f 'jacobi(2)' "
    "--solver hierarchical",
    "cond": "cond --s 0.1,0.75 --n 4..16 --mesh symmetric --show cond --jobs 2 --fresh",
    "estimate": "converge --s 0.4 -N 8,16 --f 'exp(x)' -j auto",
    "exact": "converge -c study.yaml --s 0.3 --exact '(1 - x^2)^2' --precision 16 -N 4",
    "eig": "eig --config study.yaml --s 0.5 --k 3 --mesh uniform --potential '9*x^2 - 4'",
    "reproduce": "reproduce --only forms",
}


def run(line, status=0):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def library():
    mesh = ff.beta_mesh(N=6, alpha="20/3", beta=2, interval=(0, Fraction(3, 2)))
    meshes = [
        mesh,
        ff.symmetric_mesh(N=4, alpha=2, beta=3, interval=(-1, 1)),
        ff.uniform_mesh(N=3, interval=(0, 1)),
        ff.geometric_mesh(N=5, ratio=1.5, interval=(-1, 1)),
        ff.mesh_from_nodes(points=[0, "0.1", 0.5, Fraction(1)]),
        ff.read_mesh(path="nodes.csv"),
    ]
    double = {"precision": "double", "solver": "auto"}
    u = ff.solve(mesh=mesh, s=0.3, f=1, potential=None, exact=None, **double)
    v = ff.solve(mesh, "1/2", lambda from_left, s: from_left**s, potential=mesh.x**2)
    w = ff.solve(mesh, 0.75, mpmath.exp, precision=30)
    spectrum = ff.conditioning(mesh=mesh, s=0.3, **double)
    values, functions = ff.eigenpairs(mesh=mesh, s=0.5, k=2, potential=np.cos, **double)
    assert isinstance(mesh, ff.Mesh) and isinstance(spectrum, ff.Conditioning)
    assert isinstance(u, ff.Solution) and isinstance(functions[0], ff.MeshFunction)
    assert issubclass(ff.InputError, ValueError) and issubclass(ff.AccuracyError, ArithmeticError)
    assert u.mesh is mesh and u.iterations >= 1 and 0 < u.rounding < 1e-12
    assert isinstance(w.values[1], mpmath.mpf) and ff.__version__
    found = {
        "meshes": np.concatenate(
            [[m.N, *m.interval, *m.x, *m.h, *m.from_left, *m.from_right] for m in meshes]
        ),
        "stiffness": ff.stiffness_matrix(mesh=mesh, s=0.3, precision="double"),
        "precise": ff.stiffness_matrix(mesh, 0.5, precision=30).tolist(),
        "operator": ff.stiffness_operator(mesh=mesh, s=0.75).T @ np.arange(5.0),
        "mass": ff.mass_matrix(mesh=mesh, weight="1 + x", sparse=True, precision="double").data,
        "loads": ff.load_vector(mesh=mesh, f="x^s", s=0.25, precision="double"),
        "solutions": [u.values, v.values, w.values],
        "between": u([0.2, 0.9, 7]),
        "errors": [u.errors()[norm] for norm in ("nodal", "l2", "energy")],
        "spectrum": [spectrum.lambda_min, spectrum.lambda_max, spectrum.cond, spectrum.cond_scaled],
        "eigenpairs": [*values, *functions[1].values, functions[0](0.7)],
    }
    return {name: np.array(value, dtype=float).ravel().tolist() for name, value in found.items()}


if __name__ == "__main__":
    with open("library.json", "w") as file:
        json.dump(library(), file)
    for name, line in COMMANDS.items():
        run(f"{line} --out commands/{name} --no-plot")
    assert "fracfem" in run("--version") and "solve" in run("-h") and "--s" in run("eig --help")
    assert "tcp://host:8786" in run("cond --s 0.3 --scheduler no-address", status=2)
