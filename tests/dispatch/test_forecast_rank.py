import pytest

from trnrp.dispatch.session import Dispatch
from trnrp.instances.generator import generate


@pytest.mark.parametrize(("storms", "rank"), [(20, 19), (29, 27), (30, 28)])
def test_a_new_storm_outlasts_the_90_percent_time_at_most_one_time_in_ten(storms, rank, tmp_path):
    """It outlasts the kth of n with chance 1 − k / (n + 1), so k is the least with k / (n + 1) ≥ 0.9."""
    dispatch = Dispatch.start(generate(16, 0.5, 1.5, seed=1000), tmp_path / "j", "greedy")
    status = dispatch.status(scenarios=storms, time_limit=None)
    ends = sorted(times[-1] for times, _ in status._forecast.steps)
    assert ends[rank - 2] < ends[rank - 1] == status.areas[0].p90 < ends[rank]
