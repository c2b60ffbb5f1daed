from trnrp.adp.stopping import Converged, CurvePoint, NoImprovement


def curve(batches, **last):
    points = [CurvePoint(10_000 * batch, 50, 9.0, 100.0, 0.05) for batch in range(batches + 1)]
    return [*points[:-1], points[-1]._replace(**last)]


def test_the_papers_rule_needs_three_batches_after_the_warm_up():
    assert [Converged()(curve(batches)) for batches in (2, 12, 13)] == [None, None, "converged"]


def test_the_papers_rule_goes_on_after_a_new_state():
    assert Converged()(curve(13, states=51)) is None


def test_the_papers_rule_remembers_a_large_change_for_three_batches():
    points = curve(13, change=0.2) + curve(16)[14:]
    assert [Converged()(points[:end]) for end in (14, 15, 16, 17)] == [None, None, None, "converged"]


def test_no_improvement_counts_from_the_least_cost():
    points = curve(2, cost=8.0) + curve(5)[3:]
    assert [NoImprovement(3)(points[:end]) for end in (5, 6)] == [None, "no improvement"]
