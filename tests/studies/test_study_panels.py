"""The rules by which studies choose what their panels show."""

import math

import numpy as np
import pytest

from fracfem_cli.report import drawing
from fracfem_cli.studies import against_n, colour_panels, curve_panels, eig_panels, evolve_panels


@pytest.fixture
def panels_of(fracfem, monkeypatch):
    """Run a command, and return its panels without drawing them."""
    panels = []

    def keep(name, shown):
        panels.extend(shown)
        return {}

    def run(line):
        fracfem(line, plot=True)
        return panels

    monkeypatch.setattr(drawing, "figure_files", keep)
    return run


@pytest.mark.guards(against_n, "unresolved", lambda row, column: False)
def test_an_error_that_is_only_rounding_is_not_drawn():
    rows = [
        {"error_max": "1e-3", "unresolved": ""},
        {"error_max": "1e-16", "unresolved": "nodal max"},
    ]
    assert against_n.column_logs(rows, "error_max") == pytest.approx([-3, math.nan], nan_ok=True)


@pytest.mark.guards(eig_panels, "_CLEAR_OF_ROUNDING", 0)
def test_a_change_of_an_eigenvalue_that_is_only_rounding_is_not_drawn():
    eigenvalues = {"8": "1.1", "16": "1.000000001", "32": "1.000000002"}
    rows = [{"k": "1", "N": N, "eigenvalue": v, "floor": "1e-9"} for N, v in eigenvalues.items()]
    assert eig_panels._changes(rows).y == pytest.approx([-1, math.nan], nan_ok=True)


@pytest.mark.guards(curve_panels, "_LEAST_ZOOM", math.inf)
@pytest.mark.guards(curve_panels, "_VISIBLE", 0)
def test_a_narrow_eigenfunction_fills_its_panel(panels_of):
    """It is exp(-x²/2), which is above 1% for |x| < 3, and below 1e-7 for |x| > 6."""
    line = "eig --s 1 --k 1 --potential x^2 --interval=-16,16 --mesh uniform -N 128"
    [curve] = panels_of(line)[0].curves
    assert -6 < curve.x.min() < -3
    assert 3 < curve.x.max() < 6


@pytest.mark.guards(evolve_panels, "_LABEL_DIGITS", [4])
def test_close_times_each_get_a_profile(panels_of):
    line = "evolve --s 1 -N 4 --initial 1 --tol 1e-2 --times 0,0.099998,0.099999,0.1"
    assert len(panels_of(line)[0].curves) == 4


@pytest.mark.guards(colour_panels, "_FAINT", 0)
def test_a_snapshot_that_has_faded_gives_its_size(panels_of):
    """u falls like exp(-π² t/2), which at t = 1 is below 1%."""
    line = "evolve --s 1 --domain square -N 2 --initial 1 --tol 1e-2 --times 0,1"
    first, last, _ = panels_of(line)
    assert "max |u|" not in first.title
    assert "max |u|" in last.title


@pytest.mark.guards(evolve_panels, "_CROWDED", 0)
@pytest.mark.guards(evolve_panels, "_CROWDED", 1)
def test_times_that_span_decades_get_a_logarithmic_axis():
    assert evolve_panels._spread_over_decades(np.array([0, 0.01, 1, 100]))
    assert not evolve_panels._spread_over_decades(np.linspace(0, 100, 1001))
