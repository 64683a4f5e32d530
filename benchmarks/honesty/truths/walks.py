"""u at a point of the square, for s < 1, by walks that jump out of one disc after another."""

import math

import numpy as np

from ..problems import Function, Level

_BATCH = 200_000


def walk_on_the_square(s: float, f: Function, start: complex, batches: int) -> Level:
    """Return u at x + iy, with three standard deviations as its uncertainty."""
    random = np.random.default_rng(0)
    stay = 1 / (4**s * math.gamma(1 + s) ** 2)  # the mean time in the unit disc, from its centre

    def directions(count: int) -> np.ndarray:
        return np.exp(2j * math.pi * random.random(count))

    means, variances = [], []
    for _ in range(batches):
        z, walkers, totals = np.full(_BATCH, complex(start)), np.arange(_BATCH), np.zeros(_BATCH)
        while count := len(z):
            radius = 1 - np.maximum(np.abs(z.real), np.abs(z.imag))
            # This has the density of the disc's Green function.
            share = np.sqrt(random.beta(1, s, count) * random.random(count) ** (1 / s))
            visit = z + radius * share * directions(count)
            totals[walkers] += stay * radius ** (2 * s) * f(visit.real, visit.imag)
            z = z + radius / np.sqrt(random.beta(s, 1 - s, count)) * directions(count)
            inside = np.maximum(np.abs(z.real), np.abs(z.imag)) < 1
            z, walkers = z[inside], walkers[inside]
        means.append(totals.mean())
        variances.append(totals.var())
    return Level(float(np.mean(means)), 3 * math.sqrt(np.mean(variances) / (batches * _BATCH)))
