"""Adaptive integration over every element of a mesh, in either arithmetic.

This is the third stage on the way from a formula to a load vector (see `loads.py`). The integrand
g may have several components, such as f times each hat of an element. A panel is a part of an
element. `integrate` takes these steps, on all panels at once:

1. Cut the elements into first panels, so that even a coarse mesh is sampled densely.
2. Cut those again around whatever could hide between samples (`fields/narrow_features.py`).
3. Apply a Gauss and a Lobatto rule to each panel (`panel_rules.py`). Gauss's gives the value, and
   their difference estimates its error.
4. Accept a panel whose error is small beside ∫|g| over its element. Abandon one that cutting cannot
   improve: its value counts too, and its error is remembered. Cut all others in two, and go back
   to step 3.
5. In float64, if abandoned panels leave an element with too large an error, repeat steps 1 to 4 for
   that element in ball arithmetic.
6. If such an error is still far too large, refuse the integral and name the place (`refusals.py`).
"""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.fields.narrow_features import survey
from fracfem_cli.geometries.interval.meshes.excerpts import in_balls_on
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Panels, Points, first_panels, joined
from fracfem_cli.numerics.arithmetic import Arithmetic, Array, Number, midpoints

from .panel_rules import Sampled, Sums, apply_rules, split
from .refusals import not_integrable, place_of, too_many_panels

# However coarse the mesh, the interval is sampled at this many points. In a callable, a narrower
# feature can pass unseen.
_MIN_SAMPLES = 2048
_PAIRS_PER_DIGIT = 0.35  # pairs of Gauss points for each digit that is asked for (empirical)
_FINE_MESH = 4096  # from this N on, a quick rule nearly always settles an element in float64
_QUICK_ORDER = 4  # the Gauss points of that rule

# The budget of panels that cutting may make is the sum of three parts. All are empirical.
_PANELS_PER_ELEMENT = 4
_PANELS_PER_DIGIT = 64
_EXTRA_PANELS_IN_FLOATS = 200_000
_EXTRA_PANELS_IN_BALLS = 20_000

# ∫ x^-p over the panel at x = 0 is at most this times its Gauss sum, up to p = 0.9998.
_UNSEEN = 1000
_PLACE_ROUNDING = 8  # the rounding units by which a point's share of its element may be off

# float64 rounds a point's place, and has a limited range. An element that either leaves with a
# larger relative error than this is integrated again in balls.
_RETRY_ERROR = 1e-12
_RETRY_ARITHMETIC = Arithmetic(16)
_RETRY_WIDTH = 1e-60  # if a retry can follow, float64 closes in on a node only down to this share


@dataclass(frozen=True)
class Integrand:
    name: str  # for messages
    sample: Callable[[Points], Sampled]
    fields: Sequence[tuple[LineField, Number]]  # those it is made of, each with a negligible size
    digits: int


class Integrals(NamedTuple):
    """Each array is [component, element]."""

    values: Array  # ∫ g
    errors: Array  # estimates of the errors of `values`
    sizes: Array  # ∫ |g|


def integrate(grid: LineGrid, integrand: Integrand, retry: bool = True) -> Integrals:
    """Integrate over each element, to 10^-digits of ∫|g| there.

    The result's `errors` say where it falls short of that. If it falls far short, or the integrand
    has a pole, an error names the place. Pass `retry=False` to leave out step 5, if the integrand
    cannot take points in balls.
    """
    fields = [field for field, _ in integrand.fields]
    can_retry = retry and grid.arithmetic.double and all(field.takes_balls for field in fields)
    worst_error = grid.arithmetic.worst_error
    with ExitStack() as work_limits:
        for field in fields:
            work_limits.enter_context(field.work_limit(grid))
        integration = _Integration(grid, integrand, retry_follows=can_retry)
        totals = Sums(*(by_shares * grid.h for by_shares in integration.totals))
        inaccurate = integration.elements_worse_than(_RETRY_ERROR) if can_retry else np.empty(0)
        if len(inaccurate):
            _retry_in_balls(grid, integrand, inaccurate, totals)
        else:
            integration.refuse_if_worse_than(worst_error)
    return Integrals(totals.value, totals.error + totals.argument_rounding, totals.size)


