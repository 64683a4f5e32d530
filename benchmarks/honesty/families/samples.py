"""Data from a table: a few corners, a sampled curve, a ripple on it, or noise.

The truth is that of the interpolated data: for s = 1 a piecewise cubic or a sine series, and on the
whole line at s = 1/2 a closed form.
"""

import hashlib
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import PPoly

from ..draws import Draw, rounded
from ..formulas import in_time
from ..problems import Feature, Field, Function, Problem, Region

_MOST_SAMPLES = {1: 3000, 2: 100}  # along an axis
_DECAYED = 40  # a sine that has decayed by this power of e is left out
_ROUNDING = 1e-10


def _profile(draw: Draw, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Samples on (0, length), which vanish at its ends."""
    kind = draw.choice(("corners", "curve", "ripple", "noise"))
    most = 12 if kind == "corners" else _MOST_SAMPLES[draw.dimension]
    count = int(draw.scale(4 if kind == "corners" else 30, most))
    steps = np.array([1 + draw.share() * (kind == "corners") for _ in range(count)])
    shares = np.append(0, np.cumsum(steps)) / steps.sum()
    values = np.sin(np.pi * shares) * np.cos(draw.uniform(0, 12) * shares + draw.uniform(0, 6))
    if kind == "ripple":
        values += draw.scale(1e-3, 1) * np.sin(np.pi * int(count * draw.uniform(0.1, 0.5)) * shares)
    if kind in ("corners", "noise"):
        values += draw.scale(0.01, 3) * np.array([2 * draw.share() - 1 for _ in shares])
    values[[0, -1]] = 0
    return length * shares, values


def _table(*columns: np.ndarray) -> str:
    """Write a file that outlasts the run, so that its command line can be repeated."""
    rows = zip(*(column.ravel().tolist() for column in columns), strict=True)
    text = "".join(",".join(map(repr, row)) + "\n" for row in rows)
    folder = Path(tempfile.gettempdir(), "fracfem-honesty")
    folder.mkdir(exist_ok=True)
    path = folder / f"{hashlib.sha256(text.encode()).hexdigest()[:12]}.csv"
    path.write_text(text)
    return str(path)


def _bends(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The change of slope at each sample."""
    return np.diff(np.diff(values) / np.diff(x), prepend=0, append=0)


def _deflection(x: np.ndarray, values: np.ndarray) -> Function:
    """The solution of -u'' = f."""
    twice = PPoly([np.diff(values) / np.diff(x), values[:-1]], x).antiderivative(2)
    return lambda y: twice(x[-1]) * y / x[-1] - twice(y)


def _heated(x: np.ndarray, values: np.ndarray, t: float, y: np.ndarray) -> np.ndarray:
    """The solution of u_t = u'' on the interval."""
    u = np.zeros(np.shape(y))
    bends = _bends(x, values)
    for k in np.arange(np.pi / x[-1], np.sqrt(_DECAYED / t), np.pi / x[-1]):
        u -= 2 / x[-1] * (bends @ np.sin(k * x)) / k**2 * np.exp(-k * k * t) * np.sin(k * y)
    return u


def _spread(x: np.ndarray, values: np.ndarray, t: float, y: np.ndarray) -> np.ndarray:
    """The convolution with Poisson's kernel. Far from the samples, Gauss's rule cancels less."""
    near = np.zeros(np.shape(y))
    for centre, bend in zip(x, _bends(x, values), strict=True):
        d = y - centre
        near += bend * (d * np.arctan(d / t) - t / 2 * np.log(d * d + t * t))
    far = np.zeros(np.shape(y))
    is_far = np.abs(y - x[-1] / 2) > 5 * x[-1]
    for node, weight in zip(*np.polynomial.legendre.leggauss(4), strict=True):
        points = x[:-1] + np.diff(x) * (node + 1) / 2
        masses = weight / 2 * np.diff(x) * np.interp(points, x, values)
        far[is_far] += t / ((y[is_far][:, None] - points) ** 2 + t * t) @ masses
    return np.where(is_far, far, near) / np.pi


def _features(*axes: np.ndarray) -> list[Feature]:
    return [Feature(tuple(x[-1] / 2 for x in axes), min(x[-1] for x in axes) / 4)]


def sampled(draw: Draw) -> Problem:
    length = draw.scale(0.3, 20)
    x, values = _profile(draw, length)
    if draw.dimension == 2:
        return _on_a_rectangle(draw, x, values)
    region = Region([[(0, length)]])
    kind = draw.choice(("load", "heat", "line"))
    if kind == "load":
        field = Field(_deflection(x, values), _features(x), 1e-13 * length**2)
        return Problem("solve", 1, region, {"f": _table(x, values)}, lambda: [field])
    if kind == "heat":
        s, solution, file = 1.0, _heated, _table(x, values)
        times = draw.times(draw.scale(1e-4, 0.1) * length**2)
    else:
        s, solution, region = 0.5, _spread, Region.whole(1)
        file = _table(np.r_[-np.inf, x, np.inf], np.pad(values, 1))
        times = draw.times(draw.scale(0.01, 1) * length)
    return _in_time(s, region, file, times, partial(solution, x, values), _features(x))


def _on_a_rectangle(draw: Draw, x: np.ndarray, values: np.ndarray) -> Problem:
    """At s = 1 a product stays a product."""
    y, others = _profile(draw, rounded(x[-1] * draw.scale(0.5, 2)))
    file = _table(*np.meshgrid(x, y, indexing="ij"), np.outer(values, others))

    def solution(t: float, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return _heated(x, values, t, p) * _heated(y, others, t, q)

    times = draw.times(draw.scale(1e-3, 0.1) * x[-1] ** 2)
    region = Region([[(0, rounded(x[-1])), (0, rounded(y[-1]))]])
    return _in_time(1, region, file, times, solution, _features(x, y))


def _in_time(
    s: float,
    region: Region,
    file: str,
    times: list[float],
    solution: Function,
    features: list[Feature],
) -> Problem:
    """The time 0 is left out, since no tolerance holds for noise then."""
    later = [t for t in times if t]
    fields = [Field(partial(solution, t), features, _ROUNDING) for t in later]
    return Problem("evolve", s, region, {"initial": file, **in_time(later)}, lambda: fields)
