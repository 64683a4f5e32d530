import math

import pytest

from fracfem_cli.paper import judges
from fracfem_cli.paper.verdicts import HOLDS


@pytest.mark.guards(judges, "_extrapolated_slope", judges._finest_slope)
def test_a_law_on_boxes_is_confirmed_though_small_meshes_are_off_by_one_over_N():
    family = {"s": "0.5", "alpha": "2", "beta": "2"}
    rows = [family | {"N": str(N), "cond": repr(N**2 * math.exp(10 / N))} for N in (10, 20, 40)]
    [claim] = judges.cond_in_the_plane("")(
        {"cond": rows, "fits": [family | {"slope_predicted": "2"}]}
    )
    assert claim.verdict == HOLDS
