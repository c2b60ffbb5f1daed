import math

import numpy as np
import pytest

from tests.fleet.plain import RandomOrders, random_fleet
from trnrp import FleetState, generate, sample_scenarios, simulate_fleet
from trnrp.fleet.planning import search
from trnrp.fleet.planning.annealing import anneal
from trnrp.fleet.planning.plan_cost import STORMS, sample_of
from trnrp.model.fleet_forest import remaining_fleet_forest
from trnrp.model.policy import FleetPolicy
from trnrp.runtime.limits import Deadline


def plain_cost(fleet, plan, faulty, background):
    """Of one storm, in the instance's own units."""
    forest, travel = fleet.forest, fleet.travel_matrix()
    time = [0.0 if target >= 0 else left for target, left in zip(fleet.target, fleet.time_left, strict=True)]
    place, finish = [forest.size + crew for crew in range(fleet.crews)], np.where(faulty, math.inf, 0.0)
    news = [
        left + (not repairing) * forest.repair_time[target]
        for target, left, repairing in zip(fleet.target, fleet.time_left, fleet.repairing, strict=True)
        if target >= 0 and forest.parent[target] < 0
    ]
    for crew in np.flatnonzero(plan.waits):
        assert (fleet.target[crew], time[crew]) == (-1, 0)
        time[crew] = min(news)

    def service(node):
        return 0.0 if node < 0 else max(finish[node], service(forest.parent[node]))

    for stop, crew in zip(plan.stops, plan.crews, strict=True):
        if service(stop) > time[crew]:
            under_way = stop == fleet.target[crew]
            time[crew] += fleet.time_left[crew] if under_way else travel[place[crew], stop]
            time[crew] += (
                faulty[stop] * (not (under_way and fleet.repairing[crew])) * forest.repair_time[stop]
            )
            place[crew], finish[stop] = stop, faulty[stop] * time[crew]
    return sum(forest.customers[node] * service(node) for node in range(forest.size)) + background * np.mean(
        time
    )


def annealed(monkeypatch, state, background, moves):
    """The plan that the search ends with, its cost in the instance's units, and its storms."""
    fleet, seen = remaining_fleet_forest(state), {}

    def keep_storms(fleet, travel, faulty, background):
        seen["faulty"] = faulty
        return sample_of(fleet, travel, faulty, background)

    def keep_result(sample, annealing, *settings):
        cost = anneal(sample, annealing, *settings)
        seen["plan"], seen["cost"] = annealing.best, cost * sample.unit
        return cost

    monkeypatch.setattr(search, "sample_of", keep_storms)
    monkeypatch.setattr(search, "anneal", keep_result)
    search.search_plan(fleet, background, None, moves, 0, Deadline())
    return fleet, seen["plan"], seen["cost"], seen["faulty"]


@pytest.mark.parametrize(
    "seed", range(0, 40, 2)
)  # without a matrix, whose whole times tie before rounding only
def test_after_many_moves_the_incremental_cost_is_the_plain_one(monkeypatch, seed):
    start, wanderer, background = random_fleet(seed, 12, 2 + seed % 3), RandomOrders(), seed % 3 * 10
    simulate_fleet(wanderer, start, sample_scenarios(start.outage, 1, seed)[0], seed)
    for state in [each for each in wanderer.seen if len(each.stops)][:4]:
        fleet, plan, cost, faulty = annealed(monkeypatch, state, background, 500)
        assert sorted(plan.stops) == list(range(fleet.forest.size))
        assert all(
            plan.stops[plan.crews == crew][0] == stop for crew, stop in enumerate(fleet.target) if stop >= 0
        )
        plain = np.mean([plain_cost(fleet, plan, storm, background) for storm in faulty.T])
        assert cost == pytest.approx(plain, rel=1e-5)


class FollowsPlan(FleetPolicy):
    def __init__(self, nodes, plan):
        self.listed = list(zip(plan.crews[::-1].tolist(), nodes[plan.stops[::-1]].tolist(), strict=True))

    def orders(self, state):
        return {crew: stop for crew, stop in self.listed if crew in state.free and state.outage.allows(stop)}


@pytest.mark.parametrize("seed", range(4))
def test_the_simulator_gives_a_plan_no_more_than_its_cost(monkeypatch, seed):
    """It may pass over a stop whose service came by a repair later in the list."""
    start = FleetState.start(generate(12, 0.5, 1.5, seed=seed), 3)
    fleet, plan, cost, faulty = annealed(monkeypatch, start, 0, 3000)
    nodes = fleet.forest.nodes
    costs = [
        simulate_fleet(FollowsPlan(nodes, plan), start, frozenset(nodes[f].tolist())).cost for f in faulty.T
    ]
    assert 0.99 * cost <= np.mean(costs) <= cost * (1 + 1e-5)


def test_each_node_is_faulty_in_its_share_of_the_storms():
    chances = np.array([0, 1, 0.5, 0.3, 0.01])
    counts = np.array(
        [search.stratified_storms(chances, np.random.default_rng(s)).sum(axis=1) for s in range(400)]
    )
    assert (abs(counts - STORMS * chances) < 1).all()
    assert counts.mean(axis=0) == pytest.approx(STORMS * chances, abs=0.08)
