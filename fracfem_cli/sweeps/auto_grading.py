"""The grading `auto`, which is 2/s until a viscosity makes that needless.

Below the length at which viscosity takes over, u is linear in the distance from the boundary, and
the exponent 2 suffices. A steeper mesh only lengthens its other elements. On a union of boxes it
also puts tiny elements where u is not zero, and there the rounding of ν/h would drown the rest.
"""

import math
from fractions import Fraction

from fracfem_cli.api.mesh_choice import plain_mesh
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.inputs.run_values import Settings
from fracfem_cli.inputs.swept import constant_arguments
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.problem.grading_rule import GradingRule
from fracfem_cli.problem.problem import read_problem

# The layer is to span four elements. On a Beta mesh of the usual size, each unit of α makes those
# about so many times shorter.
_SHORTENING = 8


def exponent_of(rule: GradingRule, name: str, s: Fraction, combination: Settings) -> Fraction:
    """Evaluate a rule, for settings that have one value of each constant."""
    domain = combination.region.bounded_part
    if rule.is_auto and (own := geometry_of(domain).auto_grading(domain, s)):
        return own
    if not rule.is_auto or s >= 1 or "viscosity" not in combination.used:
        return rule.at(s, name)
    symbol = read_problem(combination.region, s, **constant_arguments(combination)).symbol
    if not symbol.viscosity:
        return rule.at(s, name)
    length = plain_mesh(combination.region).grid(DOUBLE).length
    depth = max(math.log(length) - symbol.log_crossover, 0)
    return min(2 / s, Fraction(2 + round(depth / math.log(_SHORTENING))))
