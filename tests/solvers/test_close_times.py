"""Output times and jumps that nearly coincide."""

import pytest

import fracfem_cli as ff
from fracfem_cli.equations import time_factors

MESH = ff.uniform_mesh(4)


def final(f, times, tol=1e-6):
    run = ff.evolve(MESH, 0.5, 1, initial=1, f=f, times=[*times, 1], tol=tol)
    assert run.times.tolist() == sorted([*times, 1])
    return run.states[-1].values


@pytest.mark.long
@pytest.mark.parametrize("tol", [1e-6, 1e-11])
@pytest.mark.parametrize("times", [[0.1 * 3], [0.3 - 1e-16], [0.3 + 1e-12], [0.5, 0.5 + 1e-12]])
def test_further_output_times_change_nothing(times, tol):
    assert final("t > 0.3", times, tol) == pytest.approx(final("t > 0.3", [], tol), abs=2 * tol)


@pytest.mark.slow
@pytest.mark.guards(time_factors, "_without_overlaps", lambda spans: spans)
def test_a_very_short_pulse_is_integrated():
    short, longer = (final(f"(0.5 < t < 0.5 + 2^-{k})*2^{k}", []) for k in (36, 26))
    assert short == pytest.approx(longer, abs=2e-6)
