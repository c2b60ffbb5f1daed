"""An evaluation in the terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from trnrp.model.crew import Crew
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.report.numbers import amount, interval, percent, percent_interval
from trnrp.report.terminal import print_table, say
from trnrp.report.wording import brief, counted

if TYPE_CHECKING:  # `solve` prints through this module, and should not wait for study/ to load
    from trnrp.study.results import Evaluation

PRIORITIES_NOTE = (
    "Cost counts each customer by its priority. SAIDI, CAIDI and the share restored count each customer once."
)


def print_heading(instance: Instance, crews: Sequence[Crew] | None = None) -> None:
    start, units = State.start(instance), instance.units
    load = "" if units.weight == "nodes" else f", {start.customers_dark:,.10g} {units.weight}"
    fleet = "" if crews is None else f", {counted(len(crews), 'crews')}"
    say(f"{instance.name}: {len(start.stops):,} of {len(instance):,} nodes dark{load}{fleet}", "bold")
    unit = f"in {units.cost}" if units.cost else f"summed over {units.weight}"
    weighted = ", weighted by priority" if instance.has_priorities else ""
    say(f"Cost is the expected time without power, {unit}{weighted}. Less is better.")


def print_evaluation(evaluation: "Evaluation", routes: bool = False) -> None:
    print_heading(evaluation.instance, evaluation.crews)
    say()
    print_table(
        ["policy", "cost", "95% interval", f"gap to {evaluation.best.name}", "95% interval"],
        (
            [policy.name, amount(policy.cost.value), interval(policy.cost)]
            + (
                ["", ""]
                if policy is evaluation.best or policy.gap_percent is None
                else [percent(policy.gap_percent.value), percent_interval(policy.gap_percent)]
            )
            for policy in evaluation.policies
        ),
        right=(1, 3),
    )
    say()
    unit = f" ({evaluation.instance.units.time})" if evaluation.instance.units.time else ""
    print_table(
        ["policy", f"SAIDI{unit}", f"CAIDI{unit}", f"90% restored{unit}"],
        (
            [policy.name, *(amount(f.value) for f in (policy.saidi, policy.caidi, policy.time_to_90_percent))]
            for policy in evaluation.policies
        ),
        right=(1, 2, 3),
    )
    say()
    print_basis(evaluation)
    if routes:
        print_routes(evaluation)


def print_basis(
    evaluation: "Evaluation", pairing: str = "under every policy; gaps are paired storm by storm"
) -> None:
    """What the figures rest on, and what was left out."""
    count = len(evaluation.scenarios)
    if evaluation.instance.has_priorities:
        say(PRIORITIES_NOTE)
    if count == 1:
        say("These are the figures of the one storm given, not expectations.")
    elif count:
        say(f"Estimates from the same {count:,} storms {pairing}.")
    if evaluation.stopped_early:
        say("The time limit left the other storms unplayed.", "yellow")
    for note in evaluation.notes:
        say(note, "yellow")


def print_routes(evaluation: "Evaluation") -> None:
    for policy in evaluation.policies:
        for number, run in enumerate(policy.runs, start=1):
            heading = f"{policy.name}, storm {number}, cost {amount(run.cost)}:"
            if evaluation.crews is None:
                say(f"{heading} {' -> '.join(evaluation.instance.ids[stop] for stop in run.route)}")
                continue
            stops: dict[str, list[str]] = {crew.name: [] for crew in evaluation.crews}
            for order in evaluation.schedule(run):
                stops[order["crew"]].append(f"{order['stop']} (sent at {brief(order['sent_at'])})")
            say(heading)
            for crew, own in stops.items():
                say(f"  crew {crew}: {' -> '.join(own) or 'not sent'}")
