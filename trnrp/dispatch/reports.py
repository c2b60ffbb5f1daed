"""A report, part by part: the stop, what came back, the meters, and then new outages."""

from collections.abc import Iterable, Sequence

from trnrp.dispatch.belief import Belief
from trnrp.dispatch.entries import Report
from trnrp.dispatch.meters import likely_tops, off_the_live_paths
from trnrp.instances.assumptions import some
from trnrp.runtime.errors import InputError


def after_report(belief: Belief, report: Report) -> Belief:
    """The belief once the report is in, or an InputError that says why it cannot be true."""
    _check_parts(report)
    index = belief.feeder.original.index
    still_dark, came_back = tops_of(belief, report.still_dark), tops_of(belief, report.came_back)
    out, back = tops_of(belief, report.meters_out), set(map(index, report.meters_back))
    for meter in back:
        for dark in belief.feeder.above(meter, [*out, *still_dark]):
            raise InputError(
                f"{belief.name(meter)} is reported back, but it is fed through {belief.name(dark)}, which is "
                "reported out. Correct one of them."
            )
    for top in came_back:
        below = sorted(belief.feeder.below(top, still_dark))
        still_dark = [node for node in still_dark if node not in below]
        belief = _after_coming_back(belief, top, below, out)
    if report.at is not None:
        stop = index(report.at)
        if stop in belief.known_faults and (out or back):
            belief, still_dark = _left_dark(belief, stop, still_dark, out, back)
        belief = belief.after_stop(stop, report.fault, still_dark)
    elif still_dark:
        raise InputError(f"{belief.name(still_dark[0])} is not below what came back. Leave it out.")
    if out or back:
        belief = _after_meters(belief, out, back)
    for top in tops_of(belief, report.new_outage):
        belief = belief.after_outage(top)
    return belief


def tops_of(belief: Belief, ids: Iterable[str]) -> list[int]:
    return belief.feeder.tree.tops(map(belief.feeder.original.index, ids)) if ids else []


def _check_parts(report: Report) -> None:
    if report.at is not None:
        return
    if not report.fault or (report.still_dark and not report.came_back):
        raise InputError("--no-fault and --still-dark describe a stop. Name it with --at.")
    if report.crew is not None or report.patrol_from is not None:
        raise InputError("--crew and --patrol-from describe a stop. Name it with --at.")
    if not (report.new_outage or report.came_back or report.meters_out or report.meters_back):
        raise InputError("there is nothing to record. Give --at for a stop, or --new-outage.")


def _after_coming_back(belief: Belief, top: int, still_dark: Sequence[int], out: Sequence[int]) -> Belief:
    above = belief.fault_above(top)
    if above is None:
        return belief.noting(f"It was known that {belief.name(top)} has service, so that changes nothing.")
    if above != top:
        raise InputError(
            f"{belief.name(top)} lies below the fault at {belief.name(above)}, so it cannot come back alone. "
            "Name that node, or give this one in --meters-back, or record the switching that feeds it."
        )
    if top in still_dark or top in out:
        raise InputError(f"{belief.name(top)} is reported both back and dark. Keep one report.")
    belief, tops = _left_dark(belief, top, still_dark, out, set())
    return belief.after_service(top, tops, "its coming back")


def _left_dark(
    belief: Belief, top: int, named: Sequence[int], out: Sequence[int], back: set[int]
) -> tuple[Belief, list[int]]:
    """What stays dark once `top` has service: the meters that are out or, with none, all but those back."""
    feeder = belief.feeder
    out_here, back_here = feeder.below(top, out), feeder.below(top, back)
    if top in out_here:
        return belief, [top]
    belief = _without_disproved_faults(belief, back_here)
    if back_here and not (out or named):
        return belief, _open_tops(belief, off_the_live_paths(feeder, top, back_here))
    if not out_here:
        return belief, list(named)
    can_start = feeder.fed_through([top])
    can_start[top] = False
    for node in feeder.below(top, belief.covered_faults) | set(named):  # each explains the meters below it
        out_here -= feeder.below(node, out_here)
    tops = likely_tops(feeder, out_here, back_here, can_start, belief.repaired | belief.sound)
    return _noting_inference(belief, tops, out_here), feeder.tree.tops([*tops, *named])


def _after_meters(belief: Belief, out: Sequence[int], back: set[int]) -> Belief:
    """Meters that no stop explains. Those that are not named stay as they were."""
    feeder = belief.feeder
    for top in sorted(belief.known_faults) if back else ():
        if here := feeder.below(top, back):
            tops = _open_tops(belief, off_the_live_paths(feeder, top, here))
            belief = _without_disproved_faults(belief, here).after_service(top, tops, "these meters")
            belief = belief.noting(f"A meter below it is back, so {belief.name(top)} has service.")
    dark = feeder.fed_through(belief.known_faults)
    if new := [meter for meter in out if not dark[meter]]:
        tops = [top for top in likely_tops(feeder, out, back, ~dark, ()) if feeder.below(top, new)]
        ids = feeder.original.ids
        belief = belief.noting(
            f"Meters that had service are out: a new outage at {some([ids[t] for t in tops])}."
        )
        for top in tops:
            belief = belief.after_outage(top)
    return belief


def _without_disproved_faults(belief: Belief, back: set[int]) -> Belief:
    """No fault can stand between the source and a meter that is back."""
    standing = (fault for fault in belief.covered_faults if not belief.feeder.below(fault, back))
    return belief._replace(covered_faults=frozenset(standing))


def _open_tops(belief: Belief, nodes: Iterable[int]) -> list[int]:
    """These nodes, with each that was cleared replaced by the highest below it that were not."""
    tops, waiting, feeder = [], list(nodes), belief.feeder
    while waiting:
        if not belief.is_cleared(node := waiting.pop()):
            tops.append(node)
        else:
            waiting += [
                child for child in feeder.tree.children[node] if feeder.customers_downstream[child] > 0
            ]
    return tops


def _noting_inference(belief: Belief, tops: Sequence[int], meters: set[int]) -> Belief:
    if set(tops) <= meters:
        return belief
    ids = belief.feeder.original.ids
    return belief.noting(
        f"The meters point to {some([ids[top] for top in tops])}: the highest whose customers are all out."
    )
