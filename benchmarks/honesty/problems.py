"""A problem is a command line together with its true answer."""

import math
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .shapes import Shape

Box = Sequence[tuple[float, float]]
Function = Callable[..., np.ndarray]  # of one array for each coordinate; they broadcast


class Feature(NamedTuple):
    """A place where a solution changes over a short distance, which a mesh may have missed."""

    centre: tuple[float, ...]
    width: float


def zero(*coordinates: np.ndarray) -> np.ndarray:
    return np.zeros(np.broadcast(*coordinates).shape)


def default_times(until: float) -> list[float]:
    return np.linspace(0, until, 21).tolist()


@dataclass(frozen=True)
class Field:
    """A true solution at one time. Its uncertainty is absolute."""

    at: Function
    features: Sequence[Feature]
    uncertainty: float
    exterior: Function = zero  # what the computed solution is beyond the cut-off
    # If set, `at` takes the distances from the two ends of the interval in place of x, which
    # cannot resolve a solution that rises like distance^s.
    from_ends: bool = False
    window: tuple[float, float] | None = None  # if it is known only on this part of an interval
    integral: float | None = None  # ∫u, if its extrapolated value is to be checked


class Level(NamedTuple):
    """A true eigenvalue, or another single number. Its uncertainty is absolute."""

    value: float
    uncertainty: float


class Region(NamedTuple):
    """A union of boxes, whose ends may be infinite."""

    boxes: Sequence[Box]

    @classmethod
    def whole(cls, dimension: int) -> "Region":
        return cls([[(-math.inf, math.inf)] * dimension])

    @property
    def hull(self) -> Box:
        ends = np.array(self.boxes)
        return list(zip(ends.min(axis=0)[:, 0], ends.max(axis=0)[:, 1], strict=True))

    @property
    def dimension(self) -> int:
        return len(self.hull)

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.boxes).all())

    def setting(self) -> dict[str, str]:
        sides = [[f"{low:.12g},{high:.12g}" for low, high in box] for box in self.boxes]
        if len(sides[0]) == 1:
            return {"interval": sides[0][0]}
        return {"domain": " + ".join("x".join(f"[{side}]" for side in box) for box in sides)}


@dataclass(frozen=True)
class Problem:
    """What to run, and what should come out."""

    command: str
    s: float
    region: Region | Shape
    settings: Mapping[str, object]
    # Called only when needed: a Field for each output time, or a Level for each eigenvalue.
    truth: Callable[[], Sequence[Field] | Sequence[Level]]
    smallest_tol: float = 0  # below this, the truth is not good enough to judge
    fewest_elements: int = 0  # a given mesh has at least so many, or it could hold no solution
    mode: Mapping[str, object] = field(default_factory=dict)  # the mesh and the tolerances

    @property
    def dimension(self) -> int:
        return self.region.dimension

    @property
    def tolerance(self) -> float | None:
        """The relative error that exit status 0 promises, if any."""
        if self.command != "evolve":
            return float(str(self.mode["tol"])) if "tol" in self.mode else None
        if "space_tol" not in self.mode:
            return None
        return float(str(self.mode["space_tol"])) + float(str(self.mode.get("tol", 1e-6)))

    @property
    def times(self) -> list[float]:
        """The output times of `evolve`."""
        if "times" in self.settings:
            return [float(t) for t in str(self.settings["times"]).split(",")]
        return default_times(float(str(self.settings["until"])))

    @property
    def arguments(self) -> list[str]:
        settings = {"s": self.s, **self.region.setting(), **self.settings, **self.mode}
        words = [self.command]
        for name, value in settings.items():
            flag, text = "--" + name.replace("_", "-"), str(value)
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
        return words

    @property
    def line(self) -> str:
        return shlex.join(["fracfem", *self.arguments])
