import json
import random

import pytest
from scipy.special import stdtrit

from tests.dispatch.support import Field, feeder
from tests.support import bellman, random_instance, three_nodes
from trnrp.adp.storage import save_training
from trnrp.adp.trainer import train
from trnrp.dispatch import plans, runners_up
from trnrp.dispatch.session import Dispatch
from trnrp.exact.solver import solve
from trnrp.exact.storage import save_optimal_policy
from trnrp.instances.generator import generate
from trnrp.model.instance import Instance, Node
from trnrp.model.policy import Policy
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.policies.named import make_policy
from trnrp.runtime.errors import LimitError


class Wanderer(Policy):
    def reset(self, seed):
        self.rng = random.Random(seed)

    def next_stop(self, state):
        return self.rng.choice(state.stops.tolist())


def followed(instance, scenario, path, policy=None):
    """The route of a crew that obeys, with the journal opened afresh at every stop."""
    field = Field(instance, scenario)
    while (stop := Dispatch.open(path, policy).next().next_stop) is not None:
        Dispatch.open(path).record(**field.visit(stop))
    return field.storm.run().route


@pytest.mark.parametrize("name", ["planner", "optimal", "greedy", "ps", "nn", "own"])
@pytest.mark.parametrize("seed", range(3))
def test_the_advice_is_the_simulators_route(name, seed, tmp_path):
    instance = random_instance(seed, 12)
    start, own = State.start(instance), Wanderer() if name == "own" else None
    [scenario] = sample_scenarios(start, 1, seed)
    Dispatch.start(instance, tmp_path / "j", own or name, seed=seed)
    expected = simulate(own or make_policy(name, instance, seed=seed), start, scenario, seed)
    assert followed(instance, scenario, tmp_path / "j", own) == expected.route


def test_the_advice_is_the_planners_route_on_a_large_outage(tmp_path):
    instance = generate(90, 0.08, 1.5, seed=1000)
    [scenario] = sample_scenarios(State.start(instance), 1)
    Dispatch.start(instance, tmp_path / "j", seed=4)
    expected = simulate(make_policy("planner", instance, seed=4), State.start(instance), scenario, 4)
    assert followed(instance, scenario, tmp_path / "j") == expected.route


def test_the_reasons_match_a_case_worked_on_paper(tmp_path):
    advice = Dispatch.start(three_nodes(), tmp_path / "j", "greedy").next()
    assert (advice.next_stop, advice.known_fault, advice.travel_time) == ("sub", True, 1)
    assert advice.customers_restored == 0.5 * 12 + 0.5 * 0.75 * 4
    assert advice.likely_route == ("a",)


@pytest.mark.parametrize("seed", range(4))
def test_exact_extra_costs_are_bellmans(seed, tmp_path):
    instance = random_instance(seed, 7)
    advice, value, start = (
        Dispatch.start(instance, tmp_path / "j", "nn").next(),
        bellman(),
        State.start(instance),
    )
    cost = {
        instance.ids[stop]: start.expected_cost(stop) + sum(p * value(s) for p, s in start.outcomes(stop))
        for stop in start.stops.tolist()
    }
    advised = cost.pop(advice.next_stop)
    extras = [other.extra_cost for other in advice.runners_up]
    assert extras == pytest.approx([cost[other.stop] - advised for other in advice.runners_up], abs=1e-6)
    assert extras == pytest.approx([least - advised for least in sorted(cost.values())[:3]], abs=1e-6)
    assert {other.ci95 for other in advice.runners_up} == {None}


def test_estimated_extra_costs_say_so_and_hold_the_exact_ones_of_a_case_that_greedy_solves(
    tmp_path, monkeypatch
):
    dispatch = Dispatch.start(feeder("a1", "b1"), tmp_path / "j", "optimal")
    exact = {other.stop: other.extra_cost for other in dispatch.next().runners_up}
    monkeypatch.setattr(plans, "MOST_EXACT", 0)
    estimated = Dispatch.open(tmp_path / "j", "planner").next().runners_up
    assert {other.stop for other in estimated} == set(exact) == {"a2", "b1"}
    for other in estimated:
        assert other.ci95[0] - 1e-9 <= exact[other.stop] <= other.ci95[1] + 1e-9


