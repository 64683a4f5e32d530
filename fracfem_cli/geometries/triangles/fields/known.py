"""The solution for a constant f on a disc or an ellipse.

On the unit disc, (-Δ)^s (1 - r²)^s = 4^s Γ(1 + s)². That function is a mean of ridge functions, one
for each direction θ, and each of those has a constant image in the disc too. Stretching the disc to
the radii a and b multiplies that image by (cos²θ/a² + sin²θ/b²)^s, whose mean is
b^-2s ₂F₁(-s, 1/2; 1; 1 - b²/a²).
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from fracfem_cli.geometries.common.fields import Constant, PointField
from fracfem_cli.geometries.triangles.shapes.outlines import Ellipse
from fracfem_cli.numerics.arithmetic import DOUBLE, Array, Number, ball


class ConstantLoad(Constant):
    """It knows the order, which its solution needs."""

    def __init__(self, value: float, note: str, s: Fraction | None) -> None:
        super().__init__(value, note)
        self.s = s


class EllipseSolution(PointField):
    """u = height · (1 - r²)^s, where r is 1 on the ellipse."""

    closed_form = True

    def __init__(self, f: float, ellipse: Ellipse, s: Fraction, diffusion: Fraction) -> None:
        b, a = sorted(ellipse.radii)

        def gain() -> Number:
            mean = ball(1 - (b / a) ** 2).hypgeom_2f1(ball(-s), arb(0.5), 1)
            return ball(b / 2) ** ball(2 * s) / (ball(1 + s).gamma() ** 2 * mean * ball(diffusion))

        self._ellipse = ellipse
        self._power = float(s)
        self._height = f * float(DOUBLE.constant(gain))
        self.work = f * self._height * ellipse.signed_area / float(1 + s)  # ∫ f u

    def at(self, coordinates: Sequence[Array]) -> Array:
        triples = zip(coordinates, self._ellipse.centre, self._ellipse.radii, strict=True)
        x, y = ((x - float(centre)) / float(radius) for x, centre, radius in triples)
        return self._height * np.maximum(1 - x * x - y * y, 0) ** self._power
