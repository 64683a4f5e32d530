"""Values from outside the package.

data/studies.csv is the project's reference table: f = 1 on (-1, 1), α = β = 2/s, from
Theorem 1 evaluated in 250 digits by an independent prototype. To remake it (see data/README.md):

    PYTHONPATH=tests/truth python -m remake studies
"""

import csv
from pathlib import Path

import promises
import pytest

import fracfem_cli as ff

REFERENCE = list(
    csv.DictReader((Path(__file__).parents[2] / "data/studies.csv").read_text().split())
)
METHODS = ["--solver dense", "--solver hierarchical", "--precision 25"]


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("s", sorted({row["s"] for row in REFERENCE}))
def test_studies_match_the_reference(fracfem, s, method):
    """To the digits that both sides print, and the accuracy that ours promises."""
    spectra = fracfem(f"cond --s {s} -N 16,64,256 {method}").table("cond")
    errors = fracfem(f"converge --s {s} -N 16,64,256 {method}").table("converge")
    expected = [row for row in REFERENCE if row["s"] == s]
    spectral = promises.SPECTRUM.get(method.split()[1], 0)
    for row, spectrum, error in zip(expected, spectra, errors, strict=True):
        floor = float(error["floor"])
        for column in list(row)[3:]:
            found, true = (spectrum | error)[column], float(row[column])
            promised = {
                "error_nodal": promises.FLOORS * floor,
                "error_max": promises.ERROR_MAX * true,
                "error_energy": promises.energy(floor, 2, true),
            }.get(column, (2 * spectral + promises.lengths(20, 20)) * true)
            printed = promises.half_unit(found) + promises.half_unit(row[column])
            assert abs(float(found) - true) <= promised + printed, (row["N"], column)


@pytest.mark.parametrize("precision", ["double", 20])
@pytest.mark.parametrize(
    ("s", "energy", "nodal"),
    [(0.25, 0.0961124370, 0.0466422160), (0.75, 0.0418429629, 0.0009870492)],
)
def test_pynucleus(s, energy, nodal, precision):
    """The values that PyNucleus (Sandia) keeps in its own tests.

    They are "Hs error" and "Linf error interpolated" in github.com/sandialabs/PyNucleus, in
    tests/cache_runFractional.py--domaininterval--sconst(S)--problemconstant--elementP1--*.
    The nodal ones are those of the dense matrix at commits 6bf0a7c9 (s = 0.25) and 7f2c60d1 (0.75).
    "Hs error" has another size there; the revision that gave these two was not recorded.
    `PYTHONPATH=tests/truth python -m remake uniform` confirms all four to 3e-6 of their size.
    """
    errors = ff.solve(ff.uniform_mesh(128), s, precision=precision).errors()
    assert float(errors["energy"]) == pytest.approx(energy, rel=1e-5)
    assert float(errors["nodal"]) == pytest.approx(nodal, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
@pytest.mark.parametrize(
    ("s", "expected"),
    [
        (0.25, [0.970165419, 1.601537732, 2.028821054]),
        (0.5, [1.1577738837, 2.7547547422, 4.3168010666]),
    ],
)
def test_eigenvalues_lie_just_above_the_spectral_ones(s, expected, solver):
    """From a Jacobi–Galerkin method with 400 modes, computed for the project:

    PYTHONPATH=tests/truth python -m remake spectra
    """
    found, _ = ff.eigenpairs(ff.beta_mesh(1024, 2 / s), s, 3, solver=solver)
    assert all(-1e-9 < excess < 2e-7 for excess in found - expected)
