"""Adaptive integration over every element of a mesh, in either arithmetic."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.geometries.interval.fields.line_field import LineField, PiecewiseLinear
from fracfem_cli.geometries.interval.fields.narrow_features import outline_of, survey
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, in_balls_on
from fracfem_cli.geometries.interval.meshes.points import (
    DEEP,
    Panels,
    Points,
    cut_at,
    first_panels,
    joined,
)
from fracfem_cli.numerics.arithmetic import Arithmetic, Array, Number, midpoints
from fracfem_cli.numerics.gauss_rules import gauss, lobatto
from fracfem_cli.numerics.threads import slices

# However coarse the mesh, the interval is sampled at this many points. In a callable, a narrower
# feature can pass unseen.
_MIN_SAMPLES = 2048
_SAMPLES_PER_STEP = 2**17
_FINE_MESH = 4096  # from here on, four Gauss points nearly always settle an element in float64
_EXTRA_PANELS = {True: 200_000, False: 20_000}  # the budget in float64, and in multiple precision
_UNSEEN = 1000  # ∫ x^-p over the last panel is at most this times its Gauss sum, up to p = 0.9998
# float64 rounds a point's place, and has a limited range. An element that either leaves with a
# larger relative error than this is integrated again in balls.
_RETRY_ERROR, _RETRY = 1e-12, Arithmetic(16)


class NeedsNodes:
    """Marks an error whose remedy is to place nodes, which only a mesh in space allows."""


class _TooNarrowError(NeedsNodes, AccuracyError):
    pass


class _PoleInsideError(NeedsNodes, InputError):
    pass


class Sampled(NamedTuple):
    values: Array  # [component, panel, point]
    noise: Number = 0  # an absolute error below which no accuracy is asked for
    argument_rounding: Number = (
        0  # an error that the values are known to have, by component and panel
    )


class Integrals(NamedTuple):
    values: Array  # [component, element]
    errors: Array
    sizes: Array  # the integrals of |g|


@dataclass(frozen=True)
class Integrand:
    name: str
    sample: Callable[[Points], Sampled]
    fields: Sequence[tuple[LineField, Number]]  # those it is made of, each with a negligible size
    digits: int


def integrate(grid: LineGrid, integrand: Integrand, retry: bool = True) -> Integrals:
    """The integrals over each element, to 10^-digits of ∫|g| there. `errors` says where they fall
    short; if they fall far short, or the integrand has a pole, an error names the place.

    `retry` is for an integrand that also takes points in balls."""
    fields = [field for field, _ in integrand.fields]
    retry = retry and grid.arithmetic.double and all(field.serves_balls for field in fields)
    with ExitStack() as stack:
        for field in fields:
            stack.enter_context(field.rationed(grid))
        run = _Integration(grid, integrand, None, shallow=retry)
        totals = run.totals * grid.h
        if retry and len(elements := run.worse_than(_RETRY_ERROR)):
            with _RETRY.active():
                precise = in_balls_on(grid, elements, _RETRY)
                run = _Integration(precise, integrand, elements, shallow=False)
                totals[..., elements] = run.totals[..., elements] * precise.h[elements]
                run.require(grid.arithmetic.worst_error)
        else:
            run.require(grid.arithmetic.worst_error)
    values, errors, sizes, _, argument_rounding = totals
    return Integrals(values, errors + argument_rounding, sizes)


class _Integration:
    """Bisects each panel until a Gauss and a Lobatto rule agree on it. Lobatto's points next to
    the panel's ends see a jump that Gauss's would miss.

    `totals` holds [integral, error, integral of |g|, noise, blur] by component and element, as
    integrals over shares of the element. `only` may name some elements, and with `shallow` a
    singular node is given up early.
    """

    def __init__(self, grid: LineGrid, integrand: Integrand, only: Any, shallow: bool) -> None:
        self.grid, self._integrand = grid, integrand
        arithmetic, digits = grid.arithmetic, integrand.digits
        self._tolerance = arithmetic.number(10) ** -digits
        self._budget = 4 * len(grid.h) + _EXTRA_PANELS[arithmetic.double] + 64 * digits
        self._shallow = shallow
        self._strained: list[tuple[Panels, Array]] = []  # left with these errors
        n = 2 * math.ceil(0.35 * digits)
        panels = first_panels(grid, _MIN_SAMPLES // (2 * n + 1), only)
        panels, hidden = self._surveyed(panels)
        fine = arithmetic.double and len(grid.h) >= _FINE_MESH
        self.totals = self._refined(panels, 4 if fine else n, n)
        # What a field may hide in a panel counts as if the integrand were that field.
        self.totals[1] += hidden

    def _surveyed(self, panels: Panels) -> tuple[Panels, Array]:
        hidden = self.grid.arithmetic.zeros(len(self.grid.h))
        for field, size in self._integrand.fields:
            if isinstance(field, PiecewiseLinear) and field.grid.mesh is not self.grid.mesh:
                panels = cut_at(self.grid, panels, field.grid)
            if not field.outlined:
                continue
            noise = size * self.grid.arithmetic.eps * field.noise
            found = survey(self.grid, field, panels, self._tolerance, noise, self._budget)
            if found is None:
                raise self._too_many("")
            panels, doubt = found
            left = doubt > 0
            np.add.at(hidden, panels.element[left], doubt[left])
            self._strained.append((panels.select(left), doubt[left]))
        return panels, hidden

    def _refined(self, panels: Panels, order: int, n: int) -> Array:
        grid, arithmetic, totals = self.grid, self.grid.arithmetic, None
        while len(panels.element):
            sums = self._apply_rules(panels, order)
            _, error, size, noise, argument_rounding = sums
            if totals is None:
                totals = arithmetic.zeros((5, len(size), len(grid.h)))
            # At a singular node Lobatto's last point says nothing, and the size bounds the error.
            tip = panels.tips & (panels.width < arithmetic.eps / _UNSEEN)
            error[:, tip] = np.minimum(error[:, tip], _UNSEEN * size[:, tip])
            elements, which = np.unique(panels.element, return_inverse=True)
            reference = totals[2][:, elements]
            _accumulate(reference, which, size)
            excess = midpoints(
                error - self._tolerance * reference[:, which] - noise - argument_rounding
            )
            agreed: Any = np.all(excess <= 0, axis=0)
            # A point's place is rounded too, which moves an integral by that much times |g|.
            slip = 8 * arithmetic.eps * np.minimum(panels.before, panels.after) / panels.width
            slip = midpoints(slip * np.maximum(size, error))
            stuck = panels.unresolvable(grid)
            if self._shallow:
                stuck |= panels.tips & (panels.width < 1e-60)
            strained = ~agreed & (np.all(excess <= slip, axis=0) | stuck) & (order == n)
            error[:, strained] += slip[:, strained]
            self._strained.append((panels.select(strained), error[:, strained].sum(axis=0)))
            settled = agreed | strained
            _accumulate(totals, panels.element[settled], sums[..., settled])
            panels = panels.select(~settled)
            self._budget -= 2 * len(panels.element)
            if self._budget < 0:
                raise self._too_many(f" near {self._middles(panels).place()}")
            panels, order = (self._split(panels) if order == n else panels), n
        assert totals is not None
        return totals

    def _split(self, panels: Panels) -> Panels:
        near, width = np.minimum(panels.before, panels.after), panels.width
        inner, deep = width / 2, width < DEEP
        shrunk = width * (np.maximum(width, 2.0**-64) if self.grid.arithmetic.double else width)
        inner = np.where(deep & panels.tips, shrunk, inner)
        inner = np.where(_logarithmic(panels), np.sqrt(near) * np.sqrt(near + width) - near, inner)
        inner, leftward = midpoints(inner), panels.before <= panels.after
        outer = midpoints(width - inner)
        return panels.cut(np.where(leftward, inner, outer), np.where(leftward, outer, inner))

    def _apply_rules(self, panels: Panels, n: int) -> Array:
        inner, outer = gauss(n, self.grid.arithmetic), lobatto(n, self.grid.arithmetic)
        nodes = np.concatenate([inner.nodes, outer.nodes])
        rest = np.concatenate([inner.nodes[::-1], outer.nodes[::-1]])
        parts = []
        for chosen in slices(len(panels.element), _SAMPLES_PER_STEP // len(nodes)):
            part = panels.select(chosen)
            points, stretch = _placed(self.grid, part, nodes, rest)
            samples, noise, argument_rounding = self._integrand.sample(points)
            samples = samples * stretch
            value = samples[..., :n] @ inner.weights
            error = np.abs(value - samples[..., n:] @ outer.weights)
            size = np.abs(samples[..., :n]) @ inner.weights
            nothing = self.grid.arithmetic.zeros(size.shape)
            noise, argument_rounding = (
                (nothing + noise) * part.width,
                (nothing + argument_rounding) * part.width,
            )
            parts.append([value, error, size, noise, argument_rounding])
        return midpoints(np.concatenate(parts, axis=-1))

    def worse_than(self, share: Number) -> Array:
        """The elements whose relative error exceeds this. A jump at a rounded node leaves a sliver
        in the element beside it, so a neighbour's size counts as well."""
        strained = np.unique(np.concatenate([panels.element for panels, _ in self._strained]))
        around = np.clip(strained + np.array([[-1], [0], [1]]), 0, len(self.grid.h) - 1)
        _, error, size, noise, argument_rounding = self.totals[..., around].sum(axis=1)
        allowed = share * size.max(axis=0, initial=0) + noise[1] + argument_rounding[1]
        return strained[~(midpoints(error[1] - allowed) <= 0)]

    def require(self, share: Number) -> None:
        """A pole is bad input; anything else is a limit of the arithmetic."""
        if not len(elements := self.worse_than(share)):
            return
        parts, errors = zip(*self._strained, strict=True)
        panels = joined(parts)
        inside = np.flatnonzero(panels.element == elements[0])
        worst = panels.select(inside[[np.argmax(np.concatenate(errors)[inside])]])
        name, place = self._integrand.name, self._middles(worst).place()
        outlined = [field for field, _ in self._integrand.fields if field.outlined]
        if outlined and all(_bounded(self.grid, field, worst) for field in outlined):
            raise _TooNarrowError(
                f"{name} has a feature at {place} that is too narrow to integrate in this "
                "precision",
                "Put nodes around it, or use more digits (--precision).",
            )
        cause = (
            f"{name} is not finite at {place}, or nearly so, and its integral there is infinite or "
            "converges too slowly to compute"
        )
        if worst.tips[0]:
            raise InputError(f"{cause}.")
        raise _PoleInsideError(cause, "A node there lets a finite integral be found.")

    def _middles(self, panels: Panels) -> Points:
        middle = self.grid.arithmetic.array([0.5])
        return panels.select(slice(1)).points(self.grid, middle, middle)

    def _too_many(self, place: str) -> AccuracyError:
        return AccuracyError(
            f"quadrature cannot integrate {self._integrand.name} to {self._integrand.digits} "
            f"digits{place}: it oscillates or jumps too often",
            "Use a larger N.",
        )


