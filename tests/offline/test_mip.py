import math
import subprocess
from dataclasses import replace

import highspy
import numpy as np
import pytest

from tests.offline.test_propositions import as_the_paper_words_it
from tests.offline.test_search import optimum_of, random_forest
from tests.support import random_instance
from trnrp.instances.generator import generate
from trnrp.model.forest import fault_forest
from trnrp.model.state import State
from trnrp.model.travel import TravelMatrix
from trnrp.offline import mip
from trnrp.offline.highs import Outcome
from trnrp.offline.mip import solve_mip, write_model
from trnrp.offline.propositions import optimum_under_rule, passes_rule, proposition_1
from trnrp.runtime.errors import InputError, LimitError


def all_faulty(instance):
    return fault_forest(State.start(instance), frozenset(range(len(instance))))


@pytest.mark.parametrize(("seed", "size"), [*((seed, 1 + seed % 7) for seed in range(21)), (2, 9)])
def test_the_mip_finds_the_optimum_without_a_warm_start(seed, size):
    forest = random_forest(seed, size)
    result = solve_mip(forest)
    assert result.proven
    assert result.cost == result.lower_bound == pytest.approx(optimum_of(forest))


@pytest.mark.parametrize("rule", [proposition_1, as_the_paper_words_it])
@pytest.mark.parametrize("seed", range(8))
def test_under_a_rule_the_mip_agrees_with_the_search(seed, rule):
    forest = random_forest(seed, 5)
    result = solve_mip(forest, rule=rule)
    assert passes_rule(forest, result.route, rule)
    assert result.cost == pytest.approx(optimum_under_rule(forest, rule).cost)


def test_a_rule_that_allows_nothing_gives_no_route():
    result = solve_mip(random_forest(0, 4), rule=lambda *window: True)
    assert (result.cost, result.route, result.proven) == (math.inf, (), True)


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_closed_roads_in_the_first_route_do_not_blur_the_optimum(seed):
    instance = random_instance(seed, 7)
    times = np.where(np.random.default_rng(seed).random((8, 8)) < 0.3, 1e15, instance.travel.times)
    forest = all_faulty(replace(instance, travel=TravelMatrix(times)))
    assert solve_mip(forest).cost == pytest.approx(optimum_of(forest))


@pytest.mark.parametrize("seconds", [0, 1])
def test_a_stopped_solve_keeps_a_route_and_a_valid_bound(seconds):
    forest = all_faulty(generate(18, 1, 0))
    result = solve_mip(forest, time_limit=seconds)
    assert not result.proven
    assert result.timed_out
    assert sorted(result.route) == list(range(18))
    assert 0 <= result.lower_bound <= optimum_of(forest) <= result.cost


def test_a_stopped_solve_reports_the_dual_bound_in_the_instance_units(monkeypatch):
    monkeypatch.setattr(mip, "solve_file", lambda *_: Outcome("kTimeLimit", mip.SCALED_COST / 2, []))
    result = solve_mip(random_forest(2, 5))
    assert result.lower_bound == pytest.approx(result.cost / 2)


def test_an_interrupt_ends_the_solver_process(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve_mip(all_faulty(generate(14, 1, 0)), progress=interrupt)
    assert started[-1].wait(10) != 0


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_a_written_model_has_the_true_optimum(name, tmp_path):
    forest = random_forest(4, 6)
    write_model(forest, [f"né\n{number}" for number in range(6)], tmp_path / name)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum_of(forest), rel=1e-4)
    assert f'place 0: node "n\\u00e9\\n{forest.nodes[0]}"' in (tmp_path / name).read_text()


def test_a_model_is_refused_before_it_is_built(tmp_path):
    instance = generate(61, 1, 0)
    with pytest.raises(InputError, match=r"\.lp or \.mps"):
        write_model(all_faulty(instance), instance.ids, tmp_path / "model.txt")
    with pytest.raises(LimitError, match="60 faults"):
        write_model(all_faulty(instance), instance.ids, tmp_path / "model.lp")
    assert not list(tmp_path.iterdir())
