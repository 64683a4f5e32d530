"""Counts the work of error control, for the rules that only save time."""

import math

from fracfem_cli.estimation.goals import Goal


def sizes_solved(monkeypatch, most=math.inf):
    """A list that gains the N of each mesh that is solved from now on. A larger N than `most`
    fails the test before it is solved."""
    sizes = []
    on_space = Goal.on_space

    def counted(goal, space):
        sizes.append(space.grid.mesh.N)
        assert sizes[-1] <= most
        return on_space(goal, space)

    monkeypatch.setattr(Goal, "on_space", counted)
    return sizes