def _bounded(grid: LineGrid, field: LineField, panel: Panels) -> bool:
    """Whether the field is known to be bounded on a panel and as far again on each side."""
    element, before, width, after = panel
    left, right = np.minimum(before, 4 * width), np.minimum(after, 4 * width)
    wider = Panels(element, before - left, width + left + right, after - right)
    return bool(outline_of(grid, field, wider).known.all())


def _logarithmic(panels: Panels) -> Array:
    near = np.minimum(panels.before, panels.after)
    return (panels.width < DEEP) & (near > 0) & (panels.width > 4 * near)


def _placed(grid: LineGrid, panels: Panels, nodes: Array, rest: Array) -> tuple[Points, Array]:
    """A rule's points in each panel, and the factors on its weights."""
    points, stretch = panels.points(grid, nodes, rest), panels.width[:, None]
    if not (chosen := _logarithmic(panels)).any():
        return points, stretch
    _, before, width, after = (array[:, None] for array in panels.select(chosen))
    near = np.minimum(before, after)
    span = np.log(1 + width / near)
    distance = midpoints(near * np.exp(span * nodes))
    stretch = np.repeat(stretch, len(nodes), axis=1)
    stretch[chosen] = distance * span
    points.xi[chosen] = np.where(before <= after, distance, 1 - distance)
    points.eta[chosen] = np.where(before <= after, 1 - distance, distance)
    return points, stretch


def _accumulate(totals: Array, elements: Array, values: Array) -> None:
    for index in np.ndindex(totals.shape[:-1]):
        np.add.at(totals[index], elements, values[index])
