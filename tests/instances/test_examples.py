import pytest

from trnrp.instances.examples import ieee13


def test_ieee13_has_its_published_line_lengths():
    feeder = ieee13()
    feet = {
        feeder.ids[node]: 440 * feeder.travel_time(node, parent)
        for node, parent in enumerate(feeder.parent)
        if parent >= 0
    }
    assert len(feeder) == 13
    assert sum(feet.values()) == pytest.approx(8200)
    assert [feet[name] for name in ("632", "652", "680")] == pytest.approx([2000, 800, 1000])
