"""Every solver for one crew, with an inspection time and priorities, and from a start at any node.

Each instance has a plain twin: a matrix with the inspection in every entry, and customers times priority.
"""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.support import bellman, random_instance
from trnrp.adp.aggregation import METHODS
from trnrp.adp.trainer import train
from trnrp.exact.evaluation import exact_cost
from trnrp.exact.policy import OptimalPolicy
from trnrp.exact.solver import solve, stop_costs
from trnrp.heuristics.baselines import Greedy, NearestNeighbour, PrioritySequence
from trnrp.heuristics.lookahead import best_by_rollouts
from trnrp.heuristics.planner import Planner, plan_order
from trnrp.heuristics.rollouts import Rollouts
from trnrp.heuristics.scores import score_nodes
from trnrp.heuristics.sketch import sketch
from trnrp.model.forest import fault_forest, remaining_forest
from trnrp.model.instance import Instance, Node
from trnrp.model.scenario import every_scenario, sample_scenarios
from trnrp.model.simulator import follow_route, simulate
from trnrp.model.state import State
from trnrp.model.travel import GreatCircle, Roads, StraightLine, TravelMatrix
from trnrp.offline import neighbours
from trnrp.offline.budget import Budget
from trnrp.offline.closure import bounding_forest
from trnrp.offline.horn import horn_bound
from trnrp.offline.propositions import optimum_under_rule, passes_proposition_2, passes_rule
from trnrp.offline.solver import SOLVERS, solve_forest
from trnrp.offline.trunk import travel_trunk
from trnrp.pruning import RULES, rule_allows
from trnrp.runtime.limits import Deadline

INSPECTION = 1.75
pytestmark = pytest.mark.parametrize("kind", ["line", "sphere", "matrix", "roads"])


def travel_of(kind, size, rng):
    ring = np.arange(2 * size)
    links = np.vstack([np.column_stack([ring, np.roll(ring, 1)]), rng.choice(ring, (4 * size, 2))])
    return {
        "line": StraightLine(2),
        "sphere": GreatCircle(200),
        "matrix": TravelMatrix(rng.uniform(0, 12, (size + 1, size + 1)) * (1 - np.eye(size + 1))),
        "roads": Roads(
            links, rng.uniform(0, 3, len(links)), rng.choice(ring, size + 1), rng.random(size + 1)
        ),
    }[kind]


@functools.cache
def twins(kind, size, seed=0):
    rng = np.random.default_rng([seed, size])
    bare = replace(random_instance(seed, size), travel=travel_of(kind, size, rng))
    nodes = [
        # The planner passes over a node that cannot fail, except under a matrix.
        replace(node, priority=rng.choice([0, 0.5, 1, 8]), fault_probability=node.fault_probability or 0.1)
        for node in bare.nodes
    ]
    places = [size, *range(size)]
    times = [[bare.travel_time(origin, place) + INSPECTION for place in places] for origin in places]
    plain = [replace(node, customers=node.customers * node.priority, priority=1) for node in nodes]
    return replace(bare, nodes=nodes, inspection_time=INSPECTION), Instance(plain, travel=TravelMatrix(times))


def starts(kind, size, seed=0):
    """A state and its twin, with the crew at the depot, at a known fault and at a hidden node."""
    first, twin = map(State.start, twins(kind, size, seed))
    places = first.location, min(first.known_faults), min(first.hidden)
    return [(replace(first, location=place), replace(twin, location=place)) for place in places]


def all_faulty(state):
    return fault_forest(state, frozenset(range(len(state.instance))))


def test_a_crew_that_starts_at_a_fault_must_still_inspect_it(kind):
    node = Node(id="a", x=1, y=1, fault_probability=1, repair_time=2, customers=3, priority=5)
    travel = travel_of(kind, 1, np.random.default_rng(0))
    state = replace(State.start(Instance([node], (0, 0), travel, inspection_time=4)), location=0)
    assert stop_costs(state) == {0: 90}
    for solver, forest in itertools.product(
        SOLVERS, (all_faulty(state), bounding_forest(state, frozenset()))
    ):
        result = solve_forest(forest, solver=solver)
        assert (result.cost, result.lower_bound) == (90, 90)


@pytest.mark.parametrize("pruning", RULES)
def test_the_exact_solver_and_its_table(kind, pruning):
    instance, _ = twins(kind, 7)
    value = bellman(functools.partial(rule_allows, RULES[pruning]))
    policy = OptimalPolicy(instance, pruning)
    policy.solve_start(table=True)
    assert solve(instance, pruning=pruning).expected_cost == pytest.approx(value(starts(kind, 7)[0][1]))
    for state, twin in starts(kind, 7):
        assert exact_cost(policy, state) == pytest.approx(value(twin))


def test_every_offline_solver_finds_the_best_permutation(kind):
    for state, twin in starts(kind, 5):
        forest, faults = all_faulty(state), frozenset(range(5))
        best = min(follow_route(order, twin, faults).cost for order in itertools.permutations(faults))
        for result in [optimum_under_rule(forest), *(solve_forest(forest, solver=name) for name in SOLVERS)]:
            assert follow_route(forest.nodes[list(result.route)], twin, faults).cost == pytest.approx(best)
            assert result.lower_bound <= result.cost == pytest.approx(best)


