"""Work is counted in calls, since no test may time anything."""

import math


def limit_calls(monkeypatch, owner, name, most=math.inf):
    """A list that gains an entry for each call of this function. One too many fails the test."""
    calls = []
    function = getattr(owner, name)

    def counted(*arguments):
        calls.append(name)
        assert len(calls) <= most, f"too many calls of {name}"
        return function(*arguments)

    monkeypatch.setattr(owner, name, counted)
    return calls
