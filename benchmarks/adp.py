"""The lookup tables: their gaps to the exact optimum, their speed, and how far up they pay.

python -m benchmarks.adp [--quick] [--section NAME]...
"""

import argparse
import time
from statistics import mean

import numpy as np

from trnrp.adp.trainer import train
from trnrp.exact.evaluation import exact_cost
from trnrp.exact.solver import solve
from trnrp.experiment.grid import Cell, grid
from trnrp.heuristics.baselines import Greedy, NearestNeighbour, PrioritySequence
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.report.experiment import MarkdownTable, markdown
from trnrp.study.figures import paired_gap
from trnrp.study.parallel import Workers

SEED = 0
AGGREGATIONS = ("sa1", "sa2", "sa3")
PRUNED = ("snrr", *AGGREGATIONS)


def show(title, protocol, headers, rows):
    heading, _, body = markdown(MarkdownTable(title, headers, rows)).partition("\n\n")
    print(f"{heading}\n\n{protocol}\n\n{body}\n", flush=True)


def spread(figure):
    return f"{figure.value:+.1f}% ({figure.ci95[0]:+.1f} to {figure.ci95[1]:+.1f})"


def in_parallel(task, arguments, quick):
    with Workers(1 if quick else 2) as workers:
        results = dict(workers.map(task, arguments))
    return [results[position] for position in range(len(arguments))]


def warm_up():
    instance = Cell("square", 6, 0, 1, 0.5).instance(SEED)
    exact_cost(train(instance, "sa3", episodes=1).policy, State.start(instance))
    solve(instance)


def timed_training(instance, method, **limits):
    train(instance, method, episodes=1)  # loads the kernels in a new process
    began = time.perf_counter()
    return train(instance, method, seed=SEED, **limits), time.perf_counter() - began


def exact_gaps(cell, methods, episodes):
    """Each method's exact gap and the pruning rule's, in percent, and the seconds of all the training."""
    instance = cell.instance(SEED)
    costs, seconds = {"rule": solve(instance, pruning="nearer-ancestor").expected_cost}, 0.0
    for method in methods:
        training, spent = timed_training(instance, method, episodes=episodes)
        costs[method], seconds = exact_cost(training.policy, State.start(instance)), seconds + spent
    optimum = solve(instance).expected_cost
    return {name: max(0.0, 100 * (cost / optimum - 1)) for name, cost in costs.items()}, seconds


def gaps(quick):
    cells = grid(nodes=[12])[:2] if quick else grid(nodes=[20])
    results = in_parallel(exact_gaps, [(cell, PRUNED, 5000 if quick else None) for cell in cells], quick)
    rows = []
    for name in (*PRUNED, "rule"):
        own = [found[name] for found, _ in results]
        figures = [f"{mean(own):.2f}%", f"{max(own):.2f}%", cells[own.index(max(own))].name]
        rows.append(["the pruning rule's own loss" if name == "rule" else name, *figures])
    slowest = max(seconds for _, seconds in results)
    show(
        f"Gaps to the optimum at {cells[0].nodes} nodes",
        f"{len(cells)} cells, tuned preset, every policy evaluated exactly. Training all four tables of a "
        f"cell took at most {slowest:.1f} s.",
        ["method", "mean", "worst", "worst cell"],
        rows,
    )


def unpruned(quick):
    cells = grid(nodes=[10])[: 2 if quick else None]
    own = [
        found["nrr"] for found, _ in in_parallel(exact_gaps, [(cell, ["nrr"], None) for cell in cells], quick)
    ]
    show(
        "Unpruned NRR at 10 nodes",
        f"{len(cells)} cells, tuned preset, evaluated exactly.",
        ["mean gap", "worst"],
        [[f"{mean(own):.3f}%", f"{max(own):.3f}%"]],
    )


def speed(quick):
    cells, episodes = grid(nodes=[20], repair_times=[1.5]), 5_000 if quick else 300_000
    rows = []
    for method in AGGREGATIONS:
        seconds = [timed_training(cell.instance(SEED), method, episodes=episodes)[1] for cell in cells]
        overall, least = episodes / mean(seconds), episodes / max(seconds)
        slowest = cells[seconds.index(max(seconds))].name
        rows.append([method, f"{overall:,.0f}", f"{least:,.0f}", slowest])
    show(
        "Episodes a second at 20 nodes",
        f"{episodes:,} episodes in each of {len(cells)} cells, in one process, set-up and validation "
        "included.",
        ["method", "all cells", "slowest cell", "which"],
        rows,
    )


def against_baselines(cell, storms, limits):
    """SA3's paired gap to each of the others. Below 0, SA3 is better."""
    instance = cell.instance(SEED)
    start, (training, _) = State.start(instance), timed_training(instance, "sa3", **limits)
    scenarios = sample_scenarios(start, storms, SEED)
    policies = {
        "sa3": training.policy,
        "ps": PrioritySequence(),
        "nn": NearestNeighbour(),
        "greedy": Greedy(),
    }
    policies["untrained"] = train(instance, "sa3", time_limit=0).policy
    costs = {
        name: np.array([simulate(policy, start, scenario).cost for scenario in scenarios])
        for name, policy in policies.items()
    }
    own = costs.pop("sa3")
    return {name: paired_gap(own, other) for name, other in costs.items()}, training.episodes, training.states


def show_baselines(title, protocol, cells, storms, limits, quick):
    results = in_parallel(against_baselines, [(cell, storms, limits) for cell in cells], quick)
    rows = []
    for cell, (found, episodes, states) in zip(cells, results, strict=True):
        rows.append([cell.name, f"{episodes:,}", f"{states:,}", *map(spread, found.values())])
    show(
        title,
        f"{protocol} Each figure is SA3's cost against that policy on the same {storms} storms, with its 95% "
        "interval; below 0, SA3 is better. Untrained is the scheduling estimate with an empty table, so that "
        "column is what training pays.",
        ["cell", "episodes", "states", "ps", "nn", "greedy", "untrained"],
        rows,
    )


def fifty(quick):
    cells, storms, limits = grid(nodes=[50]), 500, {}
    if quick:
        cells, storms, limits = cells[:1], 20, {"episodes": 2000}
    show_baselines("SA3 at 50 nodes", "Tuned preset with no limit given.", cells, storms, limits, quick)


def scale(quick):
    cells = [
        Cell("square", nodes, 0, s, p) for nodes in (100, 200, 500, 1000) for s, p in ((3, 0.25), (0, 0.9))
    ] + [Cell("square", 200, 100, 1.5, 0.5), Cell("square", 200, 100, 3, 0.75)]
    cells, storms, seconds = (sorted(cells)[2:3], 5, 1) if quick else (sorted(cells), 100, 30)
    protocol = f"Tuned preset, {seconds} s of training a cell."
    show_baselines("SA3 up to 1,000 nodes", protocol, cells, storms, {"time_limit": seconds}, quick)


SECTIONS = {section.__name__: section for section in (gaps, unpruned, speed, fifty, scale)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a smoke run, whose figures mean nothing")
    parser.add_argument("--section", action="append", choices=SECTIONS, help="default: all")
    args = parser.parse_args()
    print(
        f"# Lookup tables\n\nNetworks, training and storms use seed {SEED}; tuning used seeds from 1000 up.\n"
    )
    warm_up()
    for name in args.section or SECTIONS:
        SECTIONS[name](args.quick)


if __name__ == "__main__":
    main()
