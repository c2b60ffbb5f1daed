import math
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from tests.support import random_instance, reference_optima
from trnrp.exact.evaluation import exact_cost, regrets
from trnrp.exact.solver import stop_costs
from trnrp.heuristics import memory
from trnrp.heuristics.baselines import Greedy
from trnrp.heuristics.planner import Planner, plan_order
from trnrp.heuristics.search import SearchLimits, search_a_priori
from trnrp.heuristics.sketch import whole
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance, Node
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import follow_route, simulate
from trnrp.model.state import State
from trnrp.model.travel import GreatCircle
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Deadline


def changed(instance, **values):
    return replace(instance, nodes=[replace(node, **values) for node in instance.nodes])


def play(policy, instance, storms):
    start = State.start(instance)
    return [simulate(policy, start, scenario) for scenario in sample_scenarios(start, storms)]


def decisions(policy, instance, storms):
    return [decision for run in play(policy, instance, storms) for decision in run.decisions()]


@pytest.mark.parametrize(
    ("instance", "row"), reference_optima(20), ids=lambda value: getattr(value, "name", "")
)
def test_small_instances_are_played_optimally(instance, row):
    assert exact_cost(Planner(), State.start(instance)) == pytest.approx(float(row["optimum"]))


def test_the_paper_size_is_played_near_the_optimum_when_the_search_makes_the_first_stops():
    gaps = []
    for instance, _ in reference_optima(20)[5:]:
        optimum, excess = regrets(State.start(instance), play(Planner(0.5), instance, 30))
        gaps.append(excess.mean() / optimum)
    assert np.mean(gaps) < 0.0015
    assert max(gaps) < 0.006


@pytest.mark.parametrize(("probability", "seed", "shape"), [(0.25, 1060, "circle"), (0.5, 1087, "rectangle")])
def test_it_values_what_a_repair_reveals(probability, seed, shape):
    """The best a priori route starts at a stop that costs over 1% more."""
    start = State.start(generate(22, probability, 0, seed=seed, shape=shape))
    costs, forest = stop_costs(start), remaining_forest(start)
    route = search_a_priori(whole(forest), SearchLimits(1e6, 0, Deadline()))[0]
    assert costs[Planner().next_stop(start)] == min(costs.values()) < 0.99 * costs[forest.nodes[route[0]]]


@pytest.mark.parametrize("effort", [0.1, 1])
@pytest.mark.parametrize(
    ("size", "probability", "storms"), [(50, 0.5, 6), (200, 0.5, 1), (200, 0.25, 1), (2000, 0.02, 5)]
)
def test_it_beats_greedy(effort, size, probability, storms):
    instance = generate(size, probability, 0)
    ours, greedy = (
        sum(run.cost for run in play(one, instance, storms)) for one in (Planner(effort), Greedy())
    )
    assert ours < 0.97 * greedy


@pytest.mark.parametrize("effort", [0.1, 1])
def test_it_beats_greedy_where_faults_are_sparse_and_repairs_are_long(effort):
    instance = generate(1000, 0.03, 3)
    ours, greedy = (sum(run.cost for run in play(one, instance, 25)) for one in (Planner(effort), Greedy()))
    assert ours < 0.99 * greedy


@pytest.mark.parametrize("others", [0, 30, 200])
@pytest.mark.parametrize(("probability", "first"), [(0.95, "hidden"), (0.01, "root")])
def test_it_visits_a_hidden_node_when_that_pays(others, probability, first):
    """The detour is short, and coming back is long."""
    nodes = [
        Node(id="root", x=100, y=0, fault_probability=1, repair_time=1),
        Node(
            id="hidden", parent="root", x=0, y=9, fault_probability=probability, repair_time=1, customers=1e4
        ),
        *(
            Node(id=f"n{y}", parent="root", x=110, y=y, fault_probability=0.3, repair_time=1)
            for y in range(others)
        ),
    ]
    instance = Instance(nodes, (0, 0))
    assert instance.ids[Planner().next_stop(State.start(instance))] == first


