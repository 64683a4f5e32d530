"""Pieces of the formulas in a command line."""

from collections.abc import Iterable, Sequence

AXES = "xyz"


def shifted(centre: float, axis: int = 0) -> str:
    return f"({AXES[axis]}{-centre:+.12g})" if centre else AXES[axis]


def squared_distance(centre: Sequence[float]) -> str:
    return "(" + "+".join(f"{shifted(c, axis)}^2" for axis, c in enumerate(centre)) + ")"


def total(terms: Iterable[str]) -> str:
    return "+".join(terms).replace("+-", "-")


def in_time(times: Sequence[float]) -> dict[str, object]:
    """The settings for these output times."""
    return {"until": times[-1], "times": ",".join(map(str, times))}