def test_the_search_proves_the_optimum(kind):
    for state, twin in starts(kind, 18):
        result = solve_forest(all_faulty(state), work=1)
        assert (result.solver, result.proven) == ("search", True)
        assert result.cost == pytest.approx(solve_forest(all_faulty(twin), solver="dp").cost)


@pytest.mark.parametrize("by_tree", [False, True])
def test_the_bounds_for_large_forests(kind, by_tree, monkeypatch):
    def bounds(forest):
        nearest = neighbours.find_nearest(forest.geometry, Budget(), 5)
        return (
            horn_bound(forest, forest.repair_time + nearest.way_in[:-1]),
            neighbours.two_leg_bound(forest, nearest, 0, Budget()),
            horn_bound(forest, forest.repair_time) + solve_forest(travel_trunk(forest, 6, Budget())).cost,
            neighbours.two_leg_bound(forest, nearest, 1, Budget()),
        )

    monkeypatch.setattr(neighbours, "_MOST_COMPARED", 0 if by_tree else 1000)
    for state, twin in starts(kind, 13):
        ours = bounds(all_faulty(state))
        assert ours[:3] == pytest.approx(bounds(all_faulty(twin))[:3])  # tuning follows ties, and so rounding
        assert 0 < min(ours) <= max(ours) <= solve_forest(all_faulty(twin)).cost * (1 + 1e-9)


def test_hindsight_bounds_the_optimum(kind):
    def hindsight(state):
        storms = every_scenario(state)
        return sum(chance * solve_forest(bounding_forest(state, storm)).cost for chance, storm in storms)

    for state, twin in starts(kind, 6):
        assert hindsight(twin) == pytest.approx(bound := hindsight(state))
        assert bound <= bellman()(twin) * (1 + 1e-9)


def test_the_propositions_pass_the_same_routes(kind):
    def verdicts(forest):
        orders = itertools.permutations(range(5))
        return [(passes_rule(forest, order), passes_proposition_2(forest, order)) for order in orders]

    for state, twin in starts(kind, 5):
        assert verdicts(all_faulty(twin)) == (passed := verdicts(all_faulty(state)))
        assert not all(map(all, passed))


@pytest.mark.parametrize("preset", ["paper", "tuned"])
def test_training_learns_the_same_table(kind, preset):
    for method in METHODS:
        ours, plain = (train(each, method, preset=preset, episodes=300) for each in twins(kind, 7))
        assert np.array(ours.curve) == pytest.approx(np.array(plain.curve))


@pytest.mark.parametrize("outage", [False, True])
def test_a_table_weighs_the_trip_from_wherever_the_crew_stands(kind, outage):
    instance, _ = twins(kind, 7)
    start = State.start(instance)
    instance = instance.with_outage([instance.ids[node] for node in start.hidden]) if outage else instance
    start, policy = State.start(instance), train(instance, "nrr", episodes=20_000).policy
    assert bool(start.served) == outage
    value = bellman()
    for state in (replace(start, location=place) for place in range(8)):
        assert exact_cost(policy, state) <= 1.01 * value(state)


@pytest.mark.parametrize("make", [Greedy, PrioritySequence, NearestNeighbour, Planner])
def test_a_policy_takes_the_same_route(kind, make):
    for state, twin in starts(kind, 12):
        for storm in sample_scenarios(state, 3):
            assert simulate(make(), state, storm).cost == pytest.approx(simulate(make(), twin, storm).cost)


def test_the_planner_is_exact_on_a_small_outage_and_its_search_comes_close(kind, monkeypatch):
    for state, twin in starts(kind, 8):
        optimum = min(stop_costs(twin).values())
        assert exact_cost(Planner(), state) == pytest.approx(optimum)
        with monkeypatch.context() as patch:
            patch.setattr("trnrp.heuristics.planner._MOST_EXACT", 0)
            assert exact_cost(Planner(0.2), state) <= 1.02 * optimum
            forest = all_faulty(state)
            route = follow_route(forest.nodes[plan_order(forest)], twin, frozenset(range(8)))
        assert route.cost == pytest.approx(solve_forest(all_faulty(twin)).cost)


def test_sketches_and_rollouts_of_a_large_outage(kind):
    def figures(state):
        forest, rollouts = remaining_forest(state), Rollouts(state)
        scores = score_nodes(forest)
        small = sketch(forest, scores, 20).forest
        played = rollouts.play(next(rollouts.storms(0)), rollouts.numbered([min(state.hidden)]))
        first = best_by_rollouts(forest, scores, 20, 0, Deadline())
        return np.hstack([*scores, small.nodes, small.repair_time, small.customers, *played, first])

    for state, twin in starts(kind, 90):
        assert figures(state) == pytest.approx(figures(twin))
        plan = Planner(0.1).plan(state)
        assert len(set(plan)) == len(plan)
        assert state.known_faults <= set(plan)