@pytest.mark.parametrize(
    ("instance", "storms"),
    [
        (random_instance(0, 12), 40),
        (random_instance(1, 12), 40),
        (random_instance(3, 13), 40),
        (changed(random_instance(2, 12), fault_probability=0.5), 40),
        (generate(30, 0.5, 1.5), 2),
        (generate(30, 1, 1.5), 1),
        (generate(70, 0.5, 0), 1),
        (generate(300, 0.1, 0), 2),
        (generate(300, 0.1, 5), 2),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_fresh_planner_gives_the_stops_of_a_used_one(instance, storms):
    for state, stop in dict(decisions(Planner(0.2, seed=3), instance, storms)).items():
        assert Planner(0.2, seed=3).next_stop(state) == stop


def test_only_a_planner_without_a_time_limit_is_markov():
    assert Planner().markov
    assert not Planner(time_limit=1).markov


def test_one_planner_serves_several_instances_and_settings():
    starts = [State.start(random_instance(seed, 30)) for seed in range(4)]
    starts = [State.start(changed(start.instance, parent=None)) for start in starts]
    assert len(set(starts)) == 1  # equal states, of different instances
    planner = Planner()
    assert [planner.next_stop(start) for start in starts] == [Planner().next_stop(start) for start in starts]
    planner.effort = 0
    assert planner.plan(starts[-1]) == Planner(0).plan(starts[-1]) != Planner().plan(starts[-1])


def test_the_cache_is_bounded_and_stays_behind_in_a_pickle(monkeypatch):
    monkeypatch.setattr(memory, "_MOST_REMEMBERED", 200)
    planner, instance = Planner(0.1), generate(25, 0.5, 1.5)
    made = decisions(planner, instance, 10)
    assert len(planner._memory.advice.stops) <= 20 < len(set(made))
    assert pickle.dumps(planner) == pickle.dumps(Planner(0.1))
    assert decisions(pickle.loads(pickle.dumps(planner)), instance, 10) == made


def awkward(size):
    plain = generate(size, 0.3, 1.5)
    yield "no customers", changed(plain, customers=0)
    yield "no times", changed(plain, x=0, y=0, repair_time=0)
    yield "no faults expected", changed(plain, fault_probability=0)
    yield "every fault expected", changed(plain, fault_probability=1)
    yield "tiny values", changed(plain, fault_probability=1e-320, customers=1e-320, repair_time=1e-320)
    yield "huge values", changed(plain, customers=1e15, repair_time=1e15)
    yield "sparse", changed(plain, fault_probability=0.01, repair_time=50)
    yield "all roots", changed(plain, parent=None)
    yield "sphere", replace(plain, travel=GreatCircle())
    yield "partial outage", plain.with_outage(plain.ids[4:6])
    yield "mixed", random_instance(0, size)
    yield "one-way matrix", random_instance(1, size)


@pytest.mark.parametrize(
    "instance",
    [pytest.param(one, id=f"{name}, {size}") for size in (8, 30, 90) for name, one in awkward(size)],
)
def test_any_storm_gets_a_plan_that_starts_with_the_next_stop_and_covers_the_known_faults(instance):
    """The faults ignore the probabilities, so some are where none can be, and some that must be are not."""
    start, planner = State.start(instance), Planner(0.1)
    run = simulate(planner, start, frozenset(start.stops[::2].tolist()))
    assert math.isfinite(run.cost)
    for state, stop in list(run.decisions())[::4]:
        plan = planner.plan(state)
        assert plan[0] == stop
        assert len(plan) == len(set(plan))
        assert state.known_faults <= set(plan) <= set(state.stops.tolist())


@pytest.mark.parametrize("size", [10, 40, 150])
def test_a_plan_repairs_every_likely_fault(size):
    start = State.start(generate(size, 0.75, 1.5))
    assert sorted(Planner().plan(start)) == list(range(size))


def test_with_nobody_waiting_the_crew_takes_the_nearest_fault():
    nodes = [
        Node(id=f"n{x}", x=x, y=0, fault_probability=1, repair_time=1, customers=0) for x in (5, 1, 9, 2)
    ]
    nodes.append(Node(id="doubt", parent="n9", x=9, y=0, fault_probability=0.1, repair_time=1, customers=0))
    start = State.start(Instance(nodes, (0, 0)))
    assert simulate(Planner(), start, frozenset()).route == [1, 3, 0, 2]


def test_with_every_probability_1_it_drives_the_route_of_plan_order():
    start = State.start(generate(70, 1, 1.5))
    forest, faults = remaining_forest(start), frozenset(range(70))
    route = forest.nodes[plan_order(forest, 0.1)].tolist()
    assert Planner(0.1).plan(start) == route
    assert simulate(Planner(0.1), start, faults) == follow_route(route, start, faults)


def test_a_long_chain_needs_neither_recursion_nor_a_matrix():
    parents = [None, *map(str, range(4999))]
    nodes = [
        Node(id=str(at), parent=parent, x=at % 71, y=at // 71, fault_probability=0.002, repair_time=1)
        for at, parent in enumerate(parents)
    ]
    start = State.start(Instance(nodes, (0, 0)))
    scenario = sample_scenarios(start, 1)[0]
    expected = simulate(Planner(), start, scenario)  # loads the kernels
    tracemalloc.start()
    run = simulate(Planner(), start, scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert run == expected
    assert peak < 5e6  # a matrix would take 200 MB


@pytest.mark.parametrize("size", [10, 40, 150])
def test_with_no_time_at_all_the_advice_is_still_a_stop(size):
    assert play(Planner(math.inf, time_limit=0), generate(size, 0.5, 1.5), 1)[0].visits[-1].state.done


def test_nothing_dark_means_no_plan_and_no_stop():
    state = State.start(generate(5, 0.5, 1).with_outage([]))
    assert Planner().plan(state) == []
    with pytest.raises(InputError, match="no next stop"):
        Planner().next_stop(state)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"effort": -1}, "effort is -1"),
        ({"effort": math.nan}, "effort is nan"),
        ({"effort": math.inf}, "never stop"),
        ({"effort": math.inf, "time_limit": math.inf}, "never stop"),
        ({"time_limit": -2}, "time limit is -2"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Planner(**settings)
