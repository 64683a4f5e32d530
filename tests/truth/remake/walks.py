"""u for f = 1 on the square and the L-shape, by walk on spheres: no mesh and no matrix.

u is the mean time at which the 2s-stable process leaves the domain. From the centre of a disc of
radius r it leaves after the mean time r^2s / (4^s Γ(1 + s)²), and lands at the distance r/√B, where
B has the distribution Beta(s, 1 - s).
"""

import numpy as np
from scipy import special

PATHS = 2_000_000
# The domain, s and the point, as a complex number.
CASES = (("square", 0.25, 0j), ("square", 0.75, 0j), ("L", 0.5, -0.5 - 0.5j))


def distance_to_the_exterior(domain, z):
    """It is zero or negative outside."""
    distance = 1 - np.maximum(np.abs(z.real), np.abs(z.imag))
    if domain == "L":
        return np.minimum(distance, np.hypot(np.minimum(z.real, 0), np.minimum(z.imag, 0)))
    return distance


def exit_time(domain, s, start):
    """Return the mean over all paths, and its standard error."""
    rng = np.random.default_rng(0)
    times = np.zeros(PATHS)
    walking = np.arange(PATHS)
    z = np.full(PATHS, start)
    while len(walking):
        radius = distance_to_the_exterior(domain, z)
        inside = radius > 0
        walking = walking[inside]
        radius = radius[inside]
        times[walking] += radius ** (2 * s) / (4**s * special.gamma(1 + s) ** 2)
        directions = np.exp(2j * np.pi * rng.random(len(walking)))
        z = z[inside] + directions * radius / np.sqrt(rng.beta(s, 1 - s, len(walking)))
    return times.mean(), times.std() / np.sqrt(PATHS)


def main():
    for domain, s, start in CASES:
        mean, error = exit_time(domain, s, start)
        print(f"{domain}, s = {s}: u({start.real}, {start.imag}) = {mean:.5f} ± {error:.5f}")
