"""The evidence for each of the paper's claims, from a folder that `trnrp experiment` wrote.

python -m benchmarks.paper_claims [FOLDER] [--pruning] [--quick]
"""

import argparse
import tempfile
from collections import defaultdict
from itertools import pairwise
from statistics import mean

from benchmarks.adp import show, spread
from benchmarks.pruning_iterations import pruning_iterations
from trnrp.experiment.folder import read_cells
from trnrp.experiment.grid import Protocol, grid
from trnrp.experiment.rows import mean_gap, reference_of
from trnrp.experiment.runner import run_experiment
from trnrp.runtime.errors import InputError

PAPERS_ORDER = ("snrr", "sa1", "sa2", "sa3")
# The least and the most in the paper's tables of states.
PAPERS_STATES = {
    (20, "snrr"): "143,100 to 10,650,000",
    (20, "sa1"): "35,100 to 75,500",
    (20, "sa2"): "5,800 to 9,700",
    (20, "sa3"): "1,000 to 1,500",
    (30, "sa2"): "23,100 to 45,000",
    (30, "sa3"): "2,400 to 4,900",
}


def grouped(results, key):
    groups = defaultdict(list)
    for result in results:
        groups[key(result.cell)].append(result)
    return dict(sorted(groups.items()))


def by_size(results):
    return grouped(results, lambda cell: cell.nodes)


def cost(result, policy):
    """The sharpest estimate that the cell has."""
    own = result.policies[policy]
    return mean(own.costs) if result.optimum is None else result.optimum + mean(own.regrets)


def tables_of(result):
    return [name for name, policy in result.policies.items() if policy.training]


def best_table(result):
    return min(tables_of(result), key=lambda name: cost(result, name))


def all_policies(results):
    return list(dict.fromkeys(name for result in results for name in result.policies))


def order_of_methods(results):
    names, rows, pairs = all_policies(results), [], []
    for nodes, cells in by_size(results).items():
        to = "optimum" if all(reference_of(cell) == "optimum" for cell in cells) else "cell's best"
        gaps = [spread(mean_gap(cells, name)) if name in cells[0].policies else "" for name in names]
        rows.append([str(nodes), to, *gaps])
        methods = [name for name in PAPERS_ORDER if name in cells[0].policies]
        baselines = [(methods[-1], name) for name in ("ps", "nn") if methods and name in cells[0].policies]
        for finer, coarser in (*pairwise(methods), *baselines):
            holds = sum(cost(cell, finer) <= cost(cell, coarser) for cell in cells)
            gap = mean_gap(cells, coarser, [finer] * len(cells))
            pairs.append([str(nodes), f"{finer}, then {coarser}", f"{holds} of {len(cells)}", spread(gap)])
    claim = "The paper: sNRR is best, then SA1, SA2 and SA3, with PS and NN far behind."
    show("Order of the methods", f"{claim} Mean gaps over the cells:", ["nodes", "gap to", *names], rows)
    headers = ["nodes", "claimed order", "cells where it holds", "second against first"]
    show("Order of the methods, pair by pair", "A tie counts for the claim.", headers, pairs)


def effect(results, title, claim, axis):
    names, rows = [name for name in all_policies(results) if name != "planner"], []
    for (nodes, value), cells in grouped(results, lambda cell: (cell.nodes, getattr(cell, axis))).items():
        best = [best_table(cell) for cell in cells]
        gaps = [
            f"{mean_gap(cells, name, best).value:+.1f}%" if name in cells[0].policies else ""
            for name in names
        ]
        rows.append([str(nodes), f"{value:g}", f"{mean(map(cost, cells, best)):,.0f}", *gaps])
    protocol = f"The paper: {claim} Mean gaps to each cell's best table:"
    show(title, protocol, ["nodes", axis.replace("_", " "), "best table's cost", *names], rows)


def effect_of_depth(results):
    networks, rows = grouped(results, lambda cell: (cell.shape, cell.nodes, cell.rewired)), []
    for (shape, nodes, rewired), cells in networks.items():
        originals = networks.get((shape, nodes, 0), []) if rewired else []
        original = {(deep.cell.repair_time, deep.cell.fault_probability): deep for deep in originals}
        pairs = [(original.get((own.cell.repair_time, own.cell.fault_probability)), own) for own in cells]
        if pairs := [(deep, shallow) for deep, shallow in pairs if deep]:
            changes = [
                cost(shallow, best_table(shallow)) / cost(deep, best_table(deep)) - 1
                for deep, shallow in pairs
            ]
            depths = f"{pairs[0][0].depth} to {pairs[0][1].depth}"
            cheaper = f"{sum(change < 0 for change in changes)} of {len(changes)}"
            figures = (f"{statistic(changes):+.1%}" for statistic in (mean, min, max))
            rows.append([f"{shape}, {nodes} nodes, {rewired} rewired", depths, cheaper, *figures])
    claim = "The paper: a shallower network on the same points costs less. The best table's change in cost:"
    show("Effect of depth", claim, ["network", "depth", "cells cheaper", "mean", "least", "most"], rows)


