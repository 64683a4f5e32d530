"""The derivative of a formula in u."""

import numpy as np
import pytest

from fracfem_cli.formulas import parser
from fracfem_cli.formulas.derivative import derivative
from fracfem_cli.formulas.evaluation import plain_floats


@pytest.mark.parametrize(
    "text",
    [
        "u^3/(1 + u) - 2^u", "exp(-u)*sqrt(u)*log(u) + expm1(u)*log1p(u)", "gamma(u)*erf(u)",
        "sin(u)*cos(u)*tan(u)*atan(u) + sinh(u)*cosh(u)*tanh(u)", "besselj(1, u)*asin(u)",
        "where(u > 0.5, abs(u - 0.7), min(u, 0.2)*max(u, 0.3))",
    ],
)  # fmt: skip
def test_derivatives_match_differences(text):
    tree, u = parser.parse(text), np.random.default_rng(0).uniform(0.1, 0.9, 20)
    above, below = (plain_floats(tree, {"u": u + step}) for step in (1e-6, -1e-6))
    assert derivative(tree, {"u": u}, "u") == pytest.approx((above - below) / 2e-6, abs=1e-7)
