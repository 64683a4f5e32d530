"""The families, and the problem that a seed stands for."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from .draws import Draw
from .families import (
    closed_forms,
    coefficients,
    confined,
    discs,
    drifts,
    fronts,
    gaussians,
    heat,
    polygons,
    samples,
    solitons,
    spectra,
    subdiffusion,
)
from .modes import mode_for, on_triangles
from .problems import Problem


class Family(NamedTuple):
    draw: Callable[[Draw], Problem]
    shares: tuple[float, float, float]  # of all problems, roughly in percent, in 1D, 2D and 3D


FAMILIES = {
    "gaussians": Family(gaussians.linear, (10, 5, 1.2)),
    "reactions": Family(gaussians.nonlinear, (5, 2, 0.3)),
    "pulses": Family(gaussians.evolving, (6, 1.5, 0.2)),
    "heat": Family(heat.from_gaussians, (7, 2, 0.4)),
    "kernel": Family(heat.from_the_kernel, (3, 0.5, 0)),
    "oscillators": Family(spectra.oscillator, (7, 4, 1)),
    "wells": Family(spectra.separable_wells, (6, 2.5, 0.6)),
    "round-wells": Family(spectra.round_wells, (0, 3, 0.5)),
    "coulomb": Family(spectra.coulomb, (0, 1.5, 0.3)),
    "jumps": Family(closed_forms.jumps, (5, 2, 0.3)),
    "dyda": Family(closed_forms.polynomial_load, (3, 0, 0)),
    "tails": Family(closed_forms.power_tail, (3, 1, 0.2)),
    "solitons": Family(solitons.soliton, (5, 0, 0)),
    "layers": Family(solitons.layer, (4, 0, 0)),
    "fronts": Family(fronts.front, (6, 0, 0)),
    "ground-states": Family(confined.ground_state, (2, 0, 0)),
    "walls": Family(confined.wall, (2, 0, 0)),
    "scaled": Family(coefficients.scaled, (4, 1.5, 0.2)),
    "viscous": Family(coefficients.viscous_gaussians, (3, 1, 0.2)),
    "viscous-heat": Family(coefficients.viscous_heat, (2, 0.5, 0)),
    "viscous-oscillators": Family(coefficients.viscous_oscillator, (2, 1, 0.2)),
    "thin-layers": Family(coefficients.thin_layers, (3, 0, 0)),
    "phases": Family(confined.phases, (2, 0, 0)),
    "subdiffusion": Family(subdiffusion.from_gaussians, (2, 0.5, 0)),
    "cusps-in-time": Family(subdiffusion.from_a_box, (2, 0, 0)),
    "relaxation": Family(subdiffusion.confined, (2, 0, 0)),
    "swells": Family(subdiffusion.swelling, (3, 0.5, 0)),
    "drifts": Family(drifts.manufactured, (5, 2, 0.2)),
    "exits": Family(drifts.exit_time, (4, 0, 0)),
    "carried": Family(drifts.carried, (4, 1, 0)),
    "burgers": Family(drifts.burgers, (2, 0, 0)),
    "samples": Family(samples.sampled, (4, 1, 0)),
}
# A set of their own, with its own problem for each seed.
TRIANGLE_FAMILIES = {
    name: Family(draw, (0, share, 0))
    for name, draw, share in (
        ("disc-dyda", discs.steady, 25),
        ("disc-swells", discs.swelling, 8),
        ("disc-modes", discs.modes, 12),
        ("equilateral", polygons.equilateral, 7),
        ("rings", polygons.ring, 3),
        ("like-boxes", polygons.boxes, 14),
        ("shape-jumps", polygons.jumps, 5),
        ("shape-gaussians", polygons.around(gaussians.linear), 9),
        ("shape-reactions", polygons.around(gaussians.nonlinear), 2),
        ("shape-pulses", polygons.around(gaussians.evolving), 2),
        ("shape-viscous", polygons.around(coefficients.viscous_gaussians), 2),
        ("shape-drifts", polygons.around(drifts.manufactured), 2),
        ("shape-wells", polygons.around(spectra.round_wells), 6),
        ("shape-coulomb", polygons.around(spectra.coulomb), 3),
    )
}


def kind_of(seed: int, triangles: bool = False) -> tuple[str, int]:
    """The family and the dimension of a seed.

    Each kind draws a lot, weighted by its share, and the highest wins. So a new family takes
    some seeds over, and all others keep their problems.
    """
    lots = {
        (name, dimension): Draw(f"lot {seed} {name} {dimension}").share() ** (1 / share)
        for name, family in (TRIANGLE_FAMILIES if triangles else FAMILIES).items()
        for dimension, share in enumerate(family.shares, 1)
        if share
    }
    return max(lots, key=lots.__getitem__)


def problem_of(seed: int, triangles: bool = False) -> Problem:
    name, dimension = kind_of(seed, triangles)
    problem = (FAMILIES | TRIANGLE_FAMILIES)[name].draw(Draw(f"problem {seed}", dimension))
    if triangles:
        return on_triangles(problem, Draw(f"mode {seed}"))
    return replace(problem, mode=mode_for(problem, Draw(f"mode {seed}")))
