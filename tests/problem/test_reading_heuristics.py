"""Each special rule for callables and single values, on an input that needs it."""

import math

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.problem import signatures, user_function, values
from fracfem_cli.problem.user_function import UserFunction

X = np.linspace(-1, 1, 1001)


def adapted(function, further=()):
    return UserFunction(function, "f", ("x",), further)


@pytest.mark.guards(UserFunction, "_check", lambda *_: None)
def test_an_array_that_differs_from_its_points_is_refused():
    with pytest.raises(ff.InputError, match="one at a time"):
        adapted(lambda x: x / np.linalg.norm(x))({"x": X})


@pytest.mark.guards(user_function._Audit, "__init__", lambda self: setattr(self, "checks_left", 0))
def test_the_first_array_is_checked_densely():
    truncating = np.vectorize(lambda x: 1 if abs(x - 0.37) > 0.01 else 1.9)
    with pytest.raises(ff.InputError, match="one at a time"):
        adapted(truncating)({"x": X})


@pytest.mark.guards(user_function, "_Unreadable", lambda: X)
def test_one_value_for_an_array_is_not_taken_for_a_constant():
    assert adapted(lambda x: np.linalg.norm(x))({"x": X}) == pytest.approx(np.abs(X))


@pytest.mark.guards(UserFunction, "_as_arrays_of_one", lambda self, values: values)
def test_a_callable_that_indexes_its_point_gets_an_array_of_one():
    assert adapted(lambda x: x[0] + 1).at_point({"x": 0.5}) == 1.5


@pytest.mark.guards(user_function, "_CHECKED_CALLS", math.inf)
def test_checks_grow_rare_after_many_arrays():
    dimensions = []
    function = adapted(lambda x: dimensions.append(np.ndim(x)) or x)
    for _ in range(400):
        function({"x": X})
    dimensions.clear()
    for _ in range(160):
        function({"x": X})
    assert dimensions.count(0) <= 2 * dimensions.count(1)


@pytest.mark.guards(signatures, "_misplaced", lambda *_: False)
def test_a_time_where_there_is_none_is_not_taken_for_y():
    with pytest.raises(ff.InputError, match="evolve"):
        UserFunction(lambda x, t: t, "f", ("x", "y"), ())


@pytest.mark.guards(signatures, "_LOOK_ALIKES", {})
def test_a_parameter_called_time_gets_a_note():
    assert "read as a coordinate" in adapted(lambda time: time, ("t",)).note


@pytest.mark.guards(signatures, "_note_on_default", lambda *_: "")
def test_a_time_with_a_default_gets_a_note():
    assert "keeps its default" in adapted(lambda x, t=0: x + t, ("t",)).note


@pytest.mark.guards(values, "_RANGE_ROUNDING", 0)
def test_a_range_in_irrational_steps_ends_at_its_stop():
    for parts in range(3, 12):
        points = values.numbers(f"0:pi/{parts}:pi")
        assert len(points) == parts + 1
        assert points[-1] == values.number("pi")
