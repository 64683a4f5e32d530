"""What the samples of a file do inside the elements, where nested meshes may all miss it.

In each element the best linear fit is taken off the data. The rest is read as two waves: a short
one from its size and that of its integral, and a long one from those of its first and second
integral. A ripple gives its own amplitude and wave number twice, and noise its two extremes.
The operator's strength at that wave number tells what each does to u.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.time_goal import EvolutionGoal
from fracfem_cli.geometries.interval.fields.sampled_field import SampledField
from fracfem_cli.geometries.interval.meshes.excerpts import in_blocks
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.zones import Density, Zone
from fracfem_cli.geometries.products.overlay import Overlay
from fracfem_cli.numerics.arithmetic import EPS, Array

from .levels import line_of

_ROUNDING = 64 * EPS  # of the data in an element: a smaller rest is none
# A wave that is longer than the element leaves a parabola, which would pass for one of 10.4 turns.
_TURNS_OF_A_BEND = 7
_UNSEEN_SHARE = 0.5  # of a target, that a plan leaves to these details
_BINDING = 0.3  # a wave in V above this share of the operator's strength may hold a state
_MOST_PARTS = 64  # into which one step cuts an element
_STRIDES = (1, 4, 16, 64)  # elements in a block
_A_PERIOD = 2 * math.pi  # a wave with fewer turns is only a bend of the data
_ELEMENTS_PER_TURN = 2  # so that the coarsest nested mesh has three in a period


class Waves(NamedTuple):
    """Each array is [short or long, element]."""

    amplitudes: Array
    turns: Array  # the wave number times the element's length


class SampledDetails:
    """The `errors` that all sampled fields may cause in each quantity of a level."""

    def __init__(self, goal: Goal, level: Level) -> None:
        self._goal = goal
        self._level = level
        self._grid = line_of(level)
        self._fields = [field for field in goal.fields if isinstance(field, SampledField)]
        self._found = [  # for each wave, its effects as [element, quantity], and its turns
            (self._effect(field, amplitude, turns), turns)
            for field in self._fields
            for amplitude, turns in zip(*waves_of(field, self._grid), strict=True)
        ]
        over_elements = np.max if goal.pointwise else np.sum
        totals = [over_elements(effects, axis=0) for effects, _ in self._found]
        self.errors = np.max([0 * level.values, *totals], axis=0)
        self._planned: tuple[bytes, Array] = (b"", np.empty(0))

    @property
    def has_noisy_potential(self) -> bool:
        """Its countless wells are then judged here, by what they can bind."""
        return any(field is self._goal.potential and field.noise_height for field in self._fields)

    def densities(self, zone: Zone, targets: Array) -> list[Density]:
        if not self._fields:
            return []
        if self._planned[0] != targets.tobytes():
            self._planned = (targets.tobytes(), self._counts(targets))
        nodes, distances = zone.nodes_in(self._grid)
        return [Density(distances, self._planned[1][np.minimum(nodes[:-1], nodes[1:])])]

    def _counts(self, targets: Array) -> Array:
        """Cut each element with a wave that matters, and keep such waves well resolved.

        Those show as long waves in blocks of elements. Without this the next plan would lose them
        again, or its coarser nested meshes would.
        """
        counts = np.zeros(len(self._grid.h))
        V = self._goal.potential
        if isinstance(V, SampledField) and V.noise_height and not self._goal.pointwise:
            counts += V.lowest(self._grid) < self._level.values[-1]  # no well is hidden again
        for effects, turns in self._found:
            parts = np.clip(turns / 2, 2, _MOST_PARTS)
            counts = np.maximum(counts, parts * self._matter(effects, targets))
        for field, stride in product(self._fields, _STRIDES):
            blocks = in_blocks(self._grid, stride)
            block = np.arange(len(counts)) // stride
            amplitude, in_block = (waves[1][block] for waves in waves_of(field, blocks))
            turns = in_block * self._grid.h / blocks.h[block]
            effects = self._effect(field, amplitude * (in_block > _A_PERIOD), turns)
            parts = np.minimum(_ELEMENTS_PER_TURN * turns, _MOST_PARTS)
            counts = np.maximum(counts, parts * self._matter(effects, targets))
        return counts

    def _matter(self, effects: Array, targets: Array) -> Array:
        """Mark the elements. Where the errors add up, the smallest are left out."""
        shares = (effects / (_UNSEEN_SHARE * targets)).max(axis=1)
        if self._goal.pointwise:
            return shares > 1
        rising = np.sort(np.append(0, shares))
        return shares > rising[np.cumsum(rising) <= 1].max()

    def _effect(self, field: SampledField, amplitude: Array, turns: Array) -> Array:
        """The error that one wave of each element causes in each quantity."""
        goal = self._goal
        strength = goal.symbol.strength(self._grid.h / turns)[:, None]
        amplitude = amplitude[:, None]
        if isinstance(goal, EvolutionGoal):
            return self._in_time(goal, field, amplitude, strength)
        if field.name == "initial":  # a first guess
            return 0 * amplitude
        V = self._potential()
        if field.name == "f":
            return amplitude / (strength + np.maximum(V, 0))
        floor = 0 if goal.pointwise else self._level.values[-1]
        bending = amplitude / (strength + np.maximum(V - floor, 0) + amplitude)
        u = self._magnitudes()
        if goal.pointwise:
            return bending * u
        # The energy that is saved counts by ∫u² over the element, or whole for a state of its own.
        binds = (bending > _BINDING) & (V - amplitude < floor)
        return amplitude * bending * np.where(binds, 1, u**2 * self._grid.h[:, None] / 2)

    def _in_time(
        self, goal: EvolutionGoal, field: SampledField, amplitude: Array, strength: Array
    ) -> Array:
        """A wave in the initial values fades, and one in f or V builds up. Glimpses have none."""
        order = float(goal.evolution.time_order)
        times = goal.times**order / math.gamma(1 + order)
        with np.errstate(over="ignore", invalid="ignore"):
            exponents = np.nan_to_num(strength * times)
            left = np.exp(-exponents) if order == 1 else 1 / (1 + exponents)
        if field is goal.evolution.equation.initial:
            effects = amplitude * left
            effects[:, times == 0] *= self._level.values[0] > 0  # unless that column is not judged
        else:
            effects = amplitude * (1 - left) / strength
            if field.name == "potential":
                effects = np.minimum(effects, 1) * self._magnitudes()[:, : goal.count]
        return np.pad(effects, ((0, 0), (0, len(self._level.values) - goal.count)))

    def _potential(self) -> Array:
        """The lower mean of V around either node of each element, as a column."""
        if self._goal.potential is None:
            return np.zeros((1, 1))
        space = self._level.space
        V = np.pad(space.potential(self._goal.potential).diagonal / space.mass.diagonal, 1, "edge")
        return np.minimum(V[:-1], V[1:])[:, None]

    def _magnitudes(self) -> Array:
        """The largest |u| in each element, for each quantity."""
        u = np.abs(self._level.functions)
        return np.maximum(u[:-1], u[1:])


def waves_of(field: SampledField, grid: LineGrid) -> Waves:
    [overlay] = field.overlays(grid)
    left, right = _rest(field, overlay)
    width = overlay.width
    none = np.zeros(len(grid.h))
    # Both integrals are over shares of the element. They vanish at its ends, and are found at the
    # start and the middle of each piece.
    once = overlay.summed_before(width * (left + right) / 2, none)
    twice = overlay.summed_before(width * (once + width * (2 * left + right) / 6), none)
    once_halfway = once + width * (3 * left + right) / 8
    twice_halfway = twice + width * (once / 2 + width * (5 * left + right) / 48)

    size = _largest([left, right], overlay)
    integral = _largest([once, once_halfway], overlay) + 1e-300
    second_integral = _largest([twice, twice_halfway], overlay) + 1e-300
    turns = np.clip(
        [size / integral - _TURNS_OF_A_BEND, integral / second_integral], math.pi, 1 / EPS
    )
    return Waves(np.array([size, np.minimum(size, integral * turns[1])]), turns)


def _rest(field: SampledField, overlay: Overlay) -> tuple[Array, Array]:
    """The data less each element's best linear fit, at the left and right end of each piece."""
    left = field.interpolated([(overlay.segment, overlay.start)])
    right = field.interpolated([(overlay.segment, overlay.start + overlay.span)])
    width = overlay.width
    begin = overlay.before - 0.5  # from the element's middle
    moments = width * (begin * (left + right) / 2 + width * (left + 2 * right) / 6)
    mean = np.add.reduceat(width * (left + right) / 2, overlay.first)[overlay.element]
    slope = 12 * np.add.reduceat(moments, overlay.first)[overlay.element]
    rests = np.array([left - mean - slope * begin, right - mean - slope * (begin + width)])
    rounding_error = _ROUNDING * _largest([left, right], overlay)[overlay.element]
    rests[np.abs(rests) < rounding_error] = 0
    return rests[0], rests[1]


def _largest(by_piece: Sequence[Array], overlay: Overlay) -> Array:
    return np.maximum.reduceat(np.abs(by_piece).max(axis=0), overlay.first)
