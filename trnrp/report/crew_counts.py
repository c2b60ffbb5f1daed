"""The figures for several numbers of crews, in the terminal."""

from trnrp.report.evaluation import print_basis, print_heading, print_routes
from trnrp.report.numbers import amount, interval, percent
from trnrp.report.terminal import print_table, say
from trnrp.report.wording import counted, duration, with_unit
from trnrp.study.crew_counts import CrewComparison


def print_comparison(comparison: CrewComparison, routes: bool = False) -> None:
    units = comparison.first.instance.units
    print_heading(comparison.first.instance)
    say()
    say(conclusion(comparison))
    say()
    rows = []
    for name, by_count in comparison.by_policy().items():
        before = 0.0
        for row, (count, policy) in enumerate(by_count.items()):
            change = percent(100 * (policy.cost.value / before - 1)) if before else ""
            cost = amount(policy.cost.value), interval(policy.cost)
            indices = amount(policy.saidi.value), amount(policy.time_to_90_percent.value)
            rows.append(["" if row else name, f"{count:,}", *cost, change, *indices])
            before = policy.cost.value
    headers = [with_unit(header, units.time) for header in ("SAIDI", "90% restored")]
    print_table(["policy", "crews", "cost", "95% interval", "change", *headers], rows, right=(1, 2, 4, 5, 6))
    say()
    say("The change is in cost, from the row above.")
    print_basis(comparison.first, "under every policy and number of crews")
    for count, evaluation in comparison.evaluations.items() if routes else ():
        say()
        say(counted(count, "crews"), "bold")
        print_routes(evaluation)


def conclusion(comparison: CrewComparison) -> str:
    """One sentence on the fewest and the most crews, each under its best policy."""
    units, counts = comparison.first.instance.units, list(comparison.evaluations)
    few, many = (comparison.evaluations[counts[end]].best for end in (0, -1))
    soon, late = (duration(policy.time_to_90_percent.value, units) for policy in (many, few))
    opening = f"With {counted(counts[-1], 'crews')} under {many.name}, the time to restore 90% is {soon}"
    if len(counts) == 1 or not few.cost.value:
        return f"{opening}."
    saving = 100 * (1 - many.cost.value / few.cost.value)
    return (
        f"{opening}, against {late} with {counts[0]:,} under {few.name}, and the cost is "
        f"{abs(saving):.0f}% {'lower' if saving >= 0 else 'higher'}."
    )
