"""Dense assembly, and multiple precision, against the plain ways to do them."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import mpmath as mp
import numpy as np

import fracfem_cli as ff
from benchmarks.harness import Line, isolated, peak_bytes, timed

S = Fraction(3, 10)
ALPHA = Fraction(20, 3)
BETA = 3
N = 8192
PRECISE_N = 256  # for multiple precision


def _as_mpf(value: Fraction) -> mp.mpf:
    return mp.mpf(value.numerator) / value.denominator


def _constant() -> mp.mpf:
    """Return the factor in front of Theorem 1."""
    s = _as_mpf(S)
    return 1 / (2 * mp.gamma(4 - 2 * s) * mp.cospi(s))


def _entry(x: list[mp.mpf], j: int, k: int) -> mp.mpf:
    """Evaluate Theorem 1 with nine mpmath powers, without its constant factor."""

    def second_difference(i: int) -> list[mp.mpf]:
        left = 1 / (x[i + 1] - x[i])
        right = 1 / (x[i + 2] - x[i + 1])
        return [left, -left - right, right]

    c_j = second_difference(j)
    c_k = second_difference(k)
    power = 3 - 2 * _as_mpf(S)
    return mp.fsum(
        c_j[p] * abs(x[j + p] - x[k + q]) ** power * c_k[q] for p in range(3) for q in range(3)
    )


def _literal_matrix(x: np.ndarray) -> np.ndarray:
    """Take Theorem 1 literally in float64: an array of powers, differenced twice on each axis."""
    h = np.diff(x)
    D = np.abs(x[:, None] - x) ** float(3 - 2 * S)
    with np.errstate(all="ignore"):
        D = np.diff(np.diff(D, axis=0) / h[:, None], axis=0)
        return np.diff(np.diff(D, axis=1) / h, axis=1) * float(_constant())


def _our_matrix() -> np.ndarray:
    return ff.stiffness_matrix(ff.beta_mesh(N, ALPHA, BETA), S)


def _memory_ratios() -> tuple[float, float]:
    """Return the peak memory over the matrix's size: that of the process, and that added."""
    ff.stiffness_matrix(ff.uniform_mesh(4), S)  # so that imports count as Python's
    before = peak_bytes()
    size = _our_matrix().nbytes
    return peak_bytes() / size, (peak_bytes() - before) / size


class _SampledEntries:
    """400 entries near and far from the diagonal, computed in 120 digits."""

    def __init__(self, lengths: np.ndarray) -> None:
        rng = np.random.default_rng(0)
        toward_the_end = np.geomspace(1, N - 1, 200).astype(int) - 1
        self._rows = np.concatenate([toward_the_end, rng.integers(0, N - 1, 200)])
        offsets = rng.choice([0, 1, 2, 30, 70, 900, -3000], len(self._rows))
        self._columns = np.clip(self._rows + offsets, 0, N - 2)
        with mp.workdps(120):
            x = list(np.cumsum([mp.mpf(0), *map(mp.mpf, lengths)]))
            places = zip(self._rows, self._columns, strict=True)
            self._truth = np.array([float(_constant() * _entry(x, j, k)) for j, k in places])

    def error_of(self, matrix: np.ndarray) -> str:
        """State a matrix's largest relative error in these entries."""
        errors = np.abs(matrix[self._rows, self._columns] / self._truth - 1)
        return f"{errors.max():.0e}" if np.isfinite(errors).all() else "not finite"


def dense() -> Iterator[Line]:
    whole, added = isolated(_memory_ratios)
    mesh = ff.beta_mesh(N, ALPHA, BETA)
    entries = _SampledEntries(mesh.h)
    fill, _ = timed(lambda: np.full((N - 1, N - 1), 1.0).shape, repeats=7)
    ours, matrix = timed(_our_matrix, repeats=7)
    accuracy = f"relative error {entries.error_of(matrix)} in 400 entries"
    literal, matrix = timed(lambda: _literal_matrix(mesh.x), repeats=2)
    yield Line(
        f"dense assembly, N = {N}, against the literal formula",
        f"{literal / ours:.1f} times faster ({ours:.2f} s, {literal:.2f} s)",
        f"{accuracy}; the literal formula's is {entries.error_of(matrix)}",
    )
    yield Line(
        "the same, against np.full", f"{ours / fill:.1f} times as long ({fill:.3f} s)", accuracy
    )
    yield Line(
        "the same, peak memory", f"{whole:.2f} times the matrix; {added:.2f} without Python", ""
    )


def _plain_solution() -> mp.matrix:
    """Solve for f = 1 with mpmath alone, at its current precision."""
    alpha = _as_mpf(ALPHA)
    shares = [mp.mpf(j) / PRECISE_N for j in range(PRECISE_N + 1)]
    x = [2 * mp.betainc(alpha, alpha, 0, share, regularized=True) for share in shares]
    unknowns = PRECISE_N - 1
    matrix = mp.matrix(unknowns)
    constant = _constant()
    for j in range(unknowns):
        for k in range(j + 1):
            matrix[j, k] = matrix[k, j] = constant * _entry(x, j, k)
    loads = mp.matrix([(x[j + 2] - x[j]) / 2 for j in range(unknowns)])
    return mp.lu_solve(matrix, loads)


def _our_solution(digits: int) -> np.ndarray:
    return ff.solve(ff.beta_mesh(PRECISE_N, ALPHA), S, precision=digits).values[1:-1]


def _relative_error(values: Iterable[mp.mpf], truth: Iterable[mp.mpf]) -> float:
    return float(max(abs(value / true - 1) for value, true in zip(values, truth, strict=True)))


def multiple_precision() -> Iterator[Line]:
    fast, our_values = timed(lambda: _our_solution(50), repeats=3)
    with mp.workdps(50):
        slow, plain_values = timed(_plain_solution)
    with mp.workdps(90):
        truth = _our_solution(80)
        our_error = _relative_error(our_values, truth)
        plain_error = _relative_error(plain_values, truth)
    yield Line(
        f"50 digits, N = {PRECISE_N}, against mpmath ({mp.libmp.BACKEND} backend)",
        f"{slow / fast:.0f} times faster ({fast:.2f} s, {slow:.0f} s)",
        f"relative error {our_error:.0e}; plain mpmath's is {plain_error:.0e}",
    )
