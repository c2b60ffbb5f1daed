"""trnrp beside its peers, on the same instances in one run. `python -m benchmarks.peers [--quick]`.

Needs `pip install ".[peers]"`. The run fails if any two values disagree. Kernels are warm. trnrp's time is
the median of five whole calls, model building included; a peer's is its solve alone.
"""

import argparse
import math
import multiprocessing
import statistics
import time

from benchmarks.peers import offline_models
from benchmarks.peers.instances import whole_numbered
from benchmarks.peers.markov_model import build_discrete_dp, solve_discrete_dp
from benchmarks.tables import print_table
from trnrp.exact.solver import solve
from trnrp.instances.generator import generate
from trnrp.model.forest import fault_forest, remaining_forest
from trnrp.model.state import State
from trnrp.offline.solver import solve_offline

PEER_SECONDS = 30


def timed(call, repeats=1):
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - began)
    return result, statistics.median(seconds)


def against_quantecon(instance):
    forest = remaining_forest(State.start(instance))
    model, building = timed(lambda: build_discrete_dp(forest))
    theirs, solving = timed(lambda: solve_discrete_dp(model, forest.size))
    ours, seconds = timed(lambda: solve(instance).expected_cost, 5)
    assert math.isclose(ours, theirs, rel_tol=1e-9), (ours, theirs)
    return [
        instance.name,
        f"{ours:.4f}",
        f"{building:.1f}",
        f"{solving:.2f}",
        f"{seconds:.5f}",
        f"{solving / seconds:,.0f}",
    ]


def against_offline_peers(instance, pool):
    faults = frozenset(range(len(instance)))
    forest = fault_forest(State.start(instance), faults)
    ours, seconds = timed(lambda: solve_offline(instance, faults), 5)
    by_dp, dp_seconds = timed(lambda: solve_offline(instance, faults, solver="dp"), 5)
    assert ours.proven
    assert math.isclose(ours.cost, by_dp.cost)
    cells, quickest = [], math.inf
    for peer in (offline_models.by_cabs, offline_models.by_astar, offline_models.by_cp_sat):
        # Apart from ours, since OR-Tools carries a HiGHS of its own that clashes with highspy's.
        cost, bound, solving = pool.apply(peer, (forest, PEER_SECONDS))
        assert bound - 1e-6 <= ours.cost <= cost + 1e-6, (peer.__name__, bound, ours.cost, cost)
        proven = cost - bound < 1e-6
        cells.append(f"{solving:.2f}" if proven else f"stopped, bound {1 - bound / ours.cost:.0%} under")
        quickest = min(quickest, solving)
    return [
        instance.name,
        f"{ours.cost:.0f}",
        *cells,
        f"{dp_seconds:.4f}",
        f"{seconds:.4f}",
        f"{quickest / seconds:,.0f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 nodes and 9 faults")
    nodes, faults = (10, 9) if parser.parse_args().quick else (16, 20)
    against_quantecon(generate(8, 0.5, 1.5))
    print(f"Exact optimum at {nodes} nodes, in seconds.")
    trees = [
        generate(nodes, 0.5, 1.5, rewire=rewire, seed=seed) for seed in (0, 1) for rewire in (0, nodes // 2)
    ]
    print_table(
        ["instance", "optimum", "QuantEcon build", "QuantEcon solve", "trnrp", "ratio"],
        map(against_quantecon, trees),
    )
    print(f"Offline optimum of {faults} faults, in seconds.")
    storms = [
        whole_numbered(generate(faults, 1, repair, seed=seed)) for seed, repair in enumerate((0, 1.5, 3))
    ]
    solve_offline(storms[0], frozenset(range(faults)))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        rows = [against_offline_peers(storm, pool) for storm in storms]
    print_table(
        ["instance", "optimum", "didppy CABS", "didppy A*", "CP-SAT", "trnrp dp", "trnrp auto", "ratio"], rows
    )


if __name__ == "__main__":
    main()