@pytest.mark.parametrize("freedom", [4, 9, 199])
def test_the_quick_student_point_is_scipys(freedom):
    assert runners_up._student(freedom) == pytest.approx(stdtrit(freedom, 0.975), rel=0.01)


@pytest.mark.parametrize("kind", ["table", "optimum"])
def test_a_saved_policy_outlives_its_file_and_is_replaced_openly_when_outgrown(kind, tmp_path):
    instance, saved = feeder("a", "b"), tmp_path / "saved.npz"
    if kind == "table":
        save_training(train(instance, "snrr", episodes=200), saved)
    else:
        save_optimal_policy(solve(instance).policy, saved)
    scenario = frozenset(map(instance.index, ["a", "a2", "b", "b1"]))
    expected = simulate(make_policy(str(saved), instance), State.start(instance), scenario)
    dispatch = Dispatch.start(instance, tmp_path / "j", saved)
    saved.unlink()
    assert followed(instance, scenario, tmp_path / "j") == expected.route

    dispatch.undo()
    dispatch.record(new_outage=["sub"])
    advice = Dispatch.open(tmp_path / "j").next()
    assert advice.policy == ("planner" if kind == "table" else "saved.npz")
    assert "left the outage" in advice.notes[0]
    dispatch.undo()
    assert (dispatch.next().policy, dispatch.next().notes) == ("saved.npz", ())


def test_optimal_is_refused_at_the_start_and_replaced_later_when_the_outage_is_too_large(tmp_path):
    instance = generate(60, 0.5, 1.5, seed=1000)
    with pytest.raises(LimitError):
        Dispatch.start(instance, tmp_path / "j", "optimal")
    dispatch = Dispatch.start(instance.with_outage(["60"]), tmp_path / "j", "optimal")
    dispatch.record(new_outage=["1"])
    advice = dispatch.next()
    assert (advice.policy, "too large" in advice.notes[0]) == ("planner", True)


@pytest.mark.parametrize("admits_to_being_code", [True, False])
def test_a_journal_never_runs_the_code_that_it_names(admits_to_being_code, tmp_path):
    code, ran, path = tmp_path / "mine.py", tmp_path / "ran", tmp_path / "j"
    code.write_text(f"open({str(ran)!r}, 'w').close()\nfrom trnrp.heuristics.baselines import Greedy as Mine")
    Dispatch.start(feeder(), path, f"{code}:Mine")
    ran.unlink()
    header = json.loads(path.read_text())
    header["policy"]["code"] = admits_to_being_code
    path.write_text(json.dumps(header))
    advice = Dispatch.open(path).next()
    assert (ran.exists(), advice.policy, "--policy" in advice.notes[0]) == (False, "planner", True)
    assert Dispatch.open(path, f"{code}:Mine").next().policy.endswith("Mine")


def test_a_false_claim_to_be_markov_is_not_believed(tmp_path):
    class Boaster(Wanderer):
        markov = True

    instance = random_instance(0, 12)
    [scenario] = sample_scenarios(State.start(instance), 1)
    honest, boaster = (
        Dispatch.start(instance, tmp_path / kind.__name__, kind()) for kind in (Wanderer, Boaster)
    )
    assert (
        boaster.status(scenarios=30, time_limit=None).areas
        == honest.status(scenarios=30, time_limit=None).areas
    )
    expected = simulate(Boaster(), State.start(instance), scenario)
    assert followed(instance, scenario, tmp_path / "Boaster", Boaster()) == expected.route


def test_runners_up_are_not_the_nodes_of_one_service_drop_and_hold_the_next_known_fault(tmp_path):
    def node(name, parent, x, chance):
        return Node(id=name, parent=parent, x=x, y=0, fault_probability=chance, repair_time=45)

    drop = [node(f"drop{n}", f"drop{n - 1}" if n else "near", 10, 1e-9) for n in range(25)]
    nodes = [node("near", None, 10, 0.1), *drop, node("far", None, -30, 0.1), node("spur", "far", -35, 0.1)]
    advice = Dispatch.start(Instance(nodes, (0, 0)), tmp_path / "j").next()
    stops = [other.stop for other in advice.runners_up]
    assert ("far" in stops, sum(stop.startswith("drop") for stop in stops)) == (True, 0)
