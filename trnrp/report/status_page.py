"""The report page of `dispatch status`."""

from trnrp.dispatch.activity import fleet_state
from trnrp.dispatch.status import Status
from trnrp.heuristics.baselines import Greedy, PrioritySequence
from trnrp.model.simulator import follow_route, simulate
from trnrp.model.state import State
from trnrp.report.curves import restoration_curves
from trnrp.report.dispatch import area_headers, area_rows, forecast_basis, status_verdict
from trnrp.report.document import Article, HtmlTable, ReplayedStorm, write_page
from trnrp.report.replay import Track, journal_frames, run_frames
from trnrp.report.wording import brief, counted, outage_facts, weight_heading, with_unit
from trnrp.runtime.files import PathLike


def write_status_report(status: Status, path: PathLike) -> None:
    snapshot, sample, under = status._snapshot, status._forecast, status.simulated_under
    instance, units = snapshot.network, snapshot.network.units
    past = journal_frames(snapshot)
    storm, curves, caption = (
        ReplayedStorm("", frozenset(), {"recorded": Track(past)}),
        [],
        "The journal, entry by entry.",
    )
    if sample is not None and under is not None:
        curves = restoration_curves({under: sample.steps})
    if sample is not None and under is not None and sample.route is not None:
        state = fleet_state(snapshot.scene).seen_by(0)
        other = Greedy() if under == "ps" else PrioritySequence()
        futures = {
            under: follow_route(sample.route, state, sample.scenario),
            other.name: simulate(other, state, sample.scenario),
        }
        tracks = {
            name: Track(
                past
                + [frame._replace(event=f"Simulated: {frame.event}") for frame in run_frames(run, past[-1])]
            )
            for name, run in futures.items()
        }
        storm = ReplayedStorm("", sample.scenario, tracks)
        caption = (
            f"Step {len(past) - 1:,} is now. Before it is the journal; after it is one simulated storm, "
            "the same under each policy."
        )
    article = Article(
        instance=instance,
        facts=f"At the start: {outage_facts(State.start(snapshot.scene.instance))}",
        verdict=[*status_verdict(status, units), *status.notes],
        tiles=[
            (f"{weight_heading(units)} dark", brief(status.customers_dark)),
            (with_unit("Time", units.time), brief(status.time)),
            (with_unit("Cost so far", units.cost), brief(status.cost_so_far)),
            ("Next stop", status.next_stop or "–"),
        ],
        tables=[
            HtmlTable(
                "Restoration times", area_headers(status, units), area_rows(status), forecast_basis(status)
            )
        ],
        curves=curves,
        curves_caption=f"Of those dark now: the mean over {counted(status.scenarios, 'simulated storms')}.",
        storms=[storm],
        replay_caption=caption,
        recorded=len(past) - 1,
    )
    write_page("Outage status", [article], path)
