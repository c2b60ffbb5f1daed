"""The planner's certified gap with several crews. `python -m benchmarks.crew_gaps [--seconds S] [--trees N]`.

Each of the paper's trees of 30 and 50 nodes is certified with 2, 3 and 5 crews, against the hindsight bound.
Tree k of a size has the seed 7000 + k and the k-th of the (p, s) pairs below, and is rewired when k is odd.
The default takes under 8 minutes on two cores. A longer --seconds plays more storms and tightens the bound.
"""

import argparse
import itertools
import statistics

from benchmarks.tables import print_table
from trnrp.certification.certify import certify
from trnrp.instances.generator import generate

SIZES, CREWS = (30, 50), (2, 3, 5)
CELLS = [(0.5, 1.5), (0.25, 3.0), (0.75, 0.0), (0.9, 1.5), (0.5, 0.0), (0.25, 1.5)]
FIRST_SEED = 7000


def certify_planner(instance, crews, seconds, storms):
    return certify(
        instance, ["planner"], crews=crews, against="bound", scenarios=storms, audit=False, time_limit=seconds
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=24, help="time limit of each certificate")
    parser.add_argument("--trees", type=int, default=3, choices=range(1, len(CELLS) + 1), help="of each size")
    parser.add_argument("--storms", type=int, default=24, help="the most for each certificate")
    args = parser.parse_args()
    certify_planner(generate(30, 0.75, 1.5), 2, 5, 2)  # compiles the kernels
    rows, gaps = [], {}
    for size, crews, (k, (p, s)) in itertools.product(SIZES, CREWS, enumerate(CELLS[: args.trees])):
        instance = generate(size, p, s, rewire=size // 2 * (k % 2), seed=FIRST_SEED + k)
        certificate = certify_planner(instance, crews, args.seconds, args.storms)
        if not certificate.passed:
            raise SystemExit(f"A check failed on {instance.name} with {crews} crews: {certificate.checks}")
        gap = certificate.policies[0].gap_percent
        gaps.setdefault((size, crews), []).append(gap)
        solved = f"{certificate.scenarios_solved} of {certificate.scenarios_bounded}"
        figures = gap.value, gap.upper, 100 * certificate.bound_slack
        rows.append([size, crews, p, s, *(f"{figure:.1f}%" for figure in figures), solved])
    headers = [
        "nodes",
        "crews",
        "p",
        "s",
        "gap",
        "upper limit",
        "best routes over the bound",
        "storms solved",
    ]
    print_table(headers, rows)
    gaps["all", "all"] = [gap for group in gaps.values() for gap in group]
    print_table(
        ["nodes", "crews", "mean gap", "worst gap", "mean upper limit"],
        ([*group, *(f"{figure:.1f}%" for figure in summary(own))] for group, own in gaps.items()),
    )


def summary(gaps):
    values = [gap.value for gap in gaps]
    return statistics.mean(values), max(values), statistics.mean(gap.upper for gap in gaps)


if __name__ == "__main__":
    main()
