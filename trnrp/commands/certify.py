"""`trnrp certify`."""

import argparse

from trnrp.commands import options
from trnrp.commands.evaluate import SHARE_BEFORE_A_PAGE

DEFAULT_INSTANCES = ["ieee13", "paper20"]
CHECK_FAILED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "instances",
        nargs="*",
        default=DEFAULT_INSTANCES,
        metavar="INSTANCE",
        help="instance files, node tables or examples (default: ieee13 and paper20)",
    )
    options.add_outages(parser)
    options.add_crews(parser)
    options.add_policies(
        parser, "planner, an ADP method up to 50 nodes or scout with --crews, greedy, ps, nn"
    )
    parser.add_argument(
        "--against",
        choices=("optimum", "bound"),
        default="optimum",
        help="bound: take gaps to the lower bound even where the optimum fits (default: optimum)",
    )
    parser.add_argument(
        "--scenarios",
        type=options.count,
        metavar="N",
        help="default: 1000, or 200 for large storms or --crews",
    )
    parser.add_argument(
        "--max-gap",
        type=options.non_negative,
        metavar="PERCENT",
        help="exit 1 unless the upper end of every gap's interval is at most this",
    )
    parser.add_argument(
        "--no-audit", action="store_true", help="leave out the pruning audit and the MIP's checks"
    )
    options.add_seed(parser)
    options.add_jobs(parser)
    options.add_scheduler(parser)
    options.add_time_limit(parser, "spend up to S seconds in all, and use them to tighten the bound")
    options.add_memory_limit(parser)
    options.add_report(parser)


def run(args: argparse.Namespace) -> int:
    from trnrp.runtime.limits import Deadline

    deadline = Deadline(args.time_limit and args.time_limit * (SHARE_BEFORE_A_PAGE if args.report else 1))

    from trnrp.certification.certify import certify
    from trnrp.certification.rehearsal import compiling_ahead
    from trnrp.importers.load import load_instance
    from trnrp.instances.crews import load_crews
    from trnrp.report.certificate import print_certificate
    from trnrp.report.terminal import progress_bars, say
    from trnrp.runtime.files import check_writable

    if args.report:
        check_writable(args.report)
    instances = [load_instance(source, args.outages) for source in args.instances]
    fleets = [None if args.crews is None else load_crews(args.crews, instance) for instance in instances]
    certificates = []
    with compiling_ahead(instances, fleets, args.against, args.jobs, args.policy):
        for number, (instance, crews) in enumerate(zip(instances, fleets, strict=True)):
            with progress_bars() as progress:
                certificate = certify(
                    instance,
                    args.policy,
                    crews=crews,
                    against=args.against,
                    scenarios=args.scenarios,
                    max_gap=args.max_gap,
                    audit=not args.no_audit,
                    seed=args.seed,
                    jobs=args.jobs,
                    scheduler=args.scheduler,
                    time_limit=deadline.share(1 / (len(instances) - number)),
                    memory_limit=args.memory_limit,
                    progress=progress,
                )
            certificates.append(certificate)
            if not args.json:
                print_certificate(certificate)
    passed = all(certificate.passed for certificate in certificates)
    if args.json:
        options.print_json({"passed": passed, "instances": [each.to_json() for each in certificates]})
    else:
        say("Every check passed." if passed else "A check FAILED.", "bold green" if passed else "bold red")
    if args.report:
        from trnrp.report.page import write_certificate_report

        write_certificate_report(certificates, args.report)
    return 0 if passed else CHECK_FAILED