def state_counts(results):
    rows = []
    for nodes, cells in by_size(results).items():
        for name in tables_of(cells[0]):
            records = [cell.policies[name].training for cell in cells]
            states = [record.states for record in records]
            here = [f"{min(states):,} to {max(states):,}", f"{mean(states):,.0f}"]
            seconds = f"{mean(record.seconds for record in records):.1f}"
            rows.append([str(nodes), name, PAPERS_STATES.get((nodes, name), ""), *here, seconds])
    claim = "The paper: each coarser key meets far fewer states; at 30 nodes SA3 meets 91% fewer than SA2."
    show("States", claim, ["nodes", "method", "the paper", "here", "mean", "mean seconds"], rows)


def sa3_against_baselines(results):
    cells = [cell for cell in by_size(results).get(50, []) if {"sa3", "ps", "nn"} <= set(cell.policies)]
    gaps = [[mean_gap([cell], name, ["sa3"]) for name in ("ps", "nn")] for cell in cells]
    clear = sum(all(gap.ci95[0] > 0 for gap in pair) for pair in gaps)
    show(
        "SA3 against PS and NN at 50 nodes",
        f"Both cost more than SA3, with the whole paired interval above 0, in {clear} of {len(cells)} cells.",
        ["cell", "ps against sa3", "nn against sa3"],
        [[cell.cell.name, *map(spread, pair)] for cell, pair in zip(cells, gaps, strict=True)],
    )


def planner_against_tables(results):
    rows, summary = [], []
    sizes = {nodes: cells for nodes, cells in by_size(results).items() if nodes >= 30}
    sizes = {nodes: cells for nodes, cells in sizes.items() if "planner" in cells[0].policies}
    everything = [cell for cells in sizes.values() for cell in cells]
    for nodes, cells in (*sizes.items(), ("all", everything)):
        best = [best_table(cell) for cell in cells]
        leads = [mean_gap([cell], "planner", [name]) for cell, name in zip(cells, best, strict=True)]
        if nodes != "all":
            rows += [
                [cell.cell.name, name, spread(lead)]
                for cell, name, lead in zip(cells, best, leads, strict=True)
            ]
        if cells:
            ahead, behind = sum(lead.upper < 0 for lead in leads), sum(lead.ci95[0] > 0 for lead in leads)
            counts = map(str, (len(cells), ahead, len(cells) - ahead - behind, behind))
            summary.append([str(nodes), *counts, spread(mean_gap(cells, "planner", best))])
    protocol = "The planner's cost against each cell's best table; below 0, the planner is better."
    headers = ["nodes", "cells", "clearly ahead", "interval holds 0", "clearly behind", "mean"]
    show("The planner against the best table", protocol, headers, summary)
    show("The planner, cell by cell", protocol, ["cell", "best table", "planner against it"], rows)


def claims(folder):
    results = [result for result in read_cells(folder) if tables_of(result)]
    if not results:
        raise InputError(f"{folder}: holds no cell with a trained table.")
    storms = len(next(iter(results[0].policies.values())).costs)
    print(
        f"# The paper's claims\n\n{len(results)} cells of {storms:,} storms. Brackets hold 95% intervals.\n"
    )
    order_of_methods(results)
    claim = "as p grows, PS falls behind and NN gains; the aggregations are not affected."
    effect(results, "Effect of the fault probability", claim, "fault_probability")
    claim = "as s grows, the gaps of PS and NN shrink; the aggregations are hardly affected."
    effect(results, "Effect of the repair time", claim, "repair_time")
    effect_of_depth(results)
    state_counts(results)
    sa3_against_baselines(results)
    planner_against_tables(results)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", metavar="FOLDER")
    parser.add_argument("--pruning", action="store_true", help="measure the iterations that pruning saves")
    parser.add_argument("--quick", action="store_true", help="a smoke run, whose figures mean nothing")
    args = parser.parse_args()
    if not (args.folder or args.pruning or args.quick):
        parser.error("name a folder, or give --pruning")
    if args.folder:
        try:
            claims(args.folder)
        except InputError as error:
            parser.error(str(error))
    elif args.quick:
        with tempfile.TemporaryDirectory() as folder:
            cells = grid(nodes=[10, 50], fault_probabilities=[0.25], repair_times=[1.5])
            run_experiment(folder, cells, Protocol(episodes=500, scenarios=5), jobs=1)
            claims(folder)
    if args.pruning or args.quick:
        pruning_iterations(args.quick)


if __name__ == "__main__":
    main()
