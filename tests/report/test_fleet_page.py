from dataclasses import replace

import numpy as np
import pytest

from tests.browser import HOSTILE, part, pixels
from tests.support import random_instance, three_nodes
from trnrp.certification.certify import certify
from trnrp.fleet.rules import Scout
from trnrp.heuristics.baselines import NearestNeighbour
from trnrp.instances.examples import ieee13
from trnrp.model.crew import Crew
from trnrp.model.fleet_simulator import FleetStorm
from trnrp.model.fleet_state import FleetState
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.report.crew_colours import crew_colour
from trnrp.report.fleet_replay import fleet_track
from trnrp.report.page import write_certificate_report, write_crew_comparison_report, write_evaluation_report
from trnrp.report.replay import FAULT, run_frames
from trnrp.study.crew_counts import compare_crews
from trnrp.study.evaluate import evaluate


def with_priorities(instance, seed):
    priorities = np.random.default_rng(seed).integers(0, 4, len(instance)).tolist()
    return replace(
        instance, nodes=[replace(n, priority=p) for n, p in zip(instance.nodes, priorities, strict=True)]
    )


@pytest.mark.parametrize("seed", range(20))
def test_each_frame_shows_what_the_simulator_knew_then(seed):
    instance = with_priorities(random_instance(seed, 15), seed)
    start = FleetState.start(instance, [Crew("a"), Crew("b"), Crew("c", ready_at=2.0)])
    storm, policy, rounds = FleetStorm(start, sample_scenarios(start.outage, 1, seed)[0]), Scout(), {}
    while not storm.state.done:
        storm.send(policy.orders(storm.state))
        rounds[round(storm.state.time, 9)] = storm.state, storm.cost
    frames, marks, compared = fleet_track(storm.run()).frames, {}, 0
    for frame, following in zip(frames, [*frames[1:], None], strict=True):
        marks.update(frame.marks)
        if round(frame.time, 9) in rounds and not (following and following.time - frame.time < 1e-9):
            state, cost = rounds[round(frame.time, 9)]
            faults = {node for node, mark in marks.items() if mark == FAULT}
            # A trip of no length arrives after the orders of its instant.
            reached = {
                v.stop for v in storm.run().visits if v.sent_at == v.arrived_at == frame.time < v.finished_at
            }
            assert faults == state.outage.known_faults | state.under_repair | reached
            assert (frame.dark, frame.cost) == pytest.approx((state.outage.customers_dark, cost))
            compared += 1
    assert compared
    assert (frames[-1].dark, frames[-1].cost) == pytest.approx((0, storm.cost))


def test_one_crews_frames_count_priorities_in_the_cost():
    start = FleetState.start(with_priorities(ieee13(), 1), 1).outage
    run = simulate(NearestNeighbour(), start, sample_scenarios(start, 1, 0)[0])
    assert run_frames(run)[-1].cost == pytest.approx(run.cost)


def test_crews_are_replayed_by_the_clock_with_a_timeline(opened, path):
    crews = [Crew("North"), Crew(HOSTILE)]
    evaluation = evaluate(
        ieee13(), ["scout", "greedy"], crews=crews, scenarios=[frozenset({0, 3, 6})], jobs=1
    )
    write_evaluation_report(evaluation, path)
    page = opened()
    at_start, timeline = pixels(page), part(page, "timeline").first
    colours = timeline.locator(".repairing").evaluate_all(
        "bars => bars.map(bar => bar.getAttribute('stroke'))"
    )
    assert colours == [crew_colour(0), crew_colour(1)]
    bars = "".join(
        timeline.locator(".repairing").evaluate_all("bars => bars.map(bar => bar.getAttribute('d'))")
    )
    assert bars.count("M") == 3
    page.keyboard.press("ArrowRight")
    assert all(now != then for now, then in zip(pixels(page), at_start, strict=True))
    timeline.click()
    assert 0.3 < part(page, "slider").evaluate("slider => slider.value / slider.max") < 0.7
    part(page, "slider").press("End")
    costs = [readings.locator("dd").last.inner_text() for readings in part(page, "readings").all()]
    assert list(map(float, costs)) == pytest.approx(
        sorted(p.cost.value for p in evaluation.policies), rel=1e-3
    )
    assert page.locator("img").count() == 0


def test_a_fleets_certificate_has_its_replay(opened, path):
    write_certificate_report([certify(three_nodes(), ["scout"], crews=2, scenarios=10, jobs=1)], path)
    page = opened()
    assert page.inner_text(".facts").endswith("2 crews")
    assert part(page, "timeline").is_visible()


def test_the_number_of_crews_gets_three_charts(opened, path):
    comparison = compare_crews(ieee13(), [1, 2, 5], ["scout", "greedy"], scenarios=10, jobs=1)
    write_crew_comparison_report(comparison, path)
    page = opened()
    charts = part(page, "charts").locator("svg")
    labels = charts.evaluate_all("charts => charts.map(chart => chart.ariaLabel)")
    assert labels == ["Cost (customer-minutes)", "SAIDI (minutes)", "Time to restore 90% (minutes)"]
    charts.nth(1).hover(position={"x": 300, "y": 100})
    heading, scout, _ = part(page, "charts").locator(".tip:visible").inner_text().split("\n")
    assert heading == "Crews: 5"
    assert float(scout.split()[1]) == pytest.approx(comparison.by_policy()["scout"][5].saidi.value, rel=1e-3)
