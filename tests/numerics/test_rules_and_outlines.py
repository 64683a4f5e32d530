import numpy as np
import pytest
from flint import arb

from fracfem_cli.errors import InputError
from fracfem_cli.numerics import gauss_rules, memory, outlines
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.numerics.outlines import OUTLINE_NODES, polynomial_fit


@pytest.mark.guards(gauss_rules, "_end_inset", lambda arithmetic: arb(0))
def test_lobattos_rule_does_not_see_a_jump_at_either_end():
    nodes, weights = gauss_rules.lobatto.__wrapped__(6, DOUBLE)  # past the cache
    inside = (nodes > 0) & (nodes < 1)
    assert weights @ inside == pytest.approx(1, rel=1e-14)


def fit_of(function):
    """Return whether a polynomial fits on [0, 1], and the range that it allows the function."""
    samples = function(OUTLINE_NODES)[None, :]
    [fits], [overshoot] = polynomial_fit(samples, np.ptp(samples, axis=1), np.zeros(1))
    return fits, samples.min() - overshoot, samples.max() + overshoot


@pytest.mark.guards(outlines, "_OVERSHOOT", 0)
@pytest.mark.guards(outlines, "_MONOTONE_MARGIN", 0)
def test_an_extreme_between_the_samples_is_allowed_for():
    for centre in np.linspace(0, 1, 41):
        fits, low, _ = fit_of(lambda x, centre=centre: (x - centre) ** 2)
        assert fits
        assert low <= 0


@pytest.mark.guards(outlines, "_MONOTONE_MARGIN", 1e300)
def test_a_monotone_function_keeps_the_range_of_its_ends():
    assert fit_of(lambda x: x + x**2 / 8) == (True, 0, 1.125)


@pytest.mark.guards(outlines, "_SMOOTH_TAIL", 1.0)
def test_no_polynomial_fits_a_kink():
    fits, _, _ = fit_of(lambda x: np.abs(x - 0.4))
    assert not fits


@pytest.mark.guards(memory, "_USABLE_SHARE", 1)
def test_a_request_that_leaves_no_room_for_python_is_refused(monkeypatch):
    limit = 2**29
    interpreter = 2**25  # less than it takes with NumPy and SciPy
    monkeypatch.setattr(memory, "group_limits", lambda: [limit])
    monkeypatch.setattr(memory, "capacity", memory.capacity.__wrapped__)  # past the cache
    memory.require(limit / 2, "this", "")
    with pytest.raises(InputError, match="GiB of memory"):
        memory.require(limit - interpreter, "this", "")
