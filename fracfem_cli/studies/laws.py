"""Predicted exponents on meshes graded like N^-α. They are observed laws, not theorems."""

from fractions import Fraction

HALF = Fraction(1, 2)


def cond_slope(s: Fraction, m: Fraction) -> Fraction:
    """p in cond ~ N^p, for the stronger grading m = max(α, β)."""
    if s >= HALF:
        return (m - 1) * (2 * s - 1) + 2 * s
    return max(2 * s, (m - 1) * (1 - 2 * s))


def lambda_min_slope(s: Fraction, m: Fraction) -> Fraction:
    """λ_min ~ min(h_min^(1-2s), 1/N)."""
    return -max(Fraction(1), m * (1 - 2 * s))


def mu(slope: float | Fraction, s: Fraction, m: Fraction) -> float | None:
    """The paper's μ in cond ~ (h_max/h_min)^(μ(1-2s)) N^2s, where it has a meaning.

    With `cond_slope` it is max(0, 1 - 2s/((m-1)(1-2s))).
    """
    return float((slope - 2 * s) / ((m - 1) * (1 - 2 * s))) if s < HALF and m > 1 else None


def error_rate(norm: str, s: Fraction, m: Fraction) -> Fraction | None:
    """r in error ~ N^-r for a smooth f, for the weaker grading m = min(α, β)."""
    if s == 1:  # the solution is smooth, and nodal values are exact
        return None if norm == "nodal" else Fraction(1 if norm == "energy" else 2)
    if norm == "energy":
        return min(m / 2, 2 - s)
    regularity = s + HALF if norm == "l2" else s
    return min(Fraction(2), 4 - 2 * s, m * regularity, m)
