"""An evaluation in the terminal."""

from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.report.numbers import amount, interval, percent, percent_interval
from trnrp.report.terminal import print_table, say
from trnrp.study.evaluate import Evaluation


def print_heading(instance: Instance) -> None:
    start, units = State.start(instance), instance.units
    load = "" if units.weight == "nodes" else f", {start.customers_dark:,.10g} {units.weight}"
    say(f"{instance.name}: {len(start.stops):,} of {len(instance):,} nodes dark{load}", "bold")
    unit = f"in {units.cost}" if units.cost else f"summed over {units.weight}"
    say(f"Cost is the expected time without power, {unit}. Less is better.")


def print_evaluation(evaluation: Evaluation, routes: bool = False) -> None:
    print_heading(evaluation.instance)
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
    count = len(evaluation.scenarios)
    if count == 1:
        say("These are the figures of the one storm given, not expectations.")
    elif count:
        say(f"Estimates from the same {count:,} storms under every policy; gaps are paired storm by storm.")
    if evaluation.stopped_early:
        say("The time limit left the other storms unplayed.", "yellow")
    for policy in evaluation.policies if routes else ():
        for number, trip in enumerate(policy.trips, start=1):
            stops = " -> ".join(evaluation.instance.ids[stop] for stop in trip.route)
            say(f"{policy.name}, storm {number}, cost {amount(trip.cost)}: {stops}")
