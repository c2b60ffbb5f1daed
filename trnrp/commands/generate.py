"""`trnrp generate`."""

import argparse
from functools import partial
from typing import TYPE_CHECKING

from trnrp.commands import options

if TYPE_CHECKING:
    from trnrp.model.instance import Instance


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
    make = partial(
        generate,
        args.nodes,
        args.fault_probability,
        args.repair_time,
        shape=args.shape,
        seed=args.seed,
        max_degree=args.max_degree,
        random_source=args.random_source,
    )
    instance = make(rewire=args.rewire)
    save_instance(instance, args.out)
    if args.rewire:
        _note_rewiring(instance, make(), args)
    depth = int(instance.tree.depth.max())
    if args.json:
        options.print_json({"name": instance.name, "nodes": len(instance), "depth": depth, "out": args.out})
    else:
        say(f"Wrote {args.out}: {len(instance):,} nodes, depth {depth}.")
    return 0


def _note_rewiring(instance: "Instance", original: "Instance", args: argparse.Namespace) -> None:
    from trnrp.report.terminal import warn

    if (moved := int((instance.parent != original.parent).sum())) < args.rewire:
        warn(
            f"note: --rewire asks for {args.rewire:,}, and {moved:,} could move. The other nodes have no "
            "grandparent, or would cross a line."
        )
    children = instance.tree.children
    degree = max(len(children[node]) + (above >= 0) for node, above in enumerate(instance.parent.tolist()))
    if degree > args.max_degree and "max_degree" in args.given:
        warn(f"note: --max-degree holds before --rewire, which has left a node with {degree} lines.")
