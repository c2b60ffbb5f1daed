"""`trnrp generate`."""

import argparse

from trnrp.commands import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--nodes", type=options.count, required=True, metavar="N")
    parser.add_argument("--fault-probability", type=options.probability, required=True, metavar="P")
    parser.add_argument("--repair-time", type=options.non_negative, required=True, metavar="S")
    parser.add_argument("--shape", choices=("square", "rectangle", "circle"), default="square")
    parser.add_argument(
        "--rewire",
        type=options.whole_number,
        default=0,
        metavar="K",
        help="move K nodes to their grandparents, or as many as can move without crossing a line",
    )
    parser.add_argument(
        "--max-degree", type=options.count, default=3, metavar="D", help="most lines at a node (default: 3)"
    )
    parser.add_argument("--random-source", action="store_true", help="default: a node of highest degree")
    options.add_seed(parser)
    parser.add_argument("--out", required=True, metavar="FILE")


def run(args: argparse.Namespace) -> int:
    from trnrp.instances.file import save_instance
    from trnrp.instances.generator import generate
    from trnrp.report.terminal import say
    from trnrp.runtime.files import check_writable

    check_writable(args.out)
    instance = generate(
        args.nodes,
        args.fault_probability,
        args.repair_time,
        shape=args.shape,
        rewire=args.rewire,
        seed=args.seed,
        max_degree=args.max_degree,
        random_source=args.random_source,
    )
    save_instance(instance, args.out)
    depth = int(instance.tree.depth.max())
    if args.json:
        options.print_json({"name": instance.name, "nodes": len(instance), "depth": depth, "out": args.out})
    else:
        say(f"Wrote {args.out}: {len(instance):,} nodes, depth {depth}.")
    return 0
