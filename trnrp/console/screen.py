"""All that the console's page shows, gathered without waiting for the planner."""

import time
from typing import Any

from trnrp.console.room import LiveStorm, StormRoom
from trnrp.dispatch.exports import as_json
from trnrp.dispatch.safety import NO_CLEARANCE
from trnrp.dispatch.situation import in_degrees
from trnrp.model.state import State
from trnrp.report.crew_colours import CREW_COLOURS
from trnrp.report.document import map_data
from trnrp.report.layout import layout_of

_TICK_SECONDS = 10  # the clock moves, and crews fall overdue, with no entry


def screen(room: StormRoom, entries: int, shown: str | None) -> dict[str, Any]:
    """With the last `entries` of the log. If the `shown` stamp is still right, the stamp alone."""
    storm = room.storm
    if storm is None:
        return {"stamp": "", "storm": None, "journal": str(room.journal), "networks": list(room.networks)}
    storm.planner.refresh()
    plans, game = storm.planner.plans, room.game()
    parts = storm.key, storm.dispatch.revision, plans.number, entries, int(time.time() / _TICK_SECONDS)
    stamp = ".".join(map(str, parts)) + (f".{game['stage']}" if game else "")
    if stamp == shown:
        return {"stamp": stamp}
    snapshot = storm.dispatch.snapshot()
    log, status = snapshot.log(last=entries + 1), plans.status
    return {
        "stamp": stamp,
        "storm": storm.key,
        "situation": as_json(snapshot.situation()),
        "advice": plans.advice and as_json(plans.advice),
        "forecast": status
        and {
            "revision": status.revision,
            "as_of_text": status.as_of_text,
            "scenarios": status.scenarios,
            "notes": [note for note in status.notes if not (plans.advice and note in plans.advice.notes)],
            "areas": [as_json(area) for area in status.areas],
        },
        "problem": plans.problem,
        "earlier": len(log) > entries,
        "log": [as_json(entry) for entry in log[-entries:]],
        "demo": game,
    }


def network(room: StormRoom, storm: LiveStorm) -> dict[str, Any]:
    """What does not change during a storm."""
    instance = storm.dispatch.instance
    layout = layout_of(instance)
    return map_data(instance, layout) | {
        "storm": storm.key,
        "ids": instance.ids,
        "name": instance.name,
        "journal": room.journal.name,
        "schematic": layout.schematic,
        "units": {"time": instance.units.time, "weight": instance.units.weight, "cost": instance.units.cost},
        "geographic": in_degrees(instance),
        "dark_at_start": State.start(instance).stops.tolist(),
        "crew_colours": CREW_COLOURS,
        "no_clearance": NO_CLEARANCE,
    }
