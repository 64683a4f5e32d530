"""The choice of a quadrature rule that sees a reaction's features wherever they move."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.fields import SOME_U, Field, Reaction
from fracfem_cli.fem.space import Space, TermRule
from fracfem_cli.numerics.arithmetic import Array

# These three are by dimension, and empirical.
_MOST_DENSITY = {1: 256, 2: 4, 3: 2}  # of the panels on which moving features are sought
_MARGIN = {1: 4, 2: 2, 3: 2}  # the density that is used, over that which was tried
_MISSED = {1: 1e-5, 2: 1e-3, 3: 1e-3}  # a larger error of the loads shows a feature between samples
_TRIAL_ACCURACY = 100  # the rules that are compared are so many times more accurate than that
_ERROR_SAFETY = 3  # times the rules' own estimates of their errors, which may be low


def rule_for(
    space: Space, reaction: Reaction, snapshots: Sequence[tuple[float, Field]], tolerance: float
) -> TermRule:
    """Make a rule on panels so short that they see the reaction's moving features.

    At the times of the `snapshots`, that is checked against reference rules, whose panels are cut
    where the features then are.
    """
    if not snapshots:
        return space.term_rule(reaction, tolerance)
    dimension = space.grid.mesh.domain.dimension
    missed = _MISSED[dimension]
    trial_tolerance = missed / _TRIAL_ACCURACY
    references = [
        (t, space.term_rule(reaction, trial_tolerance, shapes=[shape])) for t, shape in snapshots
    ]
    u = np.full(np.prod(space.grid.shape), SOME_U)
    density = 1
    while density <= _MOST_DENSITY[dimension]:
        # Samples may hit a feature by luck. If far fewer of them do, these are sure to.
        trial = space.term_rule(reaction, trial_tolerance, density / _MARGIN[dimension])
        if not any(_differ(trial, reference, t, u, missed) for t, reference in references):
            return space.term_rule(reaction, tolerance, density)
        density *= 2
    raise AccuracyError(
        "f or the potential has a moving feature that is too narrow to follow",
        "Widen it, and keep its integral: a mesh cannot tell the difference below the size "
        "of its elements.",
    )


def _differ(trial: TermRule, reference: TermRule, t: float, u: Array, share: float) -> bool:
    """Tell whether the rules' loads differ by more than this share, beyond their own errors."""
    trial_loads = trial.loads(t, u)
    reference_loads = reference.loads(t, u)
    estimates = (trial.errors(t), reference.errors(t))
    known_error = sum(errors.sum() for errors in estimates if errors is not None)
    allowed = share * np.abs(reference_loads).sum() + _ERROR_SAFETY * known_error
    return bool(np.abs(trial_loads - reference_loads).sum() > allowed)
