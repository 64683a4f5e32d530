"""Discrete values on the square, the L-shape and the cube: ∫u and u for f = 1, and eigenvalues."""

from remake.tensor_elements import axis_of, solve

# The domain, s, α, N and the point.
CASES = (
    ("square", "0.25", 8, 32, (0, 0)),
    ("square", "0.5", 4, 32, (0, 0)),
    ("square", "1.25", 2, 32, (0, 0)),
    ("L", "0.5", 4, 16, (-0.5, -0.5)),
    ("cube", "0.5", 4, 8, (0, 0, 0)),
)


def values(domain, s, alpha, N, point):
    return solve(domain, axis_of(domain, s, alpha, N), point, count=3)


def main():
    print("domain, s, α, N, point: ∫u, u, λ₁, λ₂, λ₃")
    for case in CASES:
        print(f"{case}:", *(f"{value:.11f}" for value in values(*case)))
