from datetime import UTC, datetime

import numpy as np
import pytest

from gridmend.solvers.network.snapshot import Change, Snapshot, apply_snapshot
from gridmend.solvers.powerflow.solve import solve
from tests.grids import changed, grid


@pytest.mark.parametrize("closes", [True, False])
def test_the_charging_of_a_half_open_line_counts_once_whether_a_snapshot_closes_it_or_not(closes):
    line = (0, 1, 0.1, 100, {"b_from_pu": 0.1, "b_to_pu": 0.1})
    whole = grid([line, line], [(0, 50, 200)], [(1, 50, 10)])
    half_open = grid([line, line], [(0, 50, 200)], [(1, 50, 10)], [(1, 20, {"part_of": "L1"})])
    half_open = changed(half_open, "branches", 1, in_service=False)
    change = {("branches", "in_service"): Change(np.array([1]), np.array([closes]))}
    seen = apply_snapshot(half_open, Snapshot(datetime.now(UTC), change))
    assert solve(seen).vm_pu == pytest.approx(solve(whole if closes else half_open).vm_pu)
