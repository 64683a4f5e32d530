"""The rules by which studies keep or drop digits, fit and predict rates, and add notes."""

import math
from decimal import Decimal

import pytest

from fracfem_cli.geometries.boxes.domain import Boxes
from fracfem_cli.studies import (
    accuracy,
    assemble,
    converge,
    eig,
    eigenvalue_rates,
    evolve_history,
    fits,
    mesh_file,
    solve,
)

LOWEST = math.pi**2 / 4  # eigenvalue on (-1, 1) for s = 1, with the eigenfunction cos(πx/2)
RATE_TOLERANCE = 0.1  # as for the paper's claims


def never(*arguments):
    return False


def eigenvalue_rows(rate, rounding_errors):
    """Tabulate λ_N = 1 + N^-rate, spoilt by these errors, for N = 10, 100 and so on."""
    rows = []
    for power, error in enumerate(rounding_errors, 1):
        value = 1 + Decimal(10) ** (-rate * power) + Decimal(error)
        rows.append({"N": str(10**power), "eigenvalue": f"{value:.20f}", "floor": error})
    return rows


@pytest.mark.guards(eigenvalue_rates, "_CLEAR_OF_ROUNDING", 0)
def test_an_eigenvalues_rate_leaves_out_changes_that_rounding_spoils():
    rows = eigenvalue_rows(2, ["0", "0", "0", "6e-7"])
    assert eigenvalue_rates.eigenvalue_rate(rows) == pytest.approx(2)


@pytest.mark.guards(
    eigenvalue_rates, "_rounding_error", lambda middle, fine: Decimal(fine["floor"])
)
def test_an_eigenvalues_rate_leaves_out_changes_in_the_last_digit_written():
    rows = [
        {"N": str(N), "eigenvalue": f"{1 + N**-2:.5f}", "floor": "1e-20"}
        for N in (4, 8, 16, 32, 64, 128, 256, 512)
    ]
    assert eigenvalue_rates.eigenvalue_rate(rows) == pytest.approx(2, abs=RATE_TOLERANCE)


@pytest.mark.guards(eigenvalue_rates, "_LEAST_RATE", -20)
def test_an_eigenvalue_that_runs_away_has_no_rate():
    assert eigenvalue_rates.eigenvalue_rate(eigenvalue_rows(-1, ["0", "0", "0"])) is None


@pytest.mark.guards(fits, "_FINEST", 99)
def test_a_rate_is_not_spoilt_by_the_coarsest_meshes():
    rows = [{"N": str(N), "error": repr(N**-2.0 + 1e3 * N**-5.0)} for N in (4, 8, 16, 64, 128, 256)]
    assert fits.rate(rows, "error") == pytest.approx(2, abs=RATE_TOLERANCE)


@pytest.mark.guards(fits, "_OBSERVED_MESHES", ("geometric",))
def test_no_rate_is_predicted_on_a_geometric_mesh(fracfem):
    rows = fracfem("converge --s 0.5 --mesh geometric -N 4,8").table("fits")
    assert not any(row["rate_predicted"] for row in rows)


@pytest.mark.guards(converge, "_follows_the_laws", lambda case, norm: True)
def test_no_rate_is_predicted_for_a_solution_that_may_be_smoother(fracfem):
    """u = (1 - x²)^(s+1) beats the law for f = 1, which gives the maximum error the rate s."""
    problem = "--f '4^s*gamma(s+2)*gamma(s+1/2)/sqrt(pi)*(1 - (2*s+1)*x^2)' --exact '(1-x^2)^(s+1)'"
    rows = fracfem(f"converge --s 0.5 --mesh uniform -N 16,32 {problem}").table("fits")
    [fit] = [row for row in rows if row["norm"] == "max"]
    assert float(fit["rate"]) > 1
    assert fit["rate_predicted"] == ""


@pytest.mark.guards(converge, "_STALLED_RATE", -math.inf)
def test_an_error_that_stops_falling_questions_exact(fracfem):
    run = fracfem("converge --s 1 --mesh uniform -N 16,32 --exact '0.6*(1 - x^2)'")
    assert "the error has stopped falling" in run.text


@pytest.mark.guards(fits, "unresolved", never)
def test_an_error_that_has_reached_rounding_does_not_question_exact():
    rows = [{"N": N, "error_l2": "1e-16", "unresolved": "l2"} for N in ("16", "32")]
    assert not converge._has_stalled(rows)


