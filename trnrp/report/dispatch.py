"""A live outage in words, for the terminal and for the page."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from trnrp.dispatch.session import Receipt, Status
from trnrp.model.instance import Units
from trnrp.report.terminal import print_table, say, warn
from trnrp.report.wording import brief, cost_amount, counted, duration, weight_heading, with_unit

if TYPE_CHECKING:
    from trnrp.dispatch.advice import Advice, RunnerUp

_MOST_AREAS = 40


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        warn(f"note: {note}")


def print_receipt(verb: str, receipt: Receipt, units: Units) -> None:
    say(f"{verb}: {receipt.entry}")
    say(
        f"{counted(receipt.customers_dark, units.weight)} dark at time {duration(receipt.time, units)}; "
        f"cost so far {cost_amount(receipt.cost_so_far, units)}."
    )
    print_notes(receipt.notes)


def print_advice(advice: "Advice", units: Units) -> None:
    print_notes(advice.notes)
    if advice.next_stop is None:
        say("Every node has service. There is no next stop.", "bold")
        return
    say(f"Next stop: {advice.next_stop} (by {advice.policy})", "bold")
    times = f"Travel {duration(advice.travel_time, units)}, repair {duration(advice.repair_time, units)}"
    dark = counted(advice.customers_dark, units.weight)
    if advice.known_fault:
        say(f"A known fault. {times}.")
        say(f"It should restore {brief(advice.customers_restored)} of the {dark} dark.")
    else:
        say(f"An inspection, with a {100 * advice.fault_probability:.3g}% chance of a fault. {times} if so.")
        say(f"It restores none of the {dark} dark now, but can save a trip back.")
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
    if not status.areas:
        return
    say()
    headers = [
        header if header == units.weight else header[0].lower() + header[1:] for header in area_headers(units)
    ]
    print_table(headers, area_rows(status)[:_MOST_AREAS], right=(1, 2, 3, 4))
    if len(status.areas) > _MOST_AREAS:
        say(f"And {len(status.areas) - _MOST_AREAS:,} smaller areas: --json and --report list them all.")
    say(forecast_basis(status), "dim" if status.simulated_under == status.policy else "yellow")


def status_verdict(status: Status, units: Units) -> list[str]:
    so_far = (
        f"After {counted(status.stops, 'stops')}, the time is {duration(status.time, units)} and the cost so "
        f"far is {cost_amount(status.cost_so_far, units)}."
    )
    if status.next_stop is None:
        return ["Every node has service.", so_far]
    crew = "the depot" if status.crew_at is None else status.crew_at
    return [
        f"{counted(status.customers_dark, units.weight)} dark, in {counted(len(status.areas), 'areas')}.",
        so_far,
        f"The crew is at {crew}. Its next stop is {status.next_stop} (by {status.policy}).",
    ]


def area_headers(units: Units) -> list[str]:
    return [
        "Area's fault",
        "Nodes",
        weight_heading(units),
        *(with_unit(h, units.time) for h in ("Median", "90% sure")),
    ]


def area_rows(status: Status) -> list[list[str]]:
    return [
        [area.top, *map(brief, (area.nodes, area.customers, area.median, area.p90))] for area in status.areas
    ]


def forecast_basis(status: Status) -> str:
    basis = (
        f"Times run from now until the whole area is back. They come from {status.scenarios:,} storms "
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
