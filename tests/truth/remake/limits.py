"""Limits under refinement on the square and the L-shape: u for f = 1, and λ₁.

They are extrapolated from three nested meshes with α = 2/s, so the last digits are estimates. The
full run takes minutes, and about 5 GB for the L-shape.
"""

from fractions import Fraction

from remake.tensor_elements import axis_of, even_part, solve

# The domain, s, the point and the finest N.
CASES = (
    ("square", "0.25", (0, 0), 128),
    ("square", "0.5", (0, 0), 128),
    ("square", "0.75", (0, 0), 128),
    ("L", "0.5", (-0.5, -0.5), 64),
)


def discrete(domain, s, point, N):
    """Return u at the point, and λ₁."""
    axis = axis_of(domain, s, 2 / Fraction(s), N, error=1e-8)
    if domain == "square":
        axis = even_part(axis)
    return solve(domain, axis, point, count=1)[1:]


def extrapolate(coarse, middle, fine):
    """Return the limit of u by the rate N^-2, and that of λ₁ by the observed rate (Aitken's)."""
    change = fine - middle
    contraction = change[1] / (middle[1] - coarse[1])
    return fine[0] + change[0] / 3, fine[1] + change[1] * contraction / (1 - contraction)


def main(small=False):
    for domain, s, point, finest in CASES:
        if small:
            finest //= 2
        sizes = (finest // 4, finest // 2, finest)
        u, first = extrapolate(*(discrete(domain, s, point, N) for N in sizes))
        print(f"{domain}, s = {s}, N = {sizes}: u{point} = {u:.6f}, λ₁ = {first:.8f}", flush=True)
