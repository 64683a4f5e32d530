"""The history of an evolution, and how it compares with an exact solution."""

from fracfem_cli.api.time_driver import TimeDriver
from fracfem_cli.errors import OTHER_OPERATORS, AccuracyError, InputError
from fracfem_cli.estimation.time_answer import StateErrors
from fracfem_cli.fem.space import Space
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.numerics.arithmetic import largest
from fracfem_cli.report.decimals import cell
from fracfem_cli.report.tables import Row
from fracfem_cli.sweeps.cases import Case

from . import accuracy
from .evolve_tables import Shown

# Shares of max |u|, both empirical: below the first, `exact` counts as zero at t = 0, and above
# the second, a final error gets a note.
_NEGLIGIBLE = 1e-9
_SUSPICIOUS = 1e-4
_REFUTED = 4  # but only if it is so many times the estimate


def notes_on_times(case: Case) -> list[str]:
    schedule = case.schedule
    if schedule is None or schedule.times[-1] == schedule.until:
        return []
    return [f"u at until = {as_text(schedule.until)} is not shown; add that to times."]


def history_rows(
    case: Case, driver: TimeDriver, space: Space, shown: list[Shown], notes: list[str]
) -> list[Row]:
    """Make a row of norms for each state. `notes` gets the first time that `exact` has no value."""
    rows = []
    faults = []
    for state, errors in shown:
        u = state.values
        numbers = {
            "t": state.t,
            "integral": space.integral(u),
            "l2": space.grid.norm(u),
            "u_max": largest(u),
        }
        if case.settings.exact:
            try:
                exact = driver.exact_values(space, state.t)
                numbers["error_nodal"] = largest(exact - u[space.grid.inner])
            except (InputError, AccuracyError) as error:
                numbers["error_nodal"] = None
                faults.append(f"at t = {state.t:.6g}, {error}")
        row = {name: cell(value, None) for name, value in numbers.items()}
        rows.append(row | {"error_estimate": accuracy.estimate_cell(errors.largest)})
    if faults:
        notes.append(f"the error is left empty where exact has no value, as {faults[0]}.")
    return rows


def notes_on_exact(
    case: Case, driver: TimeDriver, space: Space, history: list[Row], own: StateErrors
) -> list[str]:
    """Say why u is further from `exact` than its `own` error at the end explains, if it is."""
    if _lacks_initial_values(case, driver, space, history):
        return [
            "initial was not given, so u starts from 0, while exact does not. Give exact's "
            "value at t = 0 as initial."
        ]
    final = history[-1]
    distance = float(final["error_nodal"] or 0)
    if distance <= max(_SUSPICIOUS * float(final["u_max"]), _REFUTED * own.largest):
        return []
    return [
        f"`exact` is not the solution of this problem. It ends {distance:.1e} away from the "
        f"computed one, whose own error is about {own.largest:.0e}. {OTHER_OPERATORS}"
    ]


def _lacks_initial_values(case: Case, driver: TimeDriver, space: Space, history: list[Row]) -> bool:
    """Tell whether u starts from 0 by default, although `exact` does not."""
    if case.settings.initial is not None:
        return False
    try:
        exact_size = largest(driver.exact_values(space, 0))
    except (InputError, AccuracyError):
        return False
    peak = max(float(row["u_max"]) for row in history)
    scale = peak or _NEGLIGIBLE  # a u that stays 0 gives no scale
    return exact_size > _NEGLIGIBLE * scale
