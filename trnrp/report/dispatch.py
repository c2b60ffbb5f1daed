"""A live outage in words, for the terminal and for the page."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from trnrp.dispatch.clock import minutes_in, span
from trnrp.dispatch.log import LogEntry
from trnrp.dispatch.safety import NO_CLEARANCE
from trnrp.dispatch.session import Receipt
from trnrp.dispatch.situation import CrewView, in_degrees
from trnrp.dispatch.snapshot import Snapshot
from trnrp.dispatch.status import Area, Status
from trnrp.model.instance import Instance, Units
from trnrp.model.state import State
from trnrp.report.terminal import print_table, say, warn
from trnrp.report.wording import (
    brief,
    cost_amount,
    counted,
    duration,
    outage_facts,
    weight_heading,
    with_unit,
)

if TYPE_CHECKING:
    from trnrp.dispatch.advice import Advice
    from trnrp.dispatch.orders import Order
    from trnrp.dispatch.runners_up import RunnerUp

_MOST_AREAS = 40


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        warn(f"note: {note}")


def print_start(journal: str, snapshot: Snapshot) -> None:
    instance, clock = snapshot.scene.instance, snapshot.clock
    say(f"Started {journal} for {instance.name}: {outage_facts(State.start(instance))}.")
    if clock is not None:
        say(f"The clock starts at {clock.moment(0):%H:%M on %Y-%m-%d}. Times are in {clock.zone_name}.")
        if minutes_in(instance.units) is None:
            print_notes(["The instance names no unit of time that is known, so it is taken to be minutes."])
    say(NO_CLEARANCE, "dim")
    say()


def print_receipt(verb: str, receipt: Receipt, snapshot: Snapshot, is_report: bool) -> None:
    units, clock = snapshot.scene.instance.units, snapshot.clock
    say(f"{verb}{'' if _is_lone_crew(snapshot) else f' (entry {receipt.number})'}: {receipt.entry}")
    when = (
        f"time {duration(receipt.time, units)}" if clock is None else clock.text(receipt.time, snapshot.time)
    )
    say(
        f"{counted(receipt.customers_dark, units.weight)} dark at {when}; "
        f"cost so far {cost_amount(receipt.cost_so_far, units)}."
    )
    if is_report or receipt.customers_restored_now or receipt.customers_lost:
        say(declared(receipt, units))
    print_notes(receipt.notes)
    _print_warnings(receipt.warnings)


def declared(receipt: Receipt, units: Units) -> str:
    amounts = ((receipt.customers_restored_now, "restored"), (receipt.customers_lost, "dark"))
    parts = [f"{counted(amount, units.weight)} {state}" for amount, state in amounts if amount]
    return f"That declares {' and '.join(parts) or f'0 {units.weight} restored'}."


def print_advice(advice: "Advice", snapshot: Snapshot, told: Collection[str] = ()) -> None:
    """`told` holds the warnings that have just been printed."""
    print_notes(advice.notes)
    instance, situation = snapshot.scene.instance, snapshot.situation()
    if advice.next_stop is None:
        say("Every node has service. There is no next stop.", "bold")
        _print_crews([crew for crew in situation.crews if crew.stop])
    elif _is_lone_crew(snapshot) and advice.orders:
        _print_next_stop(advice, instance)
    else:
        as_of = f" as of {situation.as_of_text}" if situation.as_of_text else ""
        say(f"Orders{as_of} (by {advice.policy})" if advice.orders else f"No new orders{as_of}.", "bold")
        for order in advice.orders:
            _print_order(order, instance)
        ordered = {order.crew for order in advice.orders}
        _print_crews([crew for crew in situation.crews if crew.name not in ordered], advice.waiting)
    _print_warnings([warning for warning in advice.warnings if warning not in told])


def print_log(log: Sequence[LogEntry]) -> None:
    def remark(entry: LogEntry) -> str:
        return entry.status if entry.status != "standing" else "came in late" if entry.late else ""

    rows = [[str(e.number), (e.time_text or "").removeprefix("time "), e.text, remark(e)] for e in log]
    if rows:
        print_table(["entry", "time", "what", ""], rows, right=(0,))
    else:
        say("The journal has no entries yet.")


def _is_lone_crew(snapshot: Snapshot) -> bool:
    """One crew that goes from stop to stop, with no clock and no orders on record."""
    scene = snapshot.scene
    return len(scene.crews) == 1 and not scene.idle_unless_sent


def _print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "bold yellow")


def _print_crews(crews: Iterable[CrewView], waiting: Collection[str] = ()) -> None:
    for crew in crews:
        wait = " It should wait there for the next report." if crew.name in waiting else ""
        say(f"Crew {crew.name}: {crew.summary}{wait}", "yellow" if crew.overdue else "dim")


def _print_order(order: "Order", instance: Instance) -> None:
    units, place = instance.units, _place(order, instance)
    say(f"Crew {order.crew}: {order.text}.", "bold")
    away = f"{order.stop} is {span(order.travel_time, units)} away{place and f', at {place}'}."
    say(f"  {away} {order.reason}")
    others = [f"{'repair' if o.known_fault else 'inspect'} {o.stop} ({_extra(o)})" for o in order.runners_up]
    if others:
        say(f"  Or, with the {with_unit('extra cost', units.cost)}: {'; '.join(others)}.", "dim")


def _place(order: "Order", instance: Instance) -> str:
    if order.x is None or order.y is None:
        return ""
    if in_degrees(instance):
        return f"latitude {order.y:.5f}, longitude {order.x:.5f}"
    return f"x {order.x:.8g}, y {order.y:.8g}"


def _extra(other: "RunnerUp") -> str:
    *_, extra, margin = _runner_up_row(other)
    return extra if other.ci95 is None else f"{extra} {margin}"


def _print_next_stop(advice: "Advice", instance: Instance) -> None:
    units, [order] = instance.units, advice.orders
    say(f"Next stop: {advice.next_stop} (by {advice.policy})", "bold")
    times = f"Travel {duration(advice.travel_time, units)}, repair {duration(advice.repair_time, units)}"
    dark = counted(advice.customers_dark, units.weight)
    if advice.known_fault:
        say(f"A known fault. {times}.")
        say(f"It should restore {brief(advice.customers_restored)} of the {dark} dark.")
    else:
        say(f"An inspection, with a {100 * advice.fault_probability:.3g}% chance of a fault. {times} if so.")
        say(f"It restores none of the {dark} dark now, but can save a trip back.")
    if place := _place(order, instance):
        say(f"It is at {place}.")
    if order.patrol:
        say(f"{order.text}. Report the patrol in one step, with --patrol-from {order.stop}.")
    if advice.likely_route:
        say(f"Likely after it: {' -> '.join(advice.likely_route)}")
    if not advice.runners_up:
        return
    say()
    exact = advice.runners_up[0].ci95 is None
    print_table(
        ["runner-up", "kind", with_unit("travel", units.time), with_unit("extra cost", units.cost), ""],
        map(_runner_up_row, advice.runners_up),
        right=(2, 3),
    )
    if exact:
        say("Extra costs are exact, with the best stops made afterwards.", "dim")
    else:
        say("Extra costs are rough estimates, from storms played on by a quick rule.", "dim")
    if (best := advice.runners_up[0]).extra_cost < 0 and exact:
        say(f"{best.stop} is the optimal stop here.")


def print_status(status: Status, units: Units) -> None:
    print_notes(status.notes)
    headline, *detail = status_verdict(status, units)
    say(headline, "bold")
    for line in detail:
        say(line)
    if not _is_lone_crew(status._snapshot):
        advised = {order.crew: f" Advised: {order.text}." for order in status.orders}
        _print_crews(
            replace(crew, summary=crew.summary + advised.get(crew.name, "")) for crew in status.crews
        )
    _print_warnings(status.warnings)
    if not status.areas:
        return
    say()
    headers = [
        header if header == units.weight else header[0].lower() + header[1:]
        for header in area_headers(status, units)
    ]
    print_table(headers, area_rows(status)[:_MOST_AREAS], right=(1, 2, 3, 4))
    if len(status.areas) > _MOST_AREAS:
        say(f"And {len(status.areas) - _MOST_AREAS:,} smaller areas: --json and --report list them all.")
    say(forecast_basis(status), "dim" if status.simulated_under == status.policy else "yellow")


def status_verdict(status: Status, units: Units) -> list[str]:
    stops, time, cost = (
        counted(status.stops, "stops"),
        duration(status.time, units),
        cost_amount(status.cost_so_far, units),
    )
    so_far = f"After {stops}, the time is {time} and the cost so far is {cost}."
    if status.as_of_text is not None:
        so_far = f"As of {status.as_of_text}, after {time} and {stops}, the cost so far is {cost}."
    if status.next_stop is None:
        return ["Every node has service.", so_far]
    verdict = [
        f"{counted(status.customers_dark, units.weight)} dark, in {counted(len(status.areas), 'areas')}.",
        so_far,
    ]
    if not _is_lone_crew(status._snapshot):
        return verdict
    crew = "the depot" if status.crew_at is None else status.crew_at
    return [*verdict, f"The crew is at {crew}. Its next stop is {status.next_stop} (by {status.policy})."]


def area_headers(status: Status, units: Units) -> list[str]:
    times = (with_unit(heading, None if status.as_of else units.time) for heading in ("Median", "90% sure"))
    return ["Area's fault", "Nodes", weight_heading(units), *times]


def area_rows(status: Status) -> list[list[str]]:
    def times(area: Area) -> list[str]:
        if area.median is None or area.p90 is None:
            return ["–", "–"]
        return (
            [str(area.median_text), str(area.p90_text)]
            if status.as_of
            else [brief(area.median), brief(area.p90)]
        )

    return [[area.top, brief(area.nodes), brief(area.customers), *times(area)] for area in status.areas]


def forecast_basis(status: Status) -> str:
    if status.simulated_under is None:
        return "No storms were simulated."
    meaning = f"are as of {status.as_of_text}, for when" if status.as_of else "run from now until"
    basis = (
        f"Times {meaning} the whole area is back. They come from {status.scenarios:,} storms "
        f"simulated under {status.simulated_under}."
    )
    if status.simulated_under == status.policy:
        return basis
    return (
        f"{basis} That stands in for {status.policy}, which is too slow here for the time limit, so the "
        "times are only a rough guide. A longer --time-limit lets the policy itself play."
    )


def _runner_up_row(other: "RunnerUp") -> list[str]:
    margin = "exact" if other.ci95 is None else f"± {brief(other.ci95[1] - other.extra_cost)}"
    kind = "known fault" if other.known_fault else "inspection"
    extra = "+" * (other.extra_cost > 0) + brief(other.extra_cost)
    return [other.stop, kind, brief(other.travel_time), extra, margin]
