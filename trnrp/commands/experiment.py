"""`trnrp experiment`."""

import argparse
from functools import partial

from trnrp.commands import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    cells = parser.add_argument_group("which cells (each flag repeats)")
    for flag, kind, metavar, meaning in (
        ("--nodes", options.count, "N", "default: 20, 30, 40 and 50"),
        ("--fault-probability", options.probability, "P", "default: 0.25, 0.5, 0.75 and 0.9"),
        ("--repair-time", options.non_negative, "S", "default: 0, 1.5 and 3"),
        (
            "--rewired-share",
            options.probability,
            "SHARE",
            "of nodes moved to grandparents (default: 0 and 0.5)",
        ),
    ):
        cells.add_argument(flag, type=kind, action="append", metavar=metavar, help=meaning)
    cells.add_argument(
        "--shape", choices=("square", "rectangle", "circle"), action="append", help="default: square"
    )
    parser.add_argument(
        "--policy",
        action="append",
        metavar="P",
        help="an ADP method, planner, greedy, ps, nn or FILE.py:CLASS; repeat for more (default: by size)",
    )
    parser.add_argument("--preset", choices=("tuned", "paper"), default="tuned", help="default: tuned")
    parser.add_argument("--episodes", type=options.count, metavar="N", help="of training for each table")
    options.add_time_limit(parser, "seconds of training for each table")
    parser.add_argument(
        "--scenarios", type=options.count, default=1000, metavar="N", help="storms a cell (default: 1000)"
    )
    parser.add_argument(
        "--exact-up-to",
        type=options.whole_number,
        default=24,
        metavar="N",
        help="solve exactly up to N nodes, where memory allows (default: 24; 30 takes 8.6 GB a job)",
    )
    options.add_seed(parser)
    options.add_jobs(parser)
    options.add_scheduler(parser)
    parser.add_argument("--out", required=True, metavar="FOLDER", help="a rerun does only what this lacks")


def run(args: argparse.Namespace) -> int:
    from trnrp.experiment.folder import read_cells
    from trnrp.experiment.grid import Protocol, grid
    from trnrp.experiment.rows import rows_of
    from trnrp.experiment.runner import run_experiment
    from trnrp.report.experiment import print_tables, write_reports
    from trnrp.report.terminal import progress_bars, say, warn

    axes = {
        "nodes": args.nodes,
        "fault_probabilities": args.fault_probability,
        "repair_times": args.repair_time,
        "rewired_shares": args.rewired_share,
        "shapes": args.shape,
    }
    cells = grid(**{axis: values for axis, values in axes.items() if values})
    for size in sorted({cell.nodes for cell in cells}) if args.rewired_share else ():
        if len({cell.rewired for cell in cells if cell.nodes == size}) < len(set(args.rewired_share)):
            warn(f"note: some values of --rewired-share move as many of {size} nodes, and so share a cell.")
    protocol = Protocol(
        policies=args.policy and tuple(args.policy),
        preset=args.preset,
        episodes=args.episodes,
        time_limit=args.time_limit,
        scenarios=args.scenarios,
        exact_up_to=args.exact_up_to,
        seed=args.seed,
    )
    try:
        with progress_bars() as progress:
            stage = partial(progress, "cells")
            counts = run_experiment(
                args.out, cells, protocol, jobs=args.jobs, scheduler=args.scheduler, progress=stage
            )
    except KeyboardInterrupt:
        warn(f"The finished cells are in {args.out}. The same command goes on from there.")
        raise
    results = read_cells(args.out)
    write_reports(args.out, results, args.preset)
    asked = [result for result in results if result.cell in cells]
    for size in sorted(
        {r.cell.nodes for r in asked if r.optimum is None and r.cell.nodes <= args.exact_up_to}
    ):
        warn(f"The exact solve of {size} nodes did not fit in memory, so those gaps are to the best policy.")
    for name, cause in counts.failed.items():
        warn(f"Cell {name} failed: {cause}")
    if args.json:
        failed = [{"cell": name, "cause": cause} for name, cause in counts.failed.items()]
        rows = [row._asdict() for result in asked for row in rows_of(result)]
        options.print_json(
            {"out": args.out, "ran": counts.ran, "kept": counts.kept, "failed": failed, "rows": rows}
        )
    else:
        if asked:
            print_tables(asked, args.preset)
        say(
            f"Cells: {counts.ran} run, {counts.kept} already there, {len(counts.failed)} failed. "
            f"Wrote results.csv and tables.md in {args.out}."
        )
    return 1 if counts.failed else 0
