"""Dense assembly, and multiple precision, against the plain ways to do them."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any

import mpmath as mp
import numpy as np

import fracfem_cli as ff
from benchmarks.harness import Line, isolated, peak_bytes, timed

S, ALPHA, BETA, N = Fraction(3, 10), Fraction(20, 3), 3, 8192


def _entry(x: list[Any], j: int, k: int) -> Any:
    """Theorem 1 with nine mpmath powers."""
    s = mp.mpf(S.numerator) / S.denominator

    def c(i: int) -> list[Any]:
        left, right = (1 / (b - a) for a, b in pairwise(x[i : i + 3]))
        return [left, -left - right, right]

    cj, ck, power = c(j), c(k), 3 - 2 * s
    terms = (cj[p] * abs(x[j + p] - x[k + q]) ** power * ck[q] for p in range(3) for q in range(3))
    return mp.fsum(terms)


def _constant() -> Any:
    s = mp.mpf(S.numerator) / S.denominator
    return 1 / (2 * mp.gamma(4 - 2 * s) * mp.cospi(s))


def _literal(x: np.ndarray) -> np.ndarray:
    """One array of powers, differenced twice along each axis."""
    h, D = np.diff(x), np.abs(x[:, None] - x) ** float(3 - 2 * S)
    with np.errstate(all="ignore"):
        D = np.diff(np.diff(D, axis=0) / h[:, None], axis=0)
        return np.diff(np.diff(D, axis=1) / h, axis=1) * float(_constant())


def _ours() -> np.ndarray:
    return ff.stiffness_matrix(ff.beta_mesh(N, ALPHA, BETA), S)


def _memory_ratios() -> tuple[float, float]:
    ff.stiffness_matrix(ff.uniform_mesh(4), S)
    before, size = peak_bytes(), _ours().nbytes
    return peak_bytes() / size, (peak_bytes() - before) / size


def dense() -> Iterator[Line]:
    whole, added = isolated(_memory_ratios)
    mesh, rng = ff.beta_mesh(N, ALPHA, BETA), np.random.default_rng(0)
    rows = np.r_[np.geomspace(1, N - 1, 200).astype(int) - 1, rng.integers(0, N - 1, 200)]
    columns = np.clip(rows + rng.choice([0, 1, 2, 30, 70, 900, -3000], len(rows)), 0, N - 2)
    with mp.workdps(120):
        x = list(np.cumsum([mp.mpf(0), *map(mp.mpf, mesh.h)]))
        truth = np.array(
            [float(_constant() * _entry(x, j, k)) for j, k in zip(rows, columns, strict=True)]
        )

    def error(matrix: np.ndarray) -> float:
        return np.nan_to_num(
            np.abs(matrix[rows, columns] / truth - 1), nan=np.inf, posinf=np.inf
        ).max()

    fill, _ = timed(lambda: np.full((N - 1, N - 1), 1.0).shape, 7)
    ours, matrix = timed(_ours, 7)
    accuracy = f"relative error {error(matrix):.0e} in 400 entries"
    literal, matrix = timed(lambda: _literal(mesh.x), 2)
    yield Line(
        f"dense assembly, N = {N}, against the literal formula",
        f"{literal / ours:.1f} times faster ({ours:.2f} s, {literal:.2f} s)",
        f"{accuracy}; the literal formula's is {error(matrix):.0e}".replace("inf", "not finite"),
    )
    yield Line(
        "the same, against np.full", f"{ours / fill:.1f} times as long ({fill:.3f} s)", accuracy
    )
    yield Line(
        "the same, peak memory", f"{whole:.2f} times the matrix; {added:.2f} without Python", ""
    )


def multiple_precision() -> Iterator[Line]:
    size = 256

    def plain() -> Any:
        alpha = mp.mpf(ALPHA.numerator) / ALPHA.denominator
        x = [2 * mp.betainc(alpha, alpha, 0, mp.mpf(j) / size, True) for j in range(size + 1)]
        matrix, constant = mp.matrix(size - 1), _constant()
        for j in range(size - 1):
            for k in range(j + 1):
                matrix[j, k] = matrix[k, j] = constant * _entry(x, j, k)
        return mp.lu_solve(matrix, mp.matrix([(x[j + 2] - x[j]) / 2 for j in range(size - 1)]))

    def ours(digits: int) -> Any:
        return ff.solve(ff.beta_mesh(size, ALPHA), S, precision=digits).values[1:-1]

    fast, values = timed(lambda: ours(50), 3)
    with mp.workdps(50):
        slow, plain_values = timed(plain)
    with mp.workdps(90):
        truth = ours(80)
        ours_error, plain_error = (
            float(max(abs(a / b - 1) for a, b in zip(found, truth, strict=True)))
            for found in (values, plain_values)
        )
    yield Line(
        f"50 digits, N = {size}, against mpmath ({mp.libmp.BACKEND} backend)",
        f"{slow / fast:.0f} times faster ({fast:.2f} s, {slow:.0f} s)",
        f"relative error {ours_error:.0e}; plain mpmath's is {plain_error:.0e}",
    )