@pytest.mark.guards(Boxes, "is_product", True)
def test_no_slope_is_predicted_on_a_domain_with_an_inner_corner(fracfem):
    [fit] = fracfem("cond --s 1 --domain L -N 4,8").table("fits")
    assert not any(cell for name, cell in fit.items() if "predicted" in name)


@pytest.mark.guards(eig, "_fewest_unknowns", lambda settings: math.inf)
def test_the_default_k_fits_a_tiny_mesh(fracfem):
    assert fracfem("eig --s 1 -N 3").column("eigenvalues", "k") == [1, 2]


@pytest.mark.guards(eig, "_SPARE_ELEMENTS", -math.inf)
def test_the_starting_mesh_has_room_for_a_large_k(fracfem):
    eigenvalues = fracfem("eig --s 1 --k 16 --tol 0.1").column("eigenvalues", "eigenvalue")
    assert eigenvalues == pytest.approx([LOWEST * k**2 for k in range(1, 17)], rel=0.1)


@pytest.mark.guards(accuracy, "_LIMIT_GAIN", 1)
def test_an_extrapolated_eigenvalue_keeps_the_digits_that_it_gains(fracfem):
    """Here λ_h = λ (1 + λh²/12 + λ²h⁴/360 + …), so extrapolation from 2h leaves λ³h⁴/90."""
    [limit] = fracfem("eig --s 1 --mesh uniform --k 1 -N 64").column("eigenvalues", "extrapolated")
    remainder = LOWEST**3 * (2 / 64) ** 4 / 90
    assert limit == pytest.approx(LOWEST, abs=2 * remainder)


@pytest.mark.guards(solve, "_integral_error", lambda answer: 0)
def test_the_digits_shown_of_the_integral_are_right(fracfem):
    """u = √(1 - x²), so ∫u = π/2."""
    lines = fracfem("solve --s 0.5 -N 32").text.splitlines()
    [cells] = [line.split() for line in lines if line.split()[:3] == ["0.5", "4", "32"]]
    integral = Decimal(cells[4])
    assert abs(float(integral) - math.pi / 2) <= 10.0 ** integral.as_tuple().exponent


@pytest.mark.guards(mesh_file, "_LEAST_DIGITS", 0)
def test_a_mesh_written_with_few_digits_reads_back_the_same(fracfem):
    fracfem("assemble --s 0.5 --alpha 2.5 -N 8 --precision 3", out="rough")
    reread = fracfem("assemble --s 0.5 --mesh rough/mesh.csv", out="reread")
    direct = fracfem("assemble --s 0.5 --alpha 2.5 -N 8")
    assert reread.column("mesh", "x") == pytest.approx(direct.column("mesh", "x"), abs=1e-12)


@pytest.mark.guards(assemble, "_UNDERFLOW", 0)
def test_entries_below_the_range_of_float64_get_a_note(fracfem):
    """The corner entry is about the square of the end hats' width, which is below 1e-170."""
    assert "lose digits" in fracfem("assemble --s 0.3 --alpha 200 -N 64").text


def test_true_zeros_get_no_note(fracfem):
    assert "lose digits" not in fracfem("assemble --s 1 -N 8").text


# For s = 1 its solution is u = t cos(πx/2).
GROWTH = "evolve --s 1 --mesh uniform -N 16 --times 0.1 --tol 1e-3 --f 'cos(pi*x/2)*(1 + pi^2/4*t)'"


@pytest.mark.guards(evolve_history, "_NEGLIGIBLE", 0)
@pytest.mark.guards(evolve_history, "_REFUTED", 0)
def test_an_exact_that_is_right_but_for_rounding_gets_no_note(fracfem):
    assert "Note" not in fracfem(f"{GROWTH} --exact '(t + 1e-15)*cos(pi*x/2)'").text


@pytest.mark.guards(evolve_history, "_REFUTED", math.inf)
def test_a_wrong_exact_gets_a_note(fracfem):
    assert "`exact` is not the solution" in fracfem(f"{GROWTH} --exact '1.1*t*cos(pi*x/2)'").text


@pytest.mark.guards(evolve_history, "_lacks_initial_values", never)
def test_an_exact_that_does_not_start_from_zero_asks_for_initial(fracfem):
    assert "initial was not given" in fracfem(f"{GROWTH} --exact '(t + 1)*cos(pi*x/2)'").text