def _retry_in_balls(grid: LineGrid, integrand: Integrand, elements: Array, totals: Sums) -> None:
    """Take steps 5 and 6: integrate these elements in balls, and overwrite their `totals`."""
    with _RETRY_ARITHMETIC.active():
        precise = in_balls_on(grid, elements, _RETRY_ARITHMETIC)
        integration = _Integration(precise, integrand, elements)
        for total, by_shares in zip(totals, integration.totals, strict=True):
            total[:, elements] = by_shares[:, elements] * precise.h[elements]
        integration.refuse_if_worse_than(grid.arithmetic.worst_error)


class _Integration:
    """Steps 1 to 4 in one arithmetic, on all elements or on some. Making it runs them.

    The result is `totals`, by component and element. Those are integrals over shares of the
    element, and so have yet to be multiplied by h.
    """

    def __init__(
        self,
        grid: LineGrid,
        integrand: Integrand,
        elements: Array | None = None,
        retry_follows: bool = False,
    ) -> None:
        self._grid = grid
        self._integrand = integrand
        self._retry_follows = retry_follows
        self._tolerance = grid.arithmetic.number(10) ** -integrand.digits
        self._order = 2 * math.ceil(_PAIRS_PER_DIGIT * integrand.digits)  # the Gauss points
        self._budget = _panel_budget(grid, integrand.digits)
        self._abandoned: list[tuple[Panels, Array]] = []  # panels, and the errors left in them

        samples_per_panel = 2 * self._order + 1
        panels = first_panels(grid, _MIN_SAMPLES // samples_per_panel, elements)
        panels, hidden = self._cut_around_features(panels)
        self.totals = self._sum_adaptively(panels)
        # What a field may hide in a panel counts as if the integrand were that field.
        self.totals.error[:] += hidden

    def _cut_around_features(self, panels: Panels) -> tuple[Panels, Array]:
        """Take step 2. Return the new panels, and what may still hide in each element."""
        grid = self._grid
        hidden = grid.arithmetic.zeros(len(grid.h))
        for field, negligible_size in self._integrand.fields:
            panels = field.cut_at_kinks(grid, panels)
            if not field.has_enclosures:
                continue
            noise = negligible_size * grid.arithmetic.eps * field.noise
            surveyed = survey(grid, field, panels, self._tolerance, noise, self._budget)
            if surveyed is None:
                raise too_many_panels(self._integrand.name, self._integrand.digits)
            panels = surveyed.panels
            hiding = surveyed.hidden > 0
            np.add.at(hidden, panels.element[hiding], surveyed.hidden[hiding])
            self._abandoned.append((panels.select(hiding), surveyed.hidden[hiding]))
        return panels, hidden

    def _sum_adaptively(self, panels: Panels) -> Sums:
        """Repeat steps 3 and 4 until no panel is left, and return the sums over each element."""
        grid = self._grid
        order = self._order
        if grid.arithmetic.double and len(grid.h) >= _FINE_MESH:
            order = _QUICK_ORDER
        sums = apply_rules(grid, self._integrand.sample, panels, order)
        totals = Sums(*grid.arithmetic.zeros((len(sums), len(sums.value), len(grid.h))))
        while True:
            # A panel that fails the quick rule is neither abandoned nor cut, but gets the full one.
            full_rule = order == self._order
            settled = self._settle(panels, sums, totals, may_abandon=full_rule)
            panels = panels.select(~settled)
            if not len(panels.element):
                return totals
            self._charge_for_halves(panels)  # the full rule counts as a halving of the quick one
            if full_rule:
                panels = split(panels, grid.arithmetic)
            order = self._order
            sums = apply_rules(grid, self._integrand.sample, panels, order)

    def _settle(self, panels: Panels, sums: Sums, totals: Sums, may_abandon: bool) -> Array:
        """Add the panels that are accepted or abandoned to `totals`, and return a mask of them."""
        _cap_errors_at_nodes(panels, sums, self._grid.arithmetic)
        allowed = self._tolerance * _element_sizes(panels, sums, totals)
        excess = midpoints(sums.error - allowed - sums.noise - sums.argument_rounding)
        settled = np.all(excess <= 0, axis=0)
        if may_abandon:
            settled = settled | self._abandon_hopeless(panels, sums, excess, ~settled)
        elements = panels.element[settled]
        for total, by_panel in zip(totals, sums, strict=True):
            _add_at(total, elements, by_panel.compress(settled, axis=1))
        return settled

    def _abandon_hopeless(self, panels: Panels, sums: Sums, excess: Array, failed: Array) -> Array:
        """Record the `failed` panels that cutting cannot improve, and return a mask of them.

        Either the rounding of their points explains the `excess` of their error, or they are too
        narrow to cut. That rounding is added to their errors in `sums`.
        """
        rounding_error = _place_rounding_error(panels, sums, self._grid.arithmetic)
        too_narrow = panels.unresolvable(self._grid)
        if self._retry_follows:
            too_narrow |= panels.tips & (panels.width < _RETRY_WIDTH)
        hopeless = failed & (np.all(excess <= rounding_error, axis=0) | too_narrow)
        sums.error[:, hopeless] += rounding_error[:, hopeless]
        self._abandoned.append((panels.select(hopeless), sums.error[:, hopeless].sum(axis=0)))
        return hopeless

    def _charge_for_halves(self, panels: Panels) -> None:
        self._budget -= 2 * len(panels.element)
        if self._budget < 0:
            place = place_of(self._grid, panels)
            raise too_many_panels(self._integrand.name, self._integrand.digits, place)

    def elements_worse_than(self, relative_error: Number) -> Array:
        """Return the elements that have an abandoned panel, and a larger error than this."""
        if not self._abandoned:
            return np.empty(0, dtype=int)
        elements = np.unique(np.concatenate([panels.element for panels, _ in self._abandoned]))
        totals = self.totals
        error = totals.error[:, elements].sum(axis=0)
        noise = totals.noise[:, elements].sum(axis=0)
        argument_rounding = totals.argument_rounding[:, elements].sum(axis=0)
        allowed = relative_error * _sizes_around(totals.size, elements) + noise + argument_rounding
        accurate = midpoints(error - allowed) <= 0  # which a NaN is not
        return elements[~accurate]

    def refuse_if_worse_than(self, relative_error: Number) -> None:
        """Take step 6. The error names the worst abandoned panel of the first bad element."""
        elements = self.elements_worse_than(relative_error)
        if not len(elements):
            return
        abandoned = joined(panels for panels, _ in self._abandoned)
        errors = np.concatenate([errors for _, errors in self._abandoned])
        in_element = np.flatnonzero(abandoned.element == elements[0])
        worst = in_element[np.argmax(errors[in_element])]
        fields = [field for field, _ in self._integrand.fields]
        panel = abandoned.select(np.array([worst]))
        raise not_integrable(self._integrand.name, fields, self._grid, panel)


def _panel_budget(grid: LineGrid, digits: int) -> int:
    extra = _EXTRA_PANELS_IN_FLOATS if grid.arithmetic.double else _EXTRA_PANELS_IN_BALLS
    return _PANELS_PER_ELEMENT * len(grid.h) + _PANELS_PER_DIGIT * digits + extra


def _cap_errors_at_nodes(panels: Panels, sums: Sums, arithmetic: Arithmetic) -> None:
    """Bound the error of a tiny panel at a node by its size.

    If the node is singular, Lobatto's point next to it says nothing of the integral.
    """
    tiny = panels.tips & (panels.width < arithmetic.eps / _UNSEEN)
    sums.error[:, tiny] = np.minimum(sums.error[:, tiny], _UNSEEN * sums.size[:, tiny])


def _element_sizes(panels: Panels, sums: Sums, totals: Sums) -> Array:
    """Return ∫|g| over each panel's element, from its settled panels and its current ones."""
    elements, index = np.unique(panels.element, return_inverse=True)
    sizes = totals.size[:, elements]  # a copy
    _add_at(sizes, index, sums.size)
    return sizes[:, index]


def _place_rounding_error(panels: Panels, sums: Sums, arithmetic: Arithmetic) -> Array:
    """Estimate how far the rounding of its points moves each integral: that far times |g|."""
    share_of_panel = _PLACE_ROUNDING * arithmetic.eps * panels.distance / panels.width
    return midpoints(share_of_panel * np.maximum(sums.size, sums.error))


def _sizes_around(sizes: Array, elements: Array) -> Array:
    """Return the largest size, over all components together, of each element and its neighbours.

    A jump at a rounded node leaves a sliver in the element beside it, which may hold nothing else.
    """
    around = np.clip(elements + np.array([[-1], [0], [1]]), 0, sizes.shape[1] - 1)
    return sizes[:, around].sum(axis=0).max(axis=0, initial=0)


def _add_at(totals: Array, indices: Array, values: Array) -> None:
    """Do totals[:, indices] += values, where an index may occur several times."""
    for total, component in zip(totals, values, strict=True):
        np.add.at(total, indices, component)
